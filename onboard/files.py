"""Atomic file writing: a reader sees the old file or the whole new one, even after a power cut."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic_writer(path: str | Path) -> Iterator[BinaryIO]:
    """Open a stream that replaces `path` when the block ends without an exception."""
    target = Path(path)
    if target.exists() and not target.is_file():  # never rename over a device or a pipe
        with target.open("wb") as stream:
            yield stream
        return
    target = target.resolve()
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    except OSError as error:
        if error.filename == str(temporary):
            error.filename = str(path)
        raise
    finally:
        if temporary.exists():
            temporary.unlink()


def write_atomically(path: str | Path, data: bytes | str) -> None:
    """Replace `path` with `data`; text is written as UTF-8."""
    with atomic_writer(path) as stream:
        stream.write(data.encode() if isinstance(data, str) else data)
