"""Packs trained for the bench, kept until something that they came from changes."""

import hashlib
import os
from collections.abc import Callable, Sequence
from importlib import metadata, resources
from pathlib import Path

from ground.models.fingerprint import fingerprint
from ground.models.options import Running
from ground.study import Study
from ground.training.pipeline import train
from onboard.pack.reader import PackError, read_pack

# What decides a pack, besides its studies. Our own packages count by their whole source, which
# changes in a checkout while the version does not: a list of their parts would fall out of date.
_DECIDING_PACKAGES = ("ground", "onboard", "sims")
_DECIDING_DISTRIBUTIONS = ("betawatch", "numpy", "scipy", "numba")
_PACKAGES_WITH_STUDIES = ("sims", "hil")


def cache_folder() -> Path:
    if chosen := os.environ.get("BETAWATCH_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "betawatch")


def cached_pack(
    studies: Sequence[Study], fallback: Path, progress: Callable[[str, str], None] | None = None
) -> Path:
    """The studies' pack, trained if need be. It goes in `fallback` if the cache is read-only."""
    path = _writable(cache_folder() / "packs", fallback) / f"{_key(studies)}.bwp"
    try:
        read_pack(path)
    except (PackError, OSError):
        folders = {folder for study in studies for folder in study.path.resolve().parents}
        shipped = any(_folder(package) in folders for package in _PACKAGES_WITH_STUDIES)
        running = Running(journal=False if shipped else None)  # never write into the install
        train(studies, path, running=running, progress=progress)
    return path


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
