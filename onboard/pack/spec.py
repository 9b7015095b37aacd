"""A channel as a pack describes it: its state fields, settings and arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from math import asinh, sinh
from typing import Any, Literal

from numpy.typing import NDArray

from onboard.pack.history import HistorySpec
from onboard.pack.sensors import SensorSpec, VariableSpec

_SINGLE_ROUNDING = 2.0**-23  # relative: a sender may hold a discrete value as a float 32


def phase_key(phase: object) -> str:
    """Two phases are the same if their keys are."""
    return str(phase).strip().casefold()


class Tier(IntEnum):
    """How much of a tick is done. Each tier includes the ones below it."""

    TABLE = 0
    REFINE = 1
    FULL = 2


@dataclass(frozen=True)
class Field:
    """One state field, its range in the envelope, and how a faulty sensor shows in it."""

    name: str
    lower: float
    upper: float
    unit: str = ""
    values: tuple[float, ...] | None = None  # rising: all that a discrete field can be
    stuck_after: float | None = None  # s without a change
    max_rate: float | None = None  # in its unit per second
    knee: float | None = None  # if set, the channel's arrays hold asinh(value / knee)

    def coordinate(self, value: float) -> float:
        """A value as the channel's arrays, and its solver, have it."""
        return value if self.knee is None else asinh(value / self.knee)

    def value_at(self, coordinate: float) -> float:
        return coordinate if self.knee is None else self.knee * sinh(coordinate)

    @property
    def admitted_span(self) -> tuple[float, float]:
        """The range, with the rounding that a discrete field's end values may carry."""
        slack = _SINGLE_ROUNDING if self.values else 0.0
        return self.lower - slack * abs(self.lower), self.upper + slack * abs(self.upper)

    def admit(self, value: float) -> float | None:
        """The point of the envelope that `value` stands for, or None if it is outside."""
        if self.values is None:
            return value if self.lower <= value <= self.upper else None
        nearest = min(self.values, key=lambda allowed: abs(allowed - value))
        return nearest if abs(nearest - value) <= _SINGLE_ROUNDING * abs(nearest) else None


@dataclass(frozen=True)
class Settings:
    """A study's `[monitor]` table. Thresholds and band are on the channel's index, β or η."""

    caution: float = 3.0
    warning: float = 2.0
    hysteresis: float = 0.1
    raise_after: int = 1
    clear_after: int = 3
    phases: tuple[str, ...] = ()
    priority: int = 0
    mission: bool = False
    headroom: tuple[str, ...] = ()
    band: tuple[float, float] = (0.0, 6.0)

    def covers(self, phase: str | None) -> bool:
        """Whether the channel applies in this phase."""
        return not self.phases or phase is None or phase_key(phase) in map(phase_key, self.phases)


@dataclass(frozen=True, eq=False)
class ChannelSpec:
    """One channel of a pack. `docs/pack-format.md` describes the arrays."""

    name: str
    index: Literal["beta", "eta"]
    fields: tuple[Field, ...]
    modes: tuple[str, ...]
    settings: Settings
    method: Literal["table", "mpp", "lines", "presampled", "sampled"]
    arrays: Mapping[str, NDArray[Any]] = field(repr=False)
    training: Mapping[str, Any] = field(default_factory=dict, repr=False)
    digest: str = ""
    history: tuple[HistorySpec, ...] = ()  # those of `fields` that the monitor works out
    nominal: Mapping[str, float] = field(default_factory=dict)  # where a life is judged
    sensors: tuple[SensorSpec, ...] = ()
    variables: tuple[VariableSpec, ...] = ()  # with sensors: the surrogate's leading ones

    @property
    def inputs(self) -> tuple[Field, ...]:
        """The fields that the vehicle sends."""
        derived = {entry.name for entry in self.history}
        return tuple(field for field in self.fields if field.name not in derived)

    @property
    def sensor_names(self) -> list[str]:
        return [sensor.name for sensor in self.sensors]

    @property
    def error_limit(self) -> float:
        """Where the error bound is this wide or wider, the channel gives no number."""
        return self.settings.band[1] - self.settings.band[0]
