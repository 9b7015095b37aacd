"""The checkpoint file, which keeps missions, alarms, history and readings across a restart.

It is the magic `BWCP`, a version and a CRC-32 of the rest, both little-endian 32-bit, and a
`Flight` in msgpack, with each tuple as an array. Version 1 has only the map of channels, in which a
mission is its digest, pf, peak, carried, started, complete and accumulator.
"""

import struct
import zlib
from concurrent.futures import Future, wait
from functools import partial
from math import inf, isfinite
from pathlib import Path
from typing import Any

import msgpack

from onboard.files import write_atomically
from onboard.monitor.channel import LearntSnapshot
from onboard.monitor.history_fields import FieldSnapshot
from onboard.monitor.snapshot import ChannelSnapshot, LatchSnapshot, MissionSnapshot, TotalSnapshot
from onboard.service.background import Background
from onboard.service.service import Flight, Service

MAGIC = b"BWCP"
VERSION = 2
MAX_BYTES = 256 << 20
PERIOD = 0.2  # s between routine writes: what a crash can lose, against wear on the disk
IDLE_PERIOD = 2.0  # s between writes when only time passes: what a crash adds to the unseen time
LAG = 0.25  # s of flight that may be answered before the next routine write is on the disk
LAST_WRITE_TIMEOUT = 3.0  # s: a stuck disk delays the exit no longer than this

_HEADER = struct.Struct("<4sII")


class CheckpointError(ValueError):
    """A checkpoint that cannot be used. The message names the file and the cause."""


class DamagedCheckpoint(CheckpointError):
    """A file that was a checkpoint, but is cut off, altered or of an unknown version."""


def write_checkpoint(path: Path, flight: Flight) -> None:
    body = msgpack.packb(flight)
    write_atomically(path, _HEADER.pack(MAGIC, VERSION, zlib.crc32(body)) + body)


def read_checkpoint(path: Path) -> Flight:
    with path.open("rb") as file:
        content = file.read(min(path.stat().st_size, MAX_BYTES))
    header, body = content[: _HEADER.size], content[_HEADER.size :]
    magic, version, checksum = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
    intact_body = bool(body) and zlib.crc32(body) == checksum
    # A power cut can leave zeros, and an intact body vouches for a header that is not.
    if not (MAGIC.startswith(header[: len(MAGIC)]) or intact_body or not any(header)):
        raise CheckpointError(f"{path}: not a checkpoint; it was left as it is")
    if len(header) < _HEADER.size:
        raise DamagedCheckpoint(f"{path}: cut off")
    if magic != MAGIC or not intact_body:
        raise DamagedCheckpoint(f"{path}: wrong {'header' if intact_body else 'checksum'}")
    if not 1 <= version <= VERSION:
        raise DamagedCheckpoint(f"{path}: version {version}, and this monitor reads 1 to {VERSION}")
    try:
        return _flight(msgpack.unpackb(body), version)
    except Exception:  # msgpack's errors share no base class
        raise DamagedCheckpoint(f"{path}: unexpected content") from None


def _flight(content: Any, version: int) -> Flight:
    channels, timestamp, old_until, history = Flight(content) if version == 1 else Flight(*content)
    if not all(time is None or isfinite(time) for time in (timestamp, old_until)):
        raise ValueError("not a time")
    snapshots = {}
    for name, (digest, enabled, caution, warning, mission, *rest) in channels.items():
        if mission is not None:
            mission = _mission(*_from_version_1(*mission) if version == 1 else mission)
        latches = _typed(LatchSnapshot, caution), _typed(LatchSnapshot, warning)
        learnt = _learnt(*rest[0]) if rest and rest[0] is not None else None
        snapshots[name] = ChannelSnapshot(str(digest), bool(enabled), *latches, mission, learnt)
    fields = {str(name): FieldSnapshot.checked(*saved) for name, saved in history.items()}
    return Flight(snapshots, timestamp, old_until, fields)


def _from_version_1(*fields: Any) -> tuple[Any, ...]:
    digest, pf, peak, carried, started, complete, accumulator = fields
    return digest, started, complete, 0.0, (pf, peak, carried, accumulator), None


