"""Finding MAVLink 1 and 2 frames among damaged bytes.

pymavlink decodes each one. Its own stream parser trusts a damaged length, and so loses the good
frames that follow.
"""

import re
from collections import Counter
from collections.abc import Iterator
from mmap import mmap
from typing import Any

from bridges.mavlink.definitions import dialect

MARKER = re.compile(b"[\xfd\xfe]")
DAMAGED = "damaged or unknown"

_V1_OVERHEAD, _V2_OVERHEAD, _SIGNATURE = 8, 12, 13  # bytes
_DECODER = dialect.MAVLink(None)

Bytes = bytes | mmap


def frame_size(data: Bytes, start: int) -> int:
    """The size that the header at `start` claims, or 0 if there is no header."""
    marker, length, flags = data[start : start + 3].ljust(3, b"\0")
    if marker == dialect.PROTOCOL_MARKER_V1:
        return length + _V1_OVERHEAD
    if marker == dialect.PROTOCOL_MARKER_V2 and flags <= dialect.MAVLINK_IFLAG_SIGNED:
        return length + _V2_OVERHEAD + _SIGNATURE * flags
    return 0


def decode(data: Bytes, start: int) -> Any:
    """The message at `start`, or None. One of an unknown kind has no checksum that we can test."""
    if not (size := frame_size(data, start)):
        return None
    try:
        message = _DECODER.decode(bytearray(data[start : start + size]))
    except dialect.MAVError:
        return None
    return None if isinstance(message, dialect.MAVLink_unknown) else message


class Stream:
    """Messages from bytes that come in any pieces. It keeps less than one frame between them."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts, self._rest = counts, b""

    def messages(self, piece: bytes) -> Iterator[Any]:
        data, used, position = self._rest + piece, 0, 0
        unfinished = len(data)
        while marker := MARKER.search(data, position):
            start, size = marker.start(), frame_size(data, marker.start())
            position = start + 1
            if start + size > len(data):
                unfinished = min(unfinished, start)  # unless a whole frame follows it
            elif message := decode(data, start):
                if start > used:
                    self._counts[DAMAGED] += 1
                used = position = start + size
                unfinished = len(data)
                yield message
        if unfinished > used:
            self._counts[DAMAGED] += 1
        self._rest = data[unfinished:]
