"""Packs trained for the bench, kept until something that they came from changes."""

import hashlib
import os
from collections.abc import Callable, Sequence
from importlib import metadata, resources
from pathlib import Path

from ground.study import Study
from ground.training.pipeline import train
from onboard.pack import PackError, read_pack

# In a source checkout these change while the version does not.
_MAKERS = ("ground.training", "ground.kriging", "onboard.kernels", "sims")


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
        train(studies, path, progress=progress)
    return path


def _writable(folder: Path, spare: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return spare
    return folder if os.access(folder, os.W_OK) else spare


def _key(studies: Sequence[Study]) -> str:
    digest = hashlib.sha256(metadata.version("betawatch").encode())
    for package in _MAKERS:
        for source in sorted(Path(str(resources.files(package))).rglob("*.py")):
            digest.update(source.read_bytes())
    for study in studies:
        digest.update(f"{study.name} {study.digest}".encode())
    return digest.hexdigest()[:24]
