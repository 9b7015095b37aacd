"""Numba's cache of compiled kernels, which may save time but must never prevent a start."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache


def cached(dispatcher: Any) -> Any:
    """Cache a jitted function, if there is anywhere to write."""
    with suppress(RuntimeError, AttributeError):  # nowhere to write, or NUMBA_DISABLE_JIT
        dispatcher._cache = _FaultTolerantCache(dispatcher.py_func)
    return dispatcher


class _FaultTolerantCache(FunctionCache):  # type: ignore[misc]
    """Treats a damaged file as a cache miss, and ignores a failed write.

    Numba does not sync its files, so a power cut can leave them empty, and a disk can fill.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling raises nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # saving reads the index first, which may still be damaged
            super().save_overload(signature, result)
