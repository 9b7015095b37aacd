"""The updates that one open page is sent, from a live monitor or from a playback."""

from typing import Protocol

import orjson

from ground.station.reliability_map import Map, Maps
from ground.station.slices import KEPT
from onboard.transport.wire import Message


class FrameSource(Protocol):
    """Numbered frames, of which `head` is the one to show. Ranges include both ends."""

    head: int

    def greeting(self) -> Message:
        """What a page is sent once, when it connects."""

    def status(self) -> Message:
        """What a page is sent each time: at least `age`, the seconds since the head was current."""

    def picture(self) -> bytes: ...

    def slices(self, first: int, last: int) -> list[bytes]: ...

    def events(self, first: int, last: int) -> list[bytes]:
        """The latest events of these frames, oldest first."""

    def control(self, request: Message) -> None: ...

    async def run(self) -> None:
        """Keep the head moving until cancelled."""


class Viewer:
    """A page gets each slice and event once, or the whole history when it is new or far behind."""

    def __init__(self, source: FrameSource, maps: Maps | None) -> None:
        self.seen: int | None = None
        self._source = source
        self._maps = maps
        self._map: Map | None = None

    def update(self, wanted_map: object = None) -> bytes:
        source, head = self._source, self._source.head
        picture = source.picture()
        update: Message = {**source.status(), "picture": orjson.Fragment(picture)}
        if self.seen is None:
            update["greeting"] = source.greeting() | {
                "maps": self._maps.offer if self._maps else []
            }
        follows = self.seen is not None and 0 <= head - self.seen <= KEPT
        first = self.seen + 1 if self.seen is not None and follows else 0
        slices = source.slices(max(first, head - KEPT + 1), head)
        update["reset"] = not follows
        update["slices"] = [orjson.Fragment(item) for item in slices]
        update["events"] = [orjson.Fragment(item) for item in source.events(first, head)]
        if self._maps:
            chart = self._maps.look_up(wanted_map, orjson.loads(picture))
            if chart != self._map:
                update["map"] = self._map = chart
        self.seen = head
        return orjson.dumps(update)
