"""Numba's cache of compiled kernels, which may save time but must never prevent a start."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


def cached(dispatcher: Any) -> Any:
    """Cache a jitted function, if there is anywhere to write."""
    with suppress(RuntimeError, AttributeError):  # nowhere to write, or NUMBA_DISABLE_JIT
        dispatcher._cache = _FaultTolerantCache(dispatcher.py_func)
    return dispatcher


class _ChecksummedFile(IndexDataCacheFile):  # type: ignore[misc]
    """Stores machine code with its checksum and with the key that it was compiled for.

    Damaged code would crash or miscalculate, and so would code for other argument types, to which
    a damaged index can point.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None:
            return None
        checksum, content = entry
        if hashlib.sha256(content).digest() != checksum:
            return None
        compiled_for, data = pickle.loads(content)
        return data if compiled_for == key else None


class _FaultTolerantCache(FunctionCache):  # type: ignore[misc]
    """Treats a damaged file as a cache miss, and ignores a failed write.

    Numba does not sync its files, so a power cut can leave them empty or with blocks of zeros, and
    a disk can fill.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _ChecksummedFile(self.cache_path, self._impl.filename_base, stamp)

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
