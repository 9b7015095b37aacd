"""A recording as the page's source. All its frames are built at the start, so seeking is quick."""

import asyncio
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from ground.errors import InputError
from ground.station.frames import EVENTS_KEPT, Frame, FrameBuilder
from ground.station.recording import Recording
from ground.station.slices import SLICE
from ground.station.telemetry import number
from onboard.transport.wire import Message

MAX_HOURS = 24
SPEEDS = (0.25, 1, 4, 16)


class Playback:
    """One position, shared by every page. `progress` is called as the recording is read."""

    def __init__(self, recording: Recording, progress: Callable[[], None] = lambda: None) -> None:
        self.head = 0
        self._name = recording.path.name
        self._position = 0.0
        self._playing = True
        self._speed: float = 1
        self._last = 0
        self._overview: list[dict[str, Any]] = []
        self._store = sqlite3.connect("")  # a temporary file, so that memory stays small
        self._store.executescript(
            "CREATE TABLE frames (number INTEGER PRIMARY KEY, slice, picture);"
            "CREATE TABLE events (frame, event); CREATE INDEX by_frame ON events (frame);"
        )
        for frame in _frames(recording):
            self._keep(frame)
            progress()
        self._store.commit()

    def greeting(self) -> Message:
        return {"source": self._name, "overview": self._overview}

    def status(self) -> Message:
        playback = {
            "position": self._position,
            "duration": self._last * SLICE,
            "playing": self._playing,
            "speed": self._speed,
        }
        return {"age": 0, "playback": playback}

    def picture(self) -> bytes:
        (packed,) = self._column("SELECT picture FROM frames WHERE number = ?", self.head)
        return zlib.decompress(packed)

    def slices(self, first: int, last: int) -> list[bytes]:
        query = "SELECT slice FROM frames WHERE number BETWEEN ? AND ? ORDER BY number"
        return self._column(query, first, last)

    def events(self, first: int, last: int) -> list[bytes]:
        query = "SELECT event FROM events WHERE frame BETWEEN ? AND ? ORDER BY rowid DESC LIMIT ?"
        return self._column(query, first, last, EVENTS_KEPT)[::-1]

    def control(self, request: Message) -> None:
        if request.get("speed") in SPEEDS:
            self._speed = request["speed"]
        if isinstance(request.get("playing"), bool):
            self._playing = request["playing"]
            if self._playing and self.head == self._last:
                self._go_to(0.0)
        if (position := number(request.get("seek"))) is not None:
            self._go_to(position)

    async def run(self) -> None:
        while True:
            before = time.monotonic()
            await asyncio.sleep(SLICE)
            if self._playing:
                self._go_to(self._position + self._speed * (time.monotonic() - before))
                self._playing = self.head < self._last

    def _go_to(self, position: float) -> None:
        self._position = min(max(position, 0.0), self._last * SLICE)
        self.head = round(self._position / SLICE)

    def _column(self, query: str, *arguments: int) -> list[bytes]:
        return [value for (value,) in self._store.execute(query, arguments)]

    def _keep(self, frame: Frame) -> None:
        self._last = frame.number
        row = frame.number, frame.slice, zlib.compress(frame.picture, 1)
        self._store.execute("INSERT INTO frames VALUES (?, ?, ?)", row)
        events = [(frame.number, event) for event in frame.events]
        self._store.executemany("INSERT INTO events VALUES (?, ?)", events)
        position = frame.number * SLICE
        if not self._overview or self._overview[-1]["level"] != frame.level:
            self._overview.append({"level": frame.level, "from": position})
        self._overview[-1]["to"] = position + SLICE


def _frames(recording: Recording) -> Iterator[Frame]:
    builder = None
    start = end = 0.0
    for entry in recording.entries("estimate", "health", "event"):
        if builder is None:
            start, builder = entry.time, FrameBuilder(entry.time)
        end = max(end, entry.time)
        if end - start > MAX_HOURS * 3600:
            raise InputError(
                f"{recording.path}: longer than the {MAX_HOURS} hours that can be played; "
                "--export has no limit"
            )
        yield from builder.advance(end)
        builder.receive(end, entry.topic, entry.message)
    if builder is None:
        raise InputError(f"{recording.path}: holds no message from a monitor")
    yield next(builder.advance(end + 2 * SLICE))
