"""The plan of a flight: its phases, pull-ups and turbulence."""

import math
from dataclasses import dataclass

from sims.separation.stages import Design

ASCENT_DURATION = 16.0
SEPARATION_DURATION = Design().control_start
MAX_LOAD_FACTOR = 3.5
MAX_GUST = 10.0  # m/s rms


def _check(what: str, value: float, lower: float, upper: float = math.inf) -> None:
    if not (math.isfinite(value) and lower <= value <= upper):
        bounds = f"at least {lower:g}" if upper == math.inf else f"from {lower:g} to {upper:g}"
        raise ValueError(f"{what} must be {bounds}, not {value}")


@dataclass(frozen=True)
class PullUp:
    """The load factor rises, holds and returns, each for a third of `duration`.

    `start` is in seconds from the start of the cruise.
    """

    start: float = 9.0
    duration: float = 6.0
    load_factor: float = 2.0

    def __post_init__(self) -> None:
        _check("a pull-up's start", self.start, 0.0)
        _check("a pull-up's duration", self.duration, 0.1)
        _check("a pull-up's load factor", self.load_factor, 0.0, MAX_LOAD_FACTOR)


@dataclass(frozen=True)
class Plan:
    """Without `ascent`, the flight starts in cruise at the trim of Ou and Wang.

    `gust` is the turbulence on each axis in m/s rms, and `seed` picks its history.
    """

    ascent: bool = True
    cruise_duration: float = 24.0
    pull_ups: tuple[PullUp, ...] = (PullUp(),)
    gust: float = 1.5
    seed: int = 0

    def __post_init__(self) -> None:
        _check("the cruise's duration", self.cruise_duration, 0.0)
        _check("the gust", self.gust, 0.0, MAX_GUST)
        _check("the seed", self.seed, 0)

    @property
    def cruise_start(self) -> float:
        return ASCENT_DURATION + SEPARATION_DURATION if self.ascent else 0.0

    @property
    def duration(self) -> float:
        return self.cruise_start + self.cruise_duration

    def phase(self, time: float) -> tuple[str, float]:
        """The phase at `time`, and when it ends."""
        if time >= self.cruise_start:
            return "cruise", math.inf
        if time >= ASCENT_DURATION:
            return "separation", self.cruise_start
        return "ascent", ASCENT_DURATION
