"""Requirements on what a channel says, and when."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ground.arrays import Mask
from hil.rig.trace import Track
from hil.scenario.tables import Seconds
from hil.verification.requirements.requirement import (
    AlarmName,
    ChannelRequirement,
    Evidence,
    Finding,
    StatusName,
)
from onboard.estimate import Alarm, Status

OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Condition(ChannelRequirement):
    """The channel's alarm is one of `alarm`, and its status one of `status`."""

    alarm: Annotated[tuple[AlarmName, ...], OneOrMore] = ()
    status: Annotated[tuple[StatusName, ...], OneOrMore] = ()

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.alarm or self.status):
            raise ValueError("needs an alarm, a status or both")
        return self

    @property
    def words(self) -> str:
        return " and ".join(" or ".join(names) for names in (self.alarm, self.status) if names)

    def holds(self, track: Track) -> Mask:
        alarms = [Alarm[name.upper()] for name in self.alarm] or list(Alarm)
        statuses = [Status[name.upper()] for name in self.status] or list(Status)
        return np.isin(track.alarm, alarms) & np.isin(track.status, statuses)


class Reaches(Condition):
    """An estimate in the condition is heard no later than `within` after `start`."""

    within: Seconds

    @property
    def title(self) -> str:
        return self.name or self.statement()

    @model_validator(mode="after")
    def _has_no_end(self) -> Self:
        if "end" in self.model_fields_set:
            raise ValueError("takes within, not end")
        return self

    def statement(self) -> str:
        return f"{self.channel} is {self.words} within {self.within:g} s of {self.start:g} s"

    def judge(self, evidence: Evidence) -> Finding:
        trace = evidence.trace
        times = trace.heard[self.holds(trace.tracks[self.channel]) & (trace.about >= self.start)]
        if not times.size:
            return Finding(False, "it never was")
        delay = float(times[0] - self.start)
        return Finding(delay <= self.within + 1e-9, f"after {delay:.3f} s", delay)


class Stays(Condition):
    """Every estimate about the span is in the condition."""

    def statement(self) -> str:
        return f"{self.channel} stays {self.words}"

    def judge(self, evidence: Evidence) -> Finding:
        trace, track = evidence.trace, evidence.trace.tracks[self.channel]
        judged = self.covers(trace.about)
        if not judged.any():
            return Finding(False, "no estimate was heard in this span")
        strays = np.flatnonzero(judged & ~self.holds(track))
        if not strays.size:
            return Finding(True, f"in all {judged.sum():,} estimates", 0)
        first = strays[0]
        said = f"{_name(Alarm, track.alarm[first])} and {_name(Status, track.status[first])}"
        detail = f"not in {strays.size:,} of {judged.sum():,}: {said} at {trace.about[first]:.3f} s"
        return Finding(False, detail, strays.size)


def _name(codes: Any, value: float) -> str:
    return next((code.name.lower() for code in codes if code == value), "absent")
