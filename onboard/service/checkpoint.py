"""The checkpoint file, which keeps missions and alarms across a restart.

It is the magic `BWCP`, a version and a CRC-32 of the rest, both little-endian 32-bit, and a msgpack
map from channel name to `ChannelSnapshot`, with each tuple as an array.
"""

import struct
import zlib
from collections.abc import Mapping
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path
from typing import Any

import msgpack

from onboard.files import write_atomically
from onboard.monitor.snapshot import ChannelSnapshot, LatchSnapshot, MissionSnapshot
from onboard.service.background import Background
from onboard.service.service import Service

MAGIC = b"BWCP"
VERSION = 1
MAX_BYTES = 64 << 20
PERIOD = 0.2  # s between routine writes: what a crash can lose, against wear on the disk
LAST_WRITE_TIMEOUT = 3.0  # s: a stuck disk delays the exit no longer than this

_HEADER = struct.Struct("<4sII")


class CheckpointError(ValueError):
    """A checkpoint that cannot be used. The message names the file and the cause."""


class DamagedCheckpoint(CheckpointError):
    """A file that was a checkpoint of this version, but is cut off or altered."""


def write_checkpoint(path: Path, snapshots: Mapping[str, ChannelSnapshot]) -> None:
    body = msgpack.packb(snapshots)
    write_atomically(path, _HEADER.pack(MAGIC, VERSION, zlib.crc32(body)) + body)


def read_checkpoint(path: Path) -> dict[str, ChannelSnapshot]:
    with path.open("rb") as file:
        header, body = file.read(_HEADER.size), file.read(MAX_BYTES)
    if not MAGIC.startswith(header[: len(MAGIC)]):
        raise CheckpointError(f"{path}: not a checkpoint; it was left as it is")
    if len(header) < _HEADER.size:
        raise DamagedCheckpoint(f"{path}: cut off")
    _, version, checksum = _HEADER.unpack(header)
    if zlib.crc32(body) != checksum:
        raise DamagedCheckpoint(f"{path}: wrong checksum")
    if version != VERSION:
        raise CheckpointError(f"{path}: version {version}, and this monitor reads {VERSION}")
    try:
        return {name: _channel_snapshot(*fields) for name, fields in msgpack.unpackb(body).items()}
    except Exception:  # msgpack's errors share no base class
        raise DamagedCheckpoint(f"{path}: unexpected content") from None


def _channel_snapshot(
    digest: Any, enabled: Any, caution: Any, warning: Any, mission: Any
) -> ChannelSnapshot:
    latches = (_typed(LatchSnapshot, latch) for latch in (caution, warning))
    if mission is not None:
        mission = _typed(MissionSnapshot, mission)
        if not all(0.0 <= pf <= 1.0 for pf in (mission.pf, mission.peak, mission.carried)):
            raise ValueError("not a probability")
    return ChannelSnapshot(str(digest), bool(enabled), next(latches), next(latches), mission)


def _typed(record: Any, fields: Any) -> Any:
    if [type(field) for field in fields] != list(record.__annotations__.values()):
        raise ValueError("wrong types")
    return record(*fields)


class Checkpointer:
    """Keeps a service's checkpoint up to date from a background thread, writing only changes."""

    def __init__(self, path: Path, service: Service, background: Background) -> None:
        self._path = path
        self._service = service
        self._background = background
        self._written: Mapping[str, ChannelSnapshot] | None = None
        self._writing: Future[None] | None = None
        self._failing = False
        self._due = 0.0

    def resume(self) -> str | None:
        """Restore from the file if there is one, and check that it can be written.

        A damaged file must not prevent a start. It is renamed, and a warning is returned.
        """
        warning = None
        try:
            if self._path.exists() and not self._path.is_file():
                raise CheckpointError(f"{self._path}: not a regular file")
            try:
                self._service.resume(read_checkpoint(self._path))
            except FileNotFoundError:
                pass
            except DamagedCheckpoint as damage:
                aside = self._path.replace(f"{self._path}.damaged")
                warning = f"{damage}; moved to {aside}, and missions restart as incomplete"
                self._service.resume({})
            self._written = self._service.snapshots()
            write_checkpoint(self._path, self._written)
        except OSError as error:
            raise CheckpointError(f"{self._path}: cannot be used: {error.strerror}") from None
        return warning

    def poll(self, now: float) -> None:
        """Start a write if one is due and the last has ended."""
        if self._writing:
            if not self._writing.done():
                return
            self._finish(self._writing.exception())
        if now >= self._due or self._service.checkpoint_due:
            self._due, self._service.checkpoint_due = now + PERIOD, False
            snapshots = self._service.snapshots()
            if snapshots != self._written:
                self._start(snapshots)

    def close(self) -> None:
        """Write the last state, and wait for it."""
        wait([self._start(self._service.snapshots())], LAST_WRITE_TIMEOUT)

    def _start(self, snapshots: Mapping[str, ChannelSnapshot]) -> Future[None]:
        self._written = snapshots
        self._writing = self._background.submit(partial(write_checkpoint, self._path, snapshots))
        return self._writing

    def _finish(self, error: BaseException | None) -> None:
        self._writing = None
        failed = error is not None
        self._service.counters.checkpoints += not failed
        self._service.counters.checkpoint_failures += failed
        if failed:
            self._written = None
        if failed != self._failing:
            self._failing = failed
            text = f"cannot write the checkpoint: {error}" if failed else "checkpoints work again"
            self._service.announce("checkpoint", text, ok=not failed)
