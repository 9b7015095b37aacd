"""Reading a recording as a stream, even one that was cut off or is damaged."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import orjson
from mcap import records
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC

from ground.errors import InputError
from ground.station.recording.layout import (
    METADATA,
    VERSION,
    Message,
    RecordingEntry,
    answers_a_state,
)

MAX_RECORD_BYTES = 64 * 2**20


def is_recording(path: str | Path) -> bool:
    """Whether the file begins as MCAP does."""
    try:
        with Path(path).open("rb") as stream:
            return stream.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC
    except OSError:
        return False


class Recording:
    """A recorded flight. After a pass over it, `warnings` says what was missing from it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        self.bytes_read = 0
        with self._open() as stream:
            if not is_recording(self.path):
                raise InputError(f"{self.path}: not a recording: it does not begin as MCAP does")
            self._check_version(stream)

    def entries(self, *topics: str) -> Iterator[RecordingEntry]:
        """The messages of these topics, or of all, in the order of their arrival."""
        self.warnings = []
        lost = unreadable = 0
        for topic, record in self._messages():
            wanted = not topics or topic in topics
            if topic and not wanted and topic != "loss":
                continue
            message = _parse(record.data) if topic else None
            if message is None:
                unreadable += 1
                continue
            if topic == "loss" and isinstance(message.get("total"), int):
                lost = message["total"]
            if wanted:
                yield RecordingEntry(record.log_time / 1e9, topic, message)
        if unreadable:
            self._warn(f"{unreadable:,} messages in it cannot be read")
        if lost:
            self._warn(f"the recorder lost {lost:,} messages")

    def estimates(self) -> Iterator[Message]:
        """The estimates that answered a state. Each echoes its state, so they can be replayed."""
        return (e.message for e in self.entries("estimate") if answers_a_state(e.message))

    def _open(self) -> IO[bytes]:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None

    def _warn(self, sentence: str) -> None:
        self.warnings.append(f"{self.path}: {sentence}")

    def _check_version(self, stream: IO[bytes]) -> None:
        for record in self._records(stream):
            if isinstance(record, records.Metadata) and record.name == METADATA:
                version = record.metadata.get("version")
                if version == str(VERSION):
                    return
                raise InputError(
                    f"{self.path}: recording version {version!r}; this release reads {VERSION}"
                )
        raise InputError(f"{self.path}: MCAP, but with no sign that betawatch recorded it")

    def _messages(self) -> Iterator[tuple[str, records.Message]]:
        with self._open() as stream:
            topics, expected = _index(stream)
            for outer in self._records(stream):
                for record in self._unchunk(outer):
                    if isinstance(record, records.Channel):
                        topics[record.id] = record.topic
                    elif isinstance(record, records.Message):
                        expected -= 1
                        yield topics.get(record.channel_id, ""), record
        if expected > 0:
            self._warn(f"{expected:,} messages in its index were not found")

    def _records(self, stream: IO[bytes]) -> Iterator[records.McapRecord]:
        stream.seek(0)
        self.bytes_read = 0
        reader = StreamReader(stream, emit_chunks=True, record_size_limit=MAX_RECORD_BYTES)
        try:
            for record in reader.records:
                self.bytes_read = stream.tell()
                yield record
                if isinstance(record, records.DataEnd):
                    return
        except Exception:  # what the mcap package raises on a bad file shares no base class
            pass
        size = self.path.stat().st_size
        self._warn(f"cut off or damaged; read up to byte {self.bytes_read:,} of {size:,}")

    def _unchunk(self, record: records.McapRecord) -> list[records.McapRecord]:
        if not isinstance(record, records.Chunk):
            return [record]
        with contextlib.suppress(Exception):
            if record.uncompressed_size <= MAX_RECORD_BYTES:
                return breakup_chunk(record, validate_crc=True)
        self._warn(f"skipped an incomplete or damaged block that ends at byte {self.bytes_read:,}")
        return []


def _index(stream: IO[bytes]) -> tuple[dict[int, str], int]:
    """A closed file's topics, which survive a damaged chunk, and its number of messages."""
    with contextlib.suppress(Exception):
        summary = SeekingReader(stream, record_size_limit=MAX_RECORD_BYTES).get_summary()
        if summary and summary.statistics:
            topics = {number: channel.topic for number, channel in summary.channels.items()}
            return topics, summary.statistics.message_count
    return {}, 0


def _parse(data: bytes) -> Message | None:
    try:
        message = orjson.loads(data)
    except orjson.JSONDecodeError:
        return None
    return message if isinstance(message, dict) else None
