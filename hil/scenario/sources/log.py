"""A CSV log or a recording, flown again on its own times."""

import math
from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from hil.replay import read_flight
from hil.replay.reading import Layout
from hil.scenario.sources.feed import Feed, Frame, Source
from hil.scenario.tables import Number, Positive


class Log(Source):
    """`map`, `units`, `set` and `rate` are the options of `replay`."""

    path: Path
    map: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    set: dict[str, Number] = Field(default_factory=dict)
    rate: Positive | None = None

    def frames(self, feed: Feed) -> Iterator[Frame]:
        layout = Layout(self.map, self.units, self.set, self.rate)
        reading = read_flight(feed.folder / self.path.expanduser(), feed.wanted, layout)
        start, latest = None, -math.inf
        for sample in reading.samples:
            if not sample.time > latest:
                reading.oddities.note(sample.place, "not sent, for want of a later time")
                continue
            start, latest = sample.time if start is None else start, sample.time
            state = sample.state if sample.valid else dict.fromkeys(sample.state, math.nan)
            yield Frame(sample.time - start, state, sample.phase)
        feed.notes += (f"{self.path}: {oddity}" for oddity in reading.oddities)
