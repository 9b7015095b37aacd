"""Making whole states of values that arrive at different times."""

import math
from collections.abc import Mapping
from typing import Generic, TypeVar

Value = TypeVar("Value")

_CLOCK_ROUNDING = 1e-6  # s; a double holds Unix time to a quarter of this


class Hold(Generic[Value]):
    """A zero-order hold that keeps each name's latest value for `seconds`, or its own limit."""

    def __init__(self, seconds: float, limits: Mapping[str, float] | None = None) -> None:
        if not 0 <= seconds < math.inf:
            raise ValueError(f"a hold is a finite number of seconds from 0, not {seconds:g}")
        self._seconds, self._limits = seconds, limits or {}
        self._latest: dict[str, tuple[float, Value]] = {}

    def limit(self, name: str) -> float:
        return self._limits.get(name, self._seconds)

    def expiry(self, name: str) -> float:
        """The time up to which the latest value is fresh."""
        return self._latest[name][0] + self.limit(name) if name in self._latest else -math.inf

    def update(self, values: Mapping[str, Value], time: float) -> None:
        """Take new values. If the clock has gone back, those from after `time` are forgotten."""
        kept = {name: entry for name, entry in self._latest.items() if entry[0] <= time}
        self._latest = kept | {name: (time, value) for name, value in values.items()}

    def at(self, time: float) -> dict[str, Value]:
        """The values that are still fresh."""
        return {
            name: value
            for name, (since, value) in self._latest.items()
            if 0 <= time - since <= self.limit(name) + _CLOCK_ROUNDING
        }
