"""A study's history fields along the true flight, which no sensor or fault has touched."""

from collections.abc import Mapping, Sequence
from math import isfinite, nan

from ground.study import Study
from ground.training.pack_writer import describe_channel
from hil.rig.trace import Trace
from onboard.monitor.history import History


def true_states(study: Study, trace: Trace) -> Sequence[Mapping[str, float]]:
    """Each frame's state with its history fields. The part is taken to be new."""
    if not study.history:
        return [frame.state for frame in trace.frames]
    history, states = History([describe_channel(study, "table", {})]), []
    for frame in trace.frames:
        state = {name: float(value) for name, value in frame.state.items() if isfinite(value)}
        history.advance(state, state, frame.time)
        states.append(state | {n: nan if x is None else x for n, x in history.values.items()})
    return states
