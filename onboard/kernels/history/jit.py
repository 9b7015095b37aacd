"""How these kernels are compiled and cached."""

import zlib
from pathlib import Path

from onboard.kernels.jit import Function, kernel

_CHECKSUM = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def exact(function: Function, **options: bool) -> Function:
    """A kernel whose arithmetic stays as written, so that no restart changes a count."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    return kernel(function, fastmath=False, nogil=False, **options)  # too brief to free the GIL


def merged(function: Function) -> Function:
    """An exact kernel that is merged into its callers."""
    return exact(function, forceinline=True)
