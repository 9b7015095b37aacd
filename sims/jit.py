"""Compilation with Numba, on first call, cached until any source that it uses changes."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (sims\.[\w.]+) import", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile `function` lazily, and cache it where there is somewhere to write.

    Numba watches only the function's own file, but names the cache after the function. A digest
    in that name makes an edit to a callee or a constant in another file count too.
    """
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:
        return numba.njit(function, error_model="numpy")


def inlined(function: Function) -> Function:
    """Compile `function` into each caller. Only then can it take a function and be cached."""
    return numba.njit(function, inline="always", error_model="numpy")


@cache
def source_digest(path: Path, root: Path = _ROOT) -> str:
    """Digest of a module and, recursively, of the `sims` modules that it imports from."""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for module in _IMPORT.findall(source):
        imported = root.joinpath(*module.decode().split(".")).with_suffix(".py")
        digest.update(source_digest(imported, root).encode())
    return digest.hexdigest()[:12]
