"""Numba's cache of compiled kernels, which may save time but must never prevent a start."""

import hashlib
import pickle
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile, NullCache


@dataclass
class CacheUse:
    """What has become of the kernels that this process needed."""

    folders: set[str] = field(default_factory=set)  # they were read from these, or written to them
    failure: str | None = None  # why one could not be written


cache_use = CacheUse()


def cached(dispatcher: Any) -> Any:
    """Give a jitted function a cache."""
    dispatcher._cache = _Caches(dispatcher.py_func)
    return dispatcher


class _Caches(NullCache):  # type: ignore[misc]
    """Reads what was compiled at install time, and writes wherever it can.

    Numba tries NUMBA_CACHE_DIR, the installation and then the user's own cache, and passes over a
    folder that it cannot write. A service would so never see what its administrator compiled.
    """

    def __init__(self, function: Any) -> None:
        self._installed: _FaultTolerantCache | None = None
        self._writable: _FaultTolerantCache | None = None
        with suppress(RuntimeError):  # it has no source file
            self._installed = _InstalledCache(function)
        with suppress(RuntimeError):  # there is nowhere to write
            self._writable = _FaultTolerantCache(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in (self._installed, self._writable):
            if cache and (result := cache.load_overload(signature, context)):
                cache_use.folders.add(cache.cache_path)
                return result
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._writable:
            cache_use.failure = "no folder can be written"
            return
        try:
            self._writable.save_overload(signature, result)
            cache_use.folders.add(self._writable.cache_path)
        except Exception as error:  # saving reads the index first, which may still be damaged
            cache_use.failure = f"{self._writable.cache_path}: {error}"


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
    """Treats a damaged file as a cache miss.

    Numba does not sync its files, so a power cut can leave them empty or with blocks of zeros.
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


class _InstalledCache(_FaultTolerantCache):
    """The cache in Numba's first choice of folder, whether or not that can be written."""

    class _impl_class(CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = tuple(
            type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
            for locator in CompileResultCacheImpl._locator_classes
        )
