"""Making whole states of values that arrive at different times."""

import math
from collections.abc import Mapping
from typing import Generic, TypeVar

Value = TypeVar("Value")

_CLOCK_ROUNDING = 1e-6  # s; a double holds Unix time to a quarter of this


class Hold(Generic[Value]):
    """A zero-order hold that keeps each name's latest value for at most `seconds`."""

    def __init__(self, seconds: float) -> None:
        if not 0 <= seconds < math.inf:
            raise ValueError(f"a hold is a finite number of seconds from 0, not {seconds:g}")
        self.seconds = seconds
        self._latest: dict[str, tuple[float, Value]] = {}

    def update(self, values: Mapping[str, Value], time: float) -> None:
        """Take new values. If the clock has gone back, those from after `time` are forgotten."""
        kept = {name: entry for name, entry in self._latest.items() if entry[0] <= time}
        self._latest = kept | {name: (time, value) for name, value in values.items()}

    def at(self, time: float) -> dict[str, Value]:
        """The values that are still fresh."""
        return {
            name: value
            for name, (since, value) in self._latest.items()
            if 0 <= time - since <= self.seconds + _CLOCK_ROUNDING
        }
