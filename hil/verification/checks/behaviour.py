"""Checks of a channel's alarm and status over time."""

from enum import IntEnum

import numpy as np

from ground.arrays import Mask
from hil.rig.trace import Trace, Track
from hil.scenario.requirements import Condition, Reaches, Stays
from hil.scenario.tables import TIME_ROUNDING
from hil.verification.checks.finding import Finding
from onboard.estimate import Alarm, Status


def reaches(required: Reaches, trace: Trace) -> Finding:
    met = _meets(required, trace.tracks[required.channel]) & (trace.state_times >= required.start)
    if not met.any():
        return Finding(False, "it never was", judged=bool(trace.times[-1] >= required.start))
    delay = float(trace.received[met][0] - required.start)
    return Finding(delay <= required.within + TIME_ROUNDING, f"after {delay:.3f} s", delay)


def stays(required: Stays, trace: Trace) -> Finding:
    track, judged = trace.tracks[required.channel], required.covers(trace.state_times)
    if not judged.any():
        return Finding(False, "no estimate was heard in this span", judged=False)
    violations = np.flatnonzero(judged & ~_meets(required, track))
    if not violations.size:
        return Finding(True, f"in all {judged.sum():,} estimates", 0)
    first = violations[0]
    reported = f"{_name(Alarm, track.alarm[first])} and {_name(Status, track.status[first])}"
    count = f"not in {violations.size:,} of {judged.sum():,}"
    detail = f"{count}: {reported} at {trace.state_times[first]:.3f} s"
    return Finding(False, detail, violations.size)


def _meets(condition: Condition, track: Track) -> Mask:
    alarms = [Alarm[name.upper()] for name in condition.alarm] or list(Alarm)
    statuses = [Status[name.upper()] for name in condition.status] or list(Status)
    return np.isin(track.alarm, alarms) & np.isin(track.status, statuses)


def _name(codes: type[IntEnum], value: float) -> str:
    return next((code.name.lower() for code in codes if code == value), "absent")
