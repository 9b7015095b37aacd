"""Laying out a kernel's arrays in one block of memory, each at the start of a cache line.

NumPy aligns an array to 16 bytes, so most of a vectorised loop's loads would straddle two lines. It
also scatters small arrays over many pages, which a tick that starts cold must look up one by one.
"""

from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])

CACHE_LINE = 64  # bytes


def packed(value: Tuple) -> Tuple:
    """A copy of a named tuple, and of those nested in it, whose arrays lie side by side."""
    block = np.empty(sum(map(_room, _arrays(value))) + CACHE_LINE, np.uint8)
    start = -block.ctypes.data % CACHE_LINE

    def moved(member: Any) -> Any:
        nonlocal start
        if hasattr(member, "_fields"):
            return member._make(map(moved, member))
        if not isinstance(member, np.ndarray):
            return member
        copy = np.ndarray(member.shape, member.dtype, block, start)
        copy[...] = member
        start += _room(member)
        return copy

    return cast(Tuple, moved(value))


def _arrays(value: tuple[Any, ...]) -> Iterator[NDArray[Any]]:
    for member in value:
        if isinstance(member, np.ndarray):
            yield member
        elif isinstance(member, tuple):
            yield from _arrays(member)


def _room(array: NDArray[Any]) -> int:
    return array.nbytes + -array.nbytes % CACHE_LINE
