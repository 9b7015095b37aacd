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

# In a source checkout these change while the version does not.
_MAKERS = ("ground.training", "ground.surrogates", "onboard.kernels", "sims")
_SHIPPERS = ("sims", "hil")


def cache_folder() -> Path:
    if chosen := os.environ.get("BETAWATCH_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "betawatch")


def cached_pack(
    studies: Sequence[Study], spare: Path, progress: Callable[[str, str], None] | None = None
) -> Path:
    """The studies' pack, trained if need be. It is kept in `spare` if the cache is read-only."""
    path = _writable(cache_folder() / "packs", spare) / f"{_key(studies)}.bwp"
    try:
        read_pack(path)
    except (PackError, OSError):
        shipped = any(_folder(p) in s.path.resolve().parents for s in studies for p in _SHIPPERS)
        running = Running(journal=False if shipped else None)  # never write into the install
        train(studies, path, running=running, progress=progress)
    return path


def _writable(folder: Path, spare: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return spare
    return folder if os.access(folder, os.W_OK) else spare


def _folder(package: str) -> Path:
    return Path(str(resources.files(package))).resolve()


def _key(studies: Sequence[Study]) -> str:
    digest = hashlib.sha256(metadata.version("betawatch").encode())
    for package in _MAKERS:
        for source in sorted(_folder(package).rglob("*.py")):
            digest.update(source.read_bytes())
    for study in studies:
        digest.update(f"{study.name} {fingerprint(study)}".encode())
    return digest.hexdigest()[:24]
