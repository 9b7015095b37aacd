"""The states of the true flight, as a study's model takes them."""

from collections.abc import Mapping, Sequence

from ground.study import Study
from hil.rig.trace import Trace
from hil.scenario.part_history import PartHistory


def true_states(study: Study, trace: Trace) -> Sequence[Mapping[str, float]]:
    """Each frame's state with its history fields."""
    if not study.history:
        return [frame.state for frame in trace.frames]
    history, states = PartHistory(study), []
    for frame in trace.frames:
        history.advance(frame.state, frame.time)
        states.append({**frame.state, **history.values})
    return states
