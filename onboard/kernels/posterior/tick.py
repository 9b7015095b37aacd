"""One tick of a channel that has readings: its posterior index, error bound and headroom."""

from typing import Any

from onboard.kernels.normal import clip, normal_tail
from onboard.kernels.posterior.headroom import Path, headroom
from onboard.kernels.posterior.hypotheses import moments
from onboard.kernels.posterior.jit import kernel
from onboard.kernels.posterior.memory import NOW, Posterior
from onboard.kernels.posterior.views import fault_probability, posterior_index, refresh
from onboard.kernels.posterior.workspace import Workspace, error_bound


@kernel
def tick(p: Posterior, work: Workspace, slot: int, warning: float) -> tuple[Any, ...]:
    """Returns whether the answer is verified and whether it is clipped, β, pf, the first-order β,
    the error bound and the governing mode. Fills the rest of `work`."""
    low, high = work.engine.band
    refresh(p)
    index = posterior_index(p, slot, work.state, 0.0)
    beta, error, governing = clip(index.beta, low, high), error_bound(work, index), 0
    for mode in range(len(work.modes)):
        work.modes[mode] = clip(p.modes[mode], low, high)
        governing = mode if p.modes[mode] < p.modes[governing] else governing
    if slot == NOW:
        moments(p, index.lowest, work.variables)
        for i in range(len(work.faults)):
            work.faults[i] = fault_probability(p, i)
    clearance = index.beta - error - warning if index.verified else 0.0
    for row in range(len(work.headroom_fields)):
        for side in range(2):
            room = headroom(p, work, Path(row, side, warning, error), clearance)
            work.headrooms[row, side], work.headrooms[row, 2 + side] = room
    form, clipped = clip(index.form, low, high), beta != index.beta
    return index.verified, clipped, beta, normal_tail(beta), form, error, governing
