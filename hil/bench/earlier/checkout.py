"""A copy of betawatch's source, run with this interpreter and its libraries."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ground.cli.console import stderr
from ground.errors import InputError
from hil.bench.comparison import Disagreement
from hil.bench.packs import trained
from hil.rig.packs import cache_folder

PLAIN = Path(__file__).with_name("plain.toml")
_PACKAGES = ("onboard", "ground", "sims", "hil")


class NoHistory(InputError):
    """Git cannot give the commit that was asked for."""


@dataclass(frozen=True)
class Checkout:
    """Only released commands and names are used in it, so any commit since the release will do."""

    name: str
    root: Path

    def environment(self, cold: Path | None = None) -> dict[str, str]:
        """With `cold`, compiled kernels and packs are looked for in that folder alone."""
        caches = {"NUMBA_CACHE_DIR": f"{cold}/kernels", "BETAWATCH_CACHE": f"{cold}/packs"}
        usual = {key: v for key, v in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        return {**usual, "PYTHONPATH": str(self.root), **(caches if cold else {})}

    def run(self, package: str, *arguments: object, cold: Path | None = None) -> str:
        """What `betawatch-PACKAGE` prints. A command that fails did not do the work."""
        command = [sys.executable, "-P", "-c", f"from {package}.cli import main; main()"]
        done = subprocess.run(
            [*command, *map(str, arguments)],
            env=self.environment(cold),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            last_words = (done.stderr or done.stdout).strip()[-500:]
            raise Disagreement(
                f"{self.name}: betawatch-{package} {arguments[0]} "
                f"exited with {done.returncode}: {last_words}"
            )
        return done.stdout

    def pack(self, studies: Sequence[str | Path]) -> Path:
        """The pack that this code trains from its shipped studies, by name, or from files."""
        if self == TODAY:
            return trained(studies)
        shipped = self.root / "sims" / "studies"
        paths = [s if isinstance(s, Path) else shipped / f"{s}.toml" for s in studies]
        sources = [path for name in _PACKAGES for path in sorted((self.root / name).rglob("*.py"))]
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in (*sources, *paths)))
        pack = _folder() / f"{digest.hexdigest()[:24]}.bwp"
        if not pack.exists():
            announce(f"{self.name}: training {', '.join(path.stem for path in paths)}, once")
            self.run("ground", "train", *paths, "--no-journal", "-o", pack)
        return pack


TODAY = Checkout("today", Path(__file__).resolve().parents[3])


def announce(step: str) -> None:
    stderr.print(f"{step} ...", soft_wrap=True)


def existing(folder: Path, name: str | None = None) -> Checkout:
    """A package that the folder lacked would be taken from today's code, unnoticed."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    for package in _PACKAGES:
        if not (folder / package / "__init__.py").is_file():
            raise InputError(f"{name or folder}: is not betawatch's source: it has no {package}/")
    return Checkout(name or str(folder), folder.resolve())


def from_history(commit: str, repository: Path = TODAY.root) -> Checkout:
    """The commit's source, kept in the cache folder, where its compiled kernels then stay too."""
    found = _git(repository, commit, "rev-parse", "--verify", "--end-of-options", f"{commit}^0")
    folder = _folder() / found
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=folder.parent) as draft:
            archive, source = Path(draft, "source.zip"), Path(draft, "source")
            _git(repository, commit, "archive", f"--output={archive}", found)
            with zipfile.ZipFile(archive) as files:
                files.extractall(source)
            source.rename(folder)
    return existing(folder, found[:7])


def _git(repository: Path, commit: str, *arguments: str) -> str:
    if not shutil.which("git"):
        cause = "git is not installed"
    elif not (repository / ".git").exists():
        cause = f"{repository} has no git history"
    else:
        done = subprocess.run(["git", *arguments], cwd=repository, capture_output=True, text=True)
        if not done.returncode:
            return done.stdout.strip()
        cause = f"{repository} has no such commit ({done.stderr.strip()})"
    raise NoHistory(
        f"commit {commit} is needed to compare with, but {cause}. "
        "A full clone has every commit; --checkout FOLDER takes a commit's source instead"
    )


def _folder() -> Path:
    folder = cache_folder().resolve() / "earlier"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
