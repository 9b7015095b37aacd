"""States typed into the scenario: the quickest way to exercise any pack."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from hil.scenario.sources.source import Frame, Source, SourceContext
from hil.scenario.tables import Number, Positive, Seconds


def _rising(points: tuple[tuple[float, Any], ...]) -> tuple[tuple[float, Any], ...]:
    if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("times must rise from each point to the next")
    return points


Schedule = Annotated[
    tuple[tuple[Seconds, Number], ...],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list) else [(0, value)]),
    AfterValidator(_rising),
]
"""A constant, or [time, value] points joined by straight lines and held beyond the ends."""


def value_at(schedule: Schedule, time: float) -> float:
    times, values = np.transpose(schedule)
    return float(np.interp(time, times, values))


class Profile(Source):
    """Each field follows a schedule, in the pack's own units."""

    duration: Positive
    fields: dict[str, Schedule]
    repeat: Positive | None = None  # s, after which the fields and phases begin again
    phases: Annotated[tuple[tuple[Seconds, str], ...], AfterValidator(_rising)] = ()

    @property
    def length(self) -> float:
        return self.duration

    def frames(self, context: SourceContext) -> Iterator[Frame]:
        for time in context.times(self.duration):
            at = round(time % self.repeat, 9) % self.repeat if self.repeat else time
            state = {name: value_at(points, at) for name, points in self.fields.items()}
            phase = next((name for start, name in reversed(self.phases) if start <= at), None)
            yield Frame(time, state, phase)
