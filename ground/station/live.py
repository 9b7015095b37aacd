"""A running monitor as the page's source: receive, record, and keep the recent history."""

import asyncio
import time
from collections import deque
from itertools import islice

from ground.station.frames import EVENTS_KEPT, FrameBuilder
from ground.station.health import Row, count
from ground.station.link import Link
from ground.station.recording import Recorder
from ground.station.slices import KEPT
from onboard.transport.wire import Message, WireError

POLL = 0.005  # seconds of sleep when no message is waiting
MAX_BUSY = 0.02  # seconds for which a flood of messages may keep the pages waiting


class LiveSource:
    """Times are Unix times that follow the monotonic clock, so a clock step moves nothing."""

    def __init__(self, link: Link, recorder: Recorder | None = None) -> None:
        self.head = -1
        self._link = link
        self._recorder = recorder
        self._epoch = time.time() - time.monotonic()
        self._frame_time = self._now()
        self._builder = FrameBuilder(self._frame_time)
        self._picture = b""
        self._slices: deque[bytes] = deque(maxlen=KEPT)
        self._events: deque[tuple[int, bytes]] = deque(maxlen=EVENTS_KEPT)

    def greeting(self) -> Message:
        return {"source": self._link.address}

    def status(self) -> Message:
        return {"age": self._now() - self._frame_time}

    def picture(self) -> bytes:
        return self._picture

    def slices(self, first: int, last: int) -> list[bytes]:
        newest_first = islice(reversed(self._slices), self.head - last, self.head - first + 1)
        return list(newest_first)[::-1]

    def events(self, first: int, last: int) -> list[bytes]:
        return [event for number, event in self._events if first <= number <= last]

    def control(self, request: Message) -> None:
        """A page can change nothing in a live station."""

    async def run(self) -> None:
        while True:
            deadline = self._now() + MAX_BUSY
            while (more := self._step()) and self._now() < deadline:
                pass
            await asyncio.sleep(0 if more else POLL)

    def _now(self) -> float:
        return self._epoch + time.monotonic()

    def _step(self) -> bool:
        """Bring the frames up to date and take one message. False if none was waiting."""
        now = self._now()
        for frame in self._builder.advance(now, self._recorder_rows):
            self.head, self._picture, self._frame_time = frame.number, frame.picture, now
            self._slices.append(frame.slice)
            self._events.extend((frame.number, event) for event in frame.events)
        try:
            received = self._link.receive(now)
        except WireError:
            self._builder.malformed += 1
            return True
        if received:
            self._builder.receive(now, *received)
            if self._recorder:
                self._recorder.write(*received, now)
        return received is not None

    def _recorder_rows(self) -> list[Row]:
        recorder = self._recorder
        if recorder is None:
            return []
        if recorder.failure:
            return [("RECORDING FAILED", recorder.failure, "warning")]
        return [("Recorded", f"{recorder.written:,}", ""), count("Not recorded", recorder.lost)]
