"""Writing a recording, on a thread of its own so that a slow disk does not stall the station."""

import contextlib
import os
import threading
from collections import deque
from pathlib import Path
from typing import IO

import orjson
from mcap.writer import Writer

from ground.errors import InputError
from ground.station.recording import layout
from ground.station.recording.layout import Message, RecordingEntry
from ground.station.recording.schemas import Schemas
from ground.station.recording.serials import SerialGaps

FLUSH_PERIOD = 0.25  # seconds: about what a crash can lose
BACKLOG = 10_000  # messages that may wait for the disk: ten seconds at 1 kHz
MAX_SCHEMAS = 256  # so that messages with ever new keys cannot fill the file with schemas


class Recorder(contextlib.AbstractContextManager["Recorder"]):
    """Records messages to a new MCAP file, which is on the disk four times a second.

    Whatever is not recorded is counted in `lost` and, while the disk takes it, in the file's
    `loss` topic. After a disk error `failure` says what happened.
    """

    def __init__(self, path: str | Path, backlog: int = BACKLOG) -> None:
        self.path = Path(path)
        self.written = 0
        self.failure: str | None = None
        self._backlog = backlog
        self._queue: deque[RecordingEntry] = deque()
        self._serials = SerialGaps()
        self._overflowed = 0
        self._unwritten = 0
        self._loss_on_file = 0
        self._time = 0.0
        self._stream = _create(self.path)
        self._file = _McapFile(self._stream)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        """Messages that never arrived, found the backlog full, or could not be written."""
        return self._serials.missed + self._overflowed + self._unwritten

    def write(self, topic: str, message: Message, time: float) -> None:
        """Queue a message that arrived at this Unix time. Never blocks."""
        self._serials.follow(message)
        self._time = time
        if len(self._queue) < self._backlog:
            self._queue.append(RecordingEntry(time, topic, message))
        else:
            self._overflowed += 1

    def close(self) -> None:
        """Write what is queued, then the index."""
        self._closing.set()
        self._thread.join()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(FLUSH_PERIOD)
            batch = [self._queue.popleft() for _ in range(len(self._queue))]
            stored = 0
            if self.failure is None:
                try:
                    stored = self._store(batch, last)
                except OSError as error:
                    self.failure = error.strerror or str(error)
            self.written += stored
            if self.failure is not None:
                self._unwritten += len(batch)
        with contextlib.suppress(OSError):  # only what a reported failure left in the buffer
            self._stream.close()

    def _store(self, batch: list[RecordingEntry], last: bool) -> int:
        stored = sum(self._add(entry) for entry in batch)
        unencodable = len(batch) - stored
        if (total := self.lost + unencodable) > self._loss_on_file:
            loss = {"lost": total - self._loss_on_file, "total": total}
            self._file.add(RecordingEntry(self._time, "loss", loss))
            self._loss_on_file = total
        self._file.sync(last)
        self._unwritten += unencodable
        return stored

    def _add(self, entry: RecordingEntry) -> bool:
        message = entry.message
        try:
            self._file.add(entry)
        except (TypeError, RecursionError):  # bytes, or something else that JSON cannot hold
            return False
        if entry.topic == "estimate" and layout.answers_a_state(message):
            state = {key: message[key] for key in layout.STATE_KEYS if key in message}
            self._file.add(RecordingEntry(entry.time, "state", state))
        return True


def _create(path: Path) -> IO[bytes]:
    try:
        return path.open("xb")
    except FileExistsError:
        raise InputError(f"{path}: already exists, and a recording replaces no file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot record here: {error.strerror}") from None


class _McapFile:
    """MCAP channels of JSON. A topic moves to a wider schema when its messages gain a key."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._writer = Writer(stream)
        self._schemas = Schemas()
        self._channels: dict[str, int] = {}
        self._described: set[str] = set()
        self._writer.start(library="betawatch")
        self._writer.add_metadata(layout.METADATA, {"version": str(layout.VERSION)})

    def add(self, entry: RecordingEntry) -> None:
        data = orjson.dumps(entry.message)
        if entry.topic not in self._described:
            self._describe(entry.topic, orjson.loads(data))
        if b"null" in data:  # nil, or a number that is not finite
            data = orjson.dumps(layout.without_nil(orjson.loads(data)))
        nanoseconds = round(entry.time * 1e9)
        self._writer.add_message(self._channels[entry.topic], nanoseconds, data, nanoseconds)

    def sync(self, last: bool) -> None:
        if last:
            self._writer.finish()
        self._writer.flush()
        os.fsync(self._stream.fileno())
        self._described.clear()

    def _describe(self, topic: str, message: Message) -> None:
        if topic in ("estimate", "state"):  # too frequent to examine more than once a flush
            self._described.add(topic)
        name = f"betawatch.{topic}"
        if topic in self._channels:
            if (latest := max(self._channels.values())) >= MAX_SCHEMAS:
                return
            name += f".{latest + 1}"
        if schema := self._schemas.learn(topic, message):
            number = self._writer.register_schema(name, "jsonschema", orjson.dumps(schema))
            self._channels[topic] = self._writer.register_channel(topic, "json", number)
