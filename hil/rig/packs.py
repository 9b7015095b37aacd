"""Packs trained for the bench, kept until something that they came from changes."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import metadata, resources
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from ground.models.fingerprint import fingerprint
from ground.models.options import Running
from ground.study import Study, load_study
from ground.training.pack_writer import encode_pack
from ground.training.pipeline import Progress, train
from hil.budget import UNLIMITED_BUDGET_US
from onboard import Monitor
from onboard.files import write_atomically
from onboard.pack.reader import PackError, read_pack
from sims.flight import Flight, Plan

# What decides a pack, besides its studies. Our own packages count by their whole source, which
# changes in a checkout while the version does not: a list of their parts would fall out of date.
_DECIDING_PACKAGES = ("ground", "onboard", "sims")
_DECIDING_DISTRIBUTIONS = ("betawatch", "numpy", "scipy", "numba")
_PACKAGES_WITH_STUDIES = ("sims", "hil")
_SEED = 0


def cache_folder() -> Path:
    if chosen := os.environ.get("BETAWATCH_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "betawatch")


def cached_pack(studies: Sequence[Study], fallback: Path, progress: Progress | None = None) -> Path:
    """The studies' pack, trained if need be. It goes in `fallback` if the cache is read-only."""
    if not _is_sound(path := _place(studies, fallback)):
        folders = {folder for study in studies for folder in study.path.resolve().parents}
        shipped = any(_folder(package) in folders for package in _PACKAGES_WITH_STUDIES)
        running = Running(journal=False if shipped else None)  # never write into the install
        if progress:
            progress(studies[0].name, "starting to train")
        train(studies, path, seed=_SEED, running=running, progress=progress)
    return path


def cached_pack_on_two_cores(studies: Sequence[Study], fallback: Path, progress: Progress) -> Path:
    """The same pack, with the first study trained here while another process trains the rest.

    The studies must be known to suit one pack. The other process only fills caches, so if it
    fails its studies are trained here, and any error is the usual one.
    """
    if _is_sound(path := _place(studies, fallback)):
        return path
    first, rest = studies[:1], studies[1:]
    with _training_elsewhere(rest, fallback) as lines:
        parts = [cached_pack(first, fallback, progress)]
        for name, _, stage in (line.rstrip().partition(": ") for line in lines):
            if any(name == study.name for study in rest):
                progress(name, stage)
    parts.append(cached_pack(rest, fallback, progress))
    channels = [channel for part in parts for channel in read_pack(part).channels]
    write_atomically(path, encode_pack(channels, _SEED))
    return path


@contextmanager
def _training_elsewhere(studies: Sequence[Study], fallback: Path) -> Iterator[Iterable[str]]:
    """Run `_fill_caches` in another process. Its lines of progress end when it does."""
    start = f"import sys; from {__name__} import _fill_caches; _fill_caches(*sys.argv[1:])"
    command = [sys.executable, "-P", "-c", start, str(fallback), *(str(s.path) for s in studies)]
    with Popen(
        command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL, text=True, errors="replace"
    ) as process:
        try:
            yield process.stdout or ()
        finally:
            process.kill()


def _fill_caches(fallback: str, *paths: str) -> None:
    """Train the studies' pack, and compile the kernels and the simulator that will fly it."""
    studies, progress = [load_study(path) for path in paths], partial(print, sep=": ", flush=True)
    pack = cached_pack(studies, Path(fallback), progress)
    progress(studies[-1].name, "compiling the monitor")
    Monitor(pack, UNLIMITED_BUDGET_US)
    progress(studies[-1].name, "compiling the flight simulator")
    Flight(Plan(ascent=True))


def _place(studies: Sequence[Study], fallback: Path) -> Path:
    return _writable(cache_folder() / "packs", fallback) / f"{_key(studies)}.bwp"


def _is_sound(pack: Path) -> bool:
    try:
        read_pack(pack)
    except (PackError, OSError):
        return False
    return True


def _writable(folder: Path, fallback: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return fallback
    return folder if os.access(folder, os.W_OK) else fallback


def _folder(package: str) -> Path:
    return Path(str(resources.files(package))).resolve()


def _key(studies: Sequence[Study]) -> str:
    digest = hashlib.sha256(" ".join(map(metadata.version, _DECIDING_DISTRIBUTIONS)).encode())
    for package in _DECIDING_PACKAGES:
        for source in sorted(_folder(package).rglob("*.py")):
            digest.update(source.read_bytes())
    for study in studies:
        digest.update(f"{study.name} {fingerprint(study)}".encode())
    return digest.hexdigest()[:24]
