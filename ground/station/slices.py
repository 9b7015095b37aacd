"""Min-max decimation for the plots: a slice of time keeps its extremes, so no dip is lost."""

from collections.abc import Mapping
from typing import Any

from ground.station.telemetry import MAX_NAMES, ChannelReading

SLICE = 0.1  # seconds
KEPT = 3000  # slices of history: five minutes
SEVERITY = {"inactive": 0, "normal": 1, "unknown": 2, "caution": 3, "warning": 4}


class Slice:
    """For each channel, the worst level and the range of its index; for each field, its range."""

    def __init__(self) -> None:
        self.levels: dict[str, str] = {}
        self.ranges: dict[str, list[float]] = {}
        self.state: dict[str, list[float]] = {}

    def add(self, readings: Mapping[str, ChannelReading], state: Mapping[str, float]) -> None:
        for name, reading in readings.items():
            self.mark(name, reading.level)
            if reading.span and name in self.levels:
                value, worst, best = reading.span
                low, high, lower, upper = self.ranges.get(name, (value, value, worst, best))
                low, high = min(low, value), max(high, value)
                self.ranges[name] = [low, high, min(lower, worst), max(upper, best)]
        for name, value in state.items():
            if extremes := self.state.get(name):
                extremes[:] = min(extremes[0], value), max(extremes[1], value)
            elif len(self.state) < MAX_NAMES:
                self.state[name] = [value, value]

    def mark(self, name: str, level: str) -> None:
        if name in self.levels:
            if SEVERITY[level] > SEVERITY[self.levels[name]]:
                self.levels[name] = level
        elif len(self.levels) < MAX_NAMES:
            self.levels[name] = level

    def message(self, time: float) -> dict[str, Any]:
        """As the page takes it. A range is [least, most, worst case, best case]."""
        channels = {
            name: {"level": level, "range": self.ranges.get(name)}
            for name, level in self.levels.items()
        }
        return {"time": time, "channels": channels, "state": self.state}
