"""A log or a recording as a source of states, sent at its own times."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import Field

from hil.logs import read_flight
from hil.logs.flight_log import LogOptions
from hil.scenario.sources.source import Frame, Source, SourceContext
from hil.scenario.tables import Number, Positive


class Log(Source):
    """`map`, `units`, `set`, `rate`, `hold`, `dates` and `system` are the options of `replay`."""

    path: Path
    map: dict[str, str] | Path = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    set: dict[str, Number] = Field(default_factory=dict)
    rate: Positive | None = None
    hold: Number | None = Field(default=None, ge=0)
    dates: Literal["mdy", "dmy"] | None = None
    system: int | None = None

    def frames(self, context: SourceContext) -> Iterator[Frame]:
        columns, file = (
            ({}, context.folder / self.map) if isinstance(self.map, Path) else (self.map, None)
        )
        options = LogOptions(
            columns, self.units, self.set, self.hold, self.system, file, self.rate, self.dates
        )
        flight = read_flight(context.folder / self.path.expanduser(), context.pack_fields, options)
        start, latest = None, -math.inf
        for sample in flight.samples:
            if not sample.time > latest:
                flight.anomalies.note(sample.place, "not sent, for want of a later time")
                continue
            start, latest = sample.time if start is None else start, sample.time
            state = sample.state if sample.valid else dict.fromkeys(sample.state, math.nan)
            yield Frame(sample.time - start, state, sample.phase)
        context.notes += (f"{self.path}: {anomaly}" for anomaly in flight.anomalies)
