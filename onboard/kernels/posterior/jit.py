"""How these kernels are compiled and cached."""

import zlib
from pathlib import Path

from onboard.kernels import jit
from onboard.kernels.jit import Function

_CHECKSUM = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def kernel(function: Function) -> Function:
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    return jit.kernel(function)


def internal(function: Function) -> Function:
    """A kernel that only kernels may call."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    return jit.internal(function)
