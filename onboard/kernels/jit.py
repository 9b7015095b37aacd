"""How every kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from onboard.kernels.cache import cached
from onboard.kernels.linking import Kernel
from onboard.kernels.progress import log_compiling

Array = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},  # enough to vectorise sums; NaN checks survive
    "no_cfunc_wrapper": True,
    "_nrt": False,  # without Numba's allocator, a kernel that allocates does not compile
}

log_compiling()


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and cache it if there is anywhere to write."""
    if numba.config.DISABLE_JIT:
        return function
    # Numba names cache files after the function and misses edits to callees in other files.
    function.__qualname__ += f"_{_DIGEST}"
    return cast(Function, cached(Kernel(function, _OPTIONS | options)))


def internal(function: Function) -> Function:
    """A kernel with no entry for Python. Only kernels may call it."""
    return kernel(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A small kernel that is merged into its callers, with its arithmetic kept in order."""
    return kernel(function, forceinline=True, fastmath={"contract"})


def bind(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """Compile for these arguments' types. The result skips Numba's costly check of types."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Any, function).compile(tuple(numba.typeof(value) for value in arguments))
