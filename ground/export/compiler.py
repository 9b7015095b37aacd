"""Building C sources into a shared library for this computer."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path

from ground.errors import InputError

_FLAGS = ("-std=c99", "-O2", "-shared", "-fPIC")
_SHOWN = 2000  # characters of a compiler's complaint


def find_compiler() -> list[str] | None:
    """The command in $CC, or else cc, gcc or clang."""
    if chosen := shlex.split(os.environ.get("CC", "")):
        return chosen if shutil.which(chosen[0]) else None
    return next(([name] for name in ("cc", "gcc", "clang") if shutil.which(name)), None)


def build_shared(sources: Iterable[Path], target: Path, *flags: str) -> None:
    if not (compiler := find_compiler()):
        raise InputError("no C compiler was found; install one, or name it in $CC")
    paths = [str(path.resolve()) for path in sources]
    command = [*compiler, *_FLAGS, *flags, *paths, "-lm", "-o", str(target.resolve())]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise InputError(
            f"{compiler[0]} could not build the export: {done.stderr[:_SHOWN].strip()}"
        )
