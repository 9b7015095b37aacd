"""One tick of one channel: the only kernel that Python calls in flight."""

from typing import Any, NamedTuple

from onboard.kernels.headroom import headroom
from onboard.kernels.jit import Array, Indices, kernel
from onboard.kernels.mission import MissionState, accumulate
from onboard.kernels.normal import clip, normal_tail
from onboard.kernels.reliability import ALL_OUTPUTS, FULL, Engine, answer


class Workspace(NamedTuple):
    """All that a tick reads and writes."""

    engine: Engine
    mission: MissionState
    headroom_fields: Indices  # positions in `state`
    state: Array
    modes: Array  # each mode's index, clipped to the band
    headrooms: Array  # [headroom field]: up, down, and whether each is to the envelope's edge


@kernel
def tick(work: Workspace, tier: int, warning: float) -> tuple[Any, ...]:
    """Returns the scalars of the solver's `Solution`, and fills its `modes` and `headroom`."""
    e, mission, state, modes = work.engine, work.mission, work.state, work.modes
    result = answer(e, state, tier, ALL_OUTPUTS)
    low, high = e.band
    beta, lower = clip(result.beta, low, high), clip(result.lower, low, high)
    upper, form, pf = clip(result.upper, low, high), clip(result.form, low, high), normal_tail(beta)
    unclipped, governing = e.outputs[e.cases :], 0
    for mode in range(len(modes)):
        modes[mode] = clip(unclipped[mode], low, high)
        governing = mode if unclipped[mode] < unclipped[governing] else governing
    degraded, clipped = result.tier != FULL, beta != result.beta

    if len(mission.lowest) and tier == FULL:
        accumulate(mission, e.surrogate, pf, not (degraded or clipped))

    worst = result.lower - result.error
    for i, field in enumerate(work.headroom_fields):
        for side in range(2):
            room = headroom(e, state, field, 1 - 2 * side, worst, warning, result.tier)
            work.headrooms[i, side], work.headrooms[i, 2 + side] = room
    pf_lower, pf_upper = (pf, pf) if lower == upper else (normal_tail(upper), normal_tail(lower))
    return (
        degraded, clipped, beta, pf, form, result.error, lower, upper, pf_lower, pf_upper, governing
    )  # fmt: skip
