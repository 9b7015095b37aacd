"""What one open page has been told, and what it should be told next."""

import orjson

from ground.station.reliability_map import Map, Maps
from ground.station.slices import KEPT
from ground.station.source import Source
from onboard.transport.wire import Message


class Viewer:
    """A page gets each slice and event once, or the whole history when it is new or far behind."""

    def __init__(self, source: Source, maps: Maps | None) -> None:
        self.seen: int | None = None
        self._source = source
        self._maps = maps
        self._map: Map | None = None

    def news(self, wanted_map: object = None) -> bytes:
        source, head = self._source, self._source.head
        picture = source.picture()
        news: Message = {**source.status(), "picture": orjson.Fragment(picture)}
        if self.seen is None:
            news["greeting"] = source.greeting() | {"maps": self._maps.offer if self._maps else []}
        follows = self.seen is not None and 0 <= head - self.seen <= KEPT
        first = self.seen + 1 if self.seen is not None and follows else 0
        slices = source.slices(max(first, head - KEPT + 1), head)
        news["reset"] = not follows
        news["slices"] = [orjson.Fragment(item) for item in slices]
        news["events"] = [orjson.Fragment(item) for item in source.events(first, head)]
        if self._maps:
            chart = self._maps.look_up(wanted_map, orjson.loads(picture))
            if chart != self._map:
                news["map"] = self._map = chart
        self.seen = head
        return orjson.dumps(news)
