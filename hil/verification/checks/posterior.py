"""Checks of what a channel makes of its sensors. An estimate with no number meets none."""

import numpy as np

from ground.arrays import Mask
from hil.rig.trace import Trace
from hil.scenario.requirements import Earns, Learns, Requirement, SensorHealth
from hil.verification.checks.finding import Finding

_SIGMAS = 3.0


def learns(required: Learns, trace: Trace) -> Finding:
    track, name = trace.tracks[required.channel], required.variable
    if name not in track.variables:
        return Finding(False, f"the channel reports no variable {name!r}", judged=False)
    (mean, std), prior = track.variables[name], track.description["variables"][name]["std"]
    met = (np.abs(mean - required.value) <= _SIGMAS * std) & (std <= required.narrowing * prior)
    return _throughout(
        required, trace, met, [f"{m:.4g} ± {s:.2g}" for m, s in zip(mean, std, strict=True)]
    )


def earns(required: Earns, trace: Trace) -> Finding:
    track = trace.tracks[required.channel]
    gained = track.index - track.prior
    met = gained <= required.by if required.by < 0 else gained >= required.by
    return _throughout(required, trace, met, [f"{value:+.2f}" for value in gained])


def sensor_health(required: SensorHealth, trace: Trace) -> Finding:
    if (fault := trace.tracks[required.channel].faults.get(required.sensor)) is None:
        return Finding(False, f"the channel has no sensor {required.sensor!r}", judged=False)
    met = fault > 0.5 if required.failed else fault <= 0.5
    return _throughout(required, trace, met, [f"a fault at {value:.1%}" for value in fault])


def _throughout(required: Requirement, trace: Trace, met: Mask, found: list[str]) -> Finding:
    if not (judged := np.flatnonzero(required.covers(trace.state_times))).size:
        return Finding(False, "no estimate was heard in this span", judged=False)
    if (violations := judged[~met[judged]]).size:
        first, count = violations[0], f"not in {violations.size:,} of {judged.size:,}"
        detail = f"{count}: {found[first]} at {trace.state_times[first]:.3f} s"
        return Finding(False, detail, violations.size)
    return Finding(True, f"in all {judged.size:,} estimates, ending with {found[judged[-1]]}", 0)
