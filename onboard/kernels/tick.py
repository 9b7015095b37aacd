"""One tick of one channel: the only kernel that Python calls in flight."""

from typing import Any, NamedTuple

from onboard.kernels.directional import NOMINAL
from onboard.kernels.headroom import headroom
from onboard.kernels.jit import Array, Indices, kernel
from onboard.kernels.mission import MissionState, accumulate
from onboard.kernels.normal import clip, normal_tail
from onboard.kernels.reliability import ALL_OUTPUTS, FULL, TABLE, Engine, answer, error_limit


class Workspace(NamedTuple):
    """All that a tick reads and writes."""

    engine: Engine
    mission: MissionState  # in the nominal case
    upper_mission: MissionState  # over all the cases, if there are several
    headroom_fields: Indices  # positions in `state`
    continuous: Indices  # [headroom field]: 0 if the surrogate holds only at its knots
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
    pf_lower, pf_upper = (pf, pf) if lower == upper else (normal_tail(upper), normal_tail(lower))
    unclipped, governing = e.outputs[e.cases :], 0
    for mode in range(len(modes)):
        modes[mode] = clip(unclipped[mode], low, high)
        governing = mode if unclipped[mode] < unclipped[governing] else governing
    degraded, clipped = result.tier != FULL, lower != result.lower or upper != result.upper

    if len(mission.lowest) and tier == FULL and result.error < error_limit(e):
        accumulate(mission, e.surrogate, NOMINAL, pf, not degraded and beta == result.beta)
        if len(work.upper_mission.lowest):
            worst_case = 0
            for case in range(e.cases):
                worst_case = case if e.outputs[case] < e.outputs[worst_case] else worst_case
            accurate = not degraded and lower == result.lower
            accumulate(work.upper_mission, e.surrogate, worst_case, pf_upper, accurate)

    worst = result.lower - result.error
    for i, field in enumerate(work.headroom_fields):
        headroom_tier = result.tier if work.continuous[i] else TABLE
        for side in range(2):
            room = headroom(e, state, field, 1 - 2 * side, worst, warning, headroom_tier)
            work.headrooms[i, side], work.headrooms[i, 2 + side] = room
    return (
        degraded, clipped, beta, pf, form, result.error, lower, upper, pf_lower, pf_upper, governing
    )  # fmt: skip
