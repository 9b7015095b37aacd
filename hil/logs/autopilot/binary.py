"""What the binary formats share: the file as bytes, and finding records again after damage."""

import mmap
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from bridges.mapping.messages import Message
from ground.errors import InputError

DAMAGED = "damaged"


class BinaryLog(Protocol):
    clock: str  # what its times are, in words

    def messages(self, counts: Counter[str]) -> Iterator[tuple[float, Message]]:
        """Each with its time in seconds, from the file's start. What is passed over is counted."""


@contextmanager
def mapped(path: Path) -> Iterator[mmap.mmap]:
    """The system pages the file in and out, so its length is not limited by memory."""
    with path.open("rb") as stream:
        if not path.stat().st_size:
            raise InputError(f"{path}: the file is empty")
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data


def records(
    data: mmap.mmap, span: range, size_at: Callable[[int], int], start: re.Pattern[bytes]
) -> Iterator[bytes | None]:
    """The records of a format without checksums, and None for each damaged stretch.

    `size_at` gives 0 where no record can begin, and `start` finds the places to try after damage.
    A record was cut short if none follows it and another begins inside it.
    """

    def next_start(begin: int, before: int) -> int:
        while (found := start.search(data, begin, span.stop)) and found.start() < before:
            if size_at(found.start()):
                return found.start()
            begin = found.start() + 1
        return before

    position = span.start
    while position < span.stop:
        end = position + size_at(position)
        if not position < end <= span.stop:
            resume = next_start(position + 1, span.stop)
        elif end == span.stop or size_at(end) or (resume := next_start(position + 1, end)) == end:
            yield data[position:end]
            position = end
            continue
        yield None
        position = resume
