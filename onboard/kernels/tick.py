"""One tick of one channel: the only kernel that Python calls in flight."""

from typing import Any, NamedTuple

from onboard.kernels.headroom import headroom
from onboard.kernels.jit import Array, Indices, kernel
from onboard.kernels.mission import History, accumulate
from onboard.kernels.normal import clip, tail
from onboard.kernels.reliability import EVERYTHING, FULL, Engine, answer


class Workspace(NamedTuple):
    engine: Engine
    history: History
    watched: Indices  # the fields that have a headroom
    state: Array
    modes: Array
    rooms: Array  # [watched field]: up, down, and whether each is to the edge


@kernel
def tick(work: Workspace, tier: int, warning: float) -> tuple[Any, ...]:
    """Returns the scalars of the solver's `Solution`, and fills its `modes` and `rooms`."""
    e, history, state, modes = work.engine, work.history, work.state, work.modes
    found = answer(e, state, tier, EVERYTHING)
    low, high = e.band
    beta, lower = clip(found.beta, low, high), clip(found.lower, low, high)
    upper, form, pf = clip(found.upper, low, high), clip(found.form, low, high), tail(beta)
    unclipped, governing = e.outputs[e.cases :], 0
    for mode in range(len(modes)):
        modes[mode] = clip(unclipped[mode], low, high)
        governing = mode if unclipped[mode] < unclipped[governing] else governing
    degraded, clipped = found.tier != FULL, beta != found.beta

    if len(history.lowest) and tier == FULL:
        accumulate(history, e.surrogate, pf, not (degraded or clipped))

    worst = found.lower - found.error
    for i, field in enumerate(work.watched):
        for side in range(2):
            room = headroom(e, state, field, 1 - 2 * side, worst, warning, found.tier)
            work.rooms[i, side], work.rooms[i, 2 + side] = room
    pf_lower, pf_upper = (pf, pf) if lower == upper else (tail(upper), tail(lower))
    return (
        degraded, clipped, beta, pf, form, found.error, lower, upper, pf_lower, pf_upper, governing
    )  # fmt: skip
