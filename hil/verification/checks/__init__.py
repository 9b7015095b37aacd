"""The check of each kind of requirement. One that has nothing to judge by fails."""

from collections.abc import Callable, Mapping
from typing import Any

from hil.rig.trace import Trace
from hil.scenario import requirements
from hil.verification.checks import against_true_model, behaviour, posterior, timing
from hil.verification.checks.finding import Finding
from hil.verification.reference import NotConverged, Reference

_OF_THE_TRACE: dict[type, Callable[[Any, Trace], Finding]] = {
    requirements.Reaches: behaviour.reaches,
    requirements.Stays: behaviour.stays,
    requirements.Learns: posterior.learns,
    requirements.Earns: posterior.earns,
    requirements.SensorHealth: posterior.sensor_health,
    requirements.Answers: timing.answers,
    requirements.Latency: timing.latency,
    requirements.MissRate: timing.miss_rate,
}
_AGAINST_THE_TRUE_MODEL: dict[type, Callable[[Any, Trace, Reference, list[int]], Finding]] = {
    requirements.Accuracy: against_true_model.accuracy,
    requirements.NoMissedAlarm: against_true_model.no_missed_alarm,
    requirements.NoFalseAlarm: against_true_model.no_false_alarm,
    requirements.NoAlarmDue: against_true_model.no_alarm_due,
}


def check_requirement(
    requirement: requirements.Requirement, trace: Trace, references: Mapping[str, Reference]
) -> Finding:
    if not isinstance(requirement, requirements.TrueModelRequirement):
        return _OF_THE_TRACE[type(requirement)](requirement, trace)
    reference = references[requirement.channel]
    if not (frames := reference.select_frames(requirement.covers(trace.times))):
        return Finding(False, "the channel applies to no frame in this span", judged=False)
    try:
        return _AGAINST_THE_TRUE_MODEL[type(requirement)](requirement, trace, reference, frames)
    except NotConverged as error:
        return Finding(False, str(error), judged=False)
