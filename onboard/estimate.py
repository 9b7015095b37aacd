"""What the monitor says about one state. A field is None where the wire has nil or no key.

Programs may unpack an estimate, so the length of each tuple is fixed. Further fields are attributes
only, as in `os.stat_result`.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple, Self


class Status(IntEnum):
    """How far a channel's numbers can be trusted. From OUTSIDE on, there are none."""

    OK = 0
    DEGRADED = 1
    CLIPPED = 2
    OUTSIDE = 3
    INVALID = 4
    STALE = 5
    INACTIVE = 6


class Alarm(IntEnum):
    """The alarm level, judged on the worst case, `beta_lower - beta_error`."""

    NORMAL = 0
    CAUTION = 1
    WARNING = 2
    UNKNOWN = 3


class ModeEstimate(NamedTuple):
    """The index of one failure mode alone."""

    beta: float | None = None
    eta: float | None = None


class Headroom(NamedTuple):
    """How far one state field may rise or fall, in its own unit, before the warning threshold.

    `up_edge` and `down_edge` say that the envelope ends first, and the distance is to that edge.
    `time` is the seconds left at the present trend, or None when the threshold is not nearing.
    """

    up: float | None = None
    down: float | None = None
    up_edge: bool | None = None
    down_edge: bool | None = None
    time: float | None = None


class VariableEstimate(NamedTuple):
    """A variable of the structure that is flying, given the readings so far."""

    mean: float | None = None
    std: float | None = None


class SensorEstimate(NamedTuple):
    """The probability that a sensor has failed, and the seconds since its last reading was used.

    `age` is None if none has been used in this flight.
    """

    fault: float | None = None
    age: float | None = None


class _Attributes:
    """Lets `_replace` and `repr` see a named tuple's further fields."""

    def _replace(self, **changes: Any) -> Self:
        further = {key: changes.pop(key) for key in type(self).__annotations__ if key in changes}
        replaced: Self = super()._replace(**changes)  # type: ignore[misc]
        vars(replaced).update(vars(self) | further)
        return replaced

    def __repr__(self) -> str:
        further = "".join(f", {key}={value!r}" for key, value in vars(self).items())
        return f"{super().__repr__()[:-1]}{further})"


class _ChannelTuple(NamedTuple):
    status: Status
    alarm: Alarm
    measure: str
    modes: Mapping[str, ModeEstimate]
    governing: str | None = None
    headroom: Mapping[str, Headroom] | None = None
    pf_mission: float | None = None
    mission_complete: bool | None = None
    beta: float | None = None
    pf: float | None = None
    beta_form: float | None = None
    beta_error: float | None = None
    beta_lower: float | None = None
    beta_upper: float | None = None
    pf_lower: float | None = None
    pf_upper: float | None = None
    eta: float | None = None
    eta_error: float | None = None


class ChannelEstimate(_Attributes, _ChannelTuple):
    """The reliability of one component. `measure` names its index: "beta" or "eta"."""

    pf_mission_upper: float | None = None
    mission_unseen_s: float | None = None
    history: Mapping[str, float | None] | None = None
    history_unseen_s: Mapping[str, float] | None = None
    beta_prior: float | None = None  # with sensors, `beta` is the posterior's
    variables: Mapping[str, VariableEstimate] | None = None
    sensors: Mapping[str, SensorEstimate] | None = None


class _EstimateTuple(NamedTuple):
    seq: int
    timestamp: float
    compute_us: float
    channels: Mapping[str, ChannelEstimate]
    state: Mapping[str, float]
    valid: bool = True
    phase: str | None = None


class Estimate(_Attributes, _EstimateTuple):
    """The answer to one state. `state` echoes the fields that the pack uses, where finite."""

    suspect: Mapping[str, str] | None = None  # "stuck" or "jump", by field
    unconfirmed: bool | None = None  # the state may be an old one