def _mission(*fields: Any) -> MissionSnapshot:
    digest, started, complete, unseen, nominal, upper = fields
    if not (isfinite(unseen) and unseen >= 0):
        raise ValueError("not a time")
    totals = _total(nominal), None if upper is None else _total(upper)
    return MissionSnapshot(str(digest), bool(started), bool(complete), float(unseen), *totals)


def _learnt(digest: Any, sums: Any, sensors: Any, awaited: Any) -> LearntSnapshot:
    if type(sums) is not bytes:
        raise ValueError("wrong types")
    return LearntSnapshot(str(digest), sums, tuple(map(str, sensors)), tuple(map(str, awaited)))


def _total(fields: Any) -> TotalSnapshot:
    total: TotalSnapshot = _typed(TotalSnapshot, fields)
    if not all(0.0 <= pf <= 1.0 for pf in (total.pf, total.peak, total.carried)):
        raise ValueError("not a probability")
    return total


def _typed(record: Any, fields: Any) -> Any:
    if [type(field) for field in fields] != list(record.__annotations__.values()):
        raise ValueError("wrong types")
    return record(*fields)


def _allowing_for_lag(flight: Flight) -> Flight:
    """The flight with an `old_until` that holds until the next write."""
    if flight.old_until is None:
        return flight
    lag = LAG if flight.has_alarm else LAG + IDLE_PERIOD
    return flight._replace(old_until=flight.old_until + lag)


class Checkpointer:
    """Keeps a service's checkpoint up to date from a background thread, writing only changes."""

    def __init__(self, path: Path, service: Service, background: Background) -> None:
        self._path = path
        self._service = service
        self._background = background
        self._written: Flight | None = None
        self._writing: Future[None] | None = None
        self._failing = False
        self._due = self._idle_due = 0.0
        self._covered_until = -inf  # the file's `old_until`

    def resume(self) -> str | None:
        """Restore from the file if there is one, and check that it can be written.

        A damaged file must not prevent a start. It is renamed, and a warning is returned.
        """
        warning = None
        try:
            if self._path.exists() and not self._path.is_file():
                raise CheckpointError(f"{self._path}: not a regular file")
            try:
                flight = read_checkpoint(self._path)
                if lost := self._service.monitor.history.conflicts(flight.history):
                    warning = f"{self._path}: {'; '.join(lost.values())}; that damage is dropped"
                self._service.resume(flight)
            except FileNotFoundError:
                pass
            except DamagedCheckpoint as damage:
                aside = self._path.replace(f"{self._path}.damaged")
                warning = f"{damage}; moved to {aside}, and missions restart as incomplete"
                self._service.resume(Flight({}))
            self._written = self._service.flight()
            self._covered_until = self._service.link.sender.latest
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
        outrun = self._service.link.sender.latest > self._covered_until
        if now >= self._due or self._service.checkpoint_due or outrun:
            self._due, self._service.checkpoint_due = now + PERIOD, False
            flight, written = self._service.flight(), self._written
            times_can_wait = now < self._idle_due and not (outrun or flight.has_alarm)
            same = written and (flight.channels, flight.history) == (
                written.channels,
                written.history,
            )
            if same and times_can_wait:
                return
            if flight != written:
                self._written, self._idle_due = flight, now + IDLE_PERIOD
                self._start(_allowing_for_lag(flight))

    def close(self) -> None:
        """Write the last state, and wait for it."""
        wait([self._start(self._service.flight())], LAST_WRITE_TIMEOUT)

    def _start(self, flight: Flight) -> Future[None]:
        self._covered_until = -inf if flight.old_until is None else flight.old_until
        self._writing = self._background.submit(partial(write_checkpoint, self._path, flight))
        return self._writing

    def _finish(self, error: BaseException | None) -> None:
        self._writing = None
        failed = error is not None
        self._service.counters.checkpoints += not failed
        self._service.counters.checkpoint_failures += failed
        if failed:
            self._written, self._covered_until = None, inf
        if failed != self._failing:
            self._failing = failed
            text = f"cannot write the checkpoint: {error}" if failed else "checkpoints work again"
            self._service.announce("checkpoint", text, ok=not failed)
