"""Holding a ledger's file for one writer, and replacing it so that a power cut cannot undo that."""

import fcntl
import glob
import os
from pathlib import Path

from onboard.files import write_atomically
from onboard.ledger.errors import LedgerError
from onboard.ledger.file import MAX_BYTES


class Storage:
    """Two writers would each drop the other's damage. The lock ends with the process."""

    def __init__(self, path: Path) -> None:
        self._target = target = path.resolve()
        if target.exists() and not target.is_file():
            raise LedgerError(f"{path}: not a regular file")
        try:
            self._lock = target.with_name(f".{target.name}.lock").open("ab")
        except OSError as error:
            raise LedgerError(f"{path}: cannot be written: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self.close()
            raise LedgerError(f"{path}: is in use by a running monitor or command") from None
        for unfinished in target.parent.glob(f".{glob.escape(target.name)}.{'?' * 8}.tmp"):
            unfinished.unlink(missing_ok=True)

    def write(self, content: bytes) -> None:
        if len(content) > MAX_BYTES:
            raise LedgerError(f"it would pass its limit of {MAX_BYTES >> 20} MiB")
        write_atomically(self._target, content)
        folder = os.open(self._target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def close(self) -> None:
        self._lock.close()
