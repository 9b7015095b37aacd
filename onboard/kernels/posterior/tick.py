"""One tick of a channel that has readings: its posterior index, error bound and headroom."""

import math
from typing import Any, NamedTuple

from onboard.kernels.jit import Array, Indices
from onboard.kernels.normal import clip, normal_tail
from onboard.kernels.posterior.hypotheses import moments
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.memory import FIRST_HEADROOM_SLOT, NOW, SLOTS_PER_FIELD, Posterior
from onboard.kernels.posterior.views import Index, fault_probability, posterior_index, refresh
from onboard.kernels.reliability import ERROR_COLUMN, Engine
from onboard.kernels.table import interpolate, locate

_MAX_SOLVES = 12  # to place one crossing, which bounds the time of a tick
_CLOSE_ENOUGH = 0.01  # in β
_DIP = 0.02  # in the prior's β: a shallower minimum along the path is the table's own noise


class Workspace(NamedTuple):
    engine: Engine
    errors: Array  # the pack's `posterior_error`
    headroom_fields: Indices  # positions in `state`
    crossings: Array  # [headroom field, side]: where the last one lay
    state: Array
    modes: Array
    headrooms: Array  # [headroom field]: up, down, and whether each is to the envelope's edge
    variables: Array  # [variable]: mean and standard deviation
    faults: Array


@kernel
def tick(p: Posterior, work: Workspace, slot: int, warning: float) -> tuple[Any, ...]:
    """Returns whether the answer is verified and whether it is clipped, β, pf, the first-order β,
    the error bound and the governing mode. Fills the rest of `work`."""
    low, high = work.engine.band
    refresh(p)
    index = posterior_index(p, slot, work.state)
    beta, error, governing = clip(index.beta, low, high), _error(work, index), 0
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
            room = _headroom(p, work, row, side, clearance, warning)
            work.headrooms[row, side], work.headrooms[row, 2 + side] = room
    form, clipped = clip(index.form, low, high), beta != index.beta
    return index.verified, clipped, beta, normal_tail(beta), form, error, governing


@internal
def _error(work: Workspace, index: Index) -> float:
    """A narrower posterior makes an error in g count for more in β. The table's own bound still
    applies, since it knows the states at which training supports no number."""
    e = work.engine
    locate(e.grid, work.state)
    local = interpolate(e.grid, e.details, ERROR_COLUMN)
    return max(index.amplification * max(local, work.errors[0]), local) + work.errors[1]


@internal
def _clearance(p: Posterior, work: Workspace, slot: int, warning: float) -> float:
    """The worst case less the threshold, or NaN where there is no number."""
    index = posterior_index(p, slot, work.state)
    error, (low, high) = _error(work, index), work.engine.band
    return index.beta - error - warning if index.verified and error < high - low else math.nan


@internal
def _prior(work: Workspace, field: int, value: float) -> float:
    e, work.state[field] = work.engine, value
    locate(e.grid, work.state)
    return interpolate(e.grid, e.indices, 0) - interpolate(e.grid, e.details, ERROR_COLUMN)


@internal
def _headroom(
    p: Posterior, work: Workspace, row: int, side: int, clearance: float, warning: float
) -> tuple[float, bool]:
    """The distance up or down to the threshold, and whether it is to the envelope's edge.

    The prior's table says only where along the path β has a dip. The posterior is solved at each
    dip, at the last tick's crossing and at the edge, until it fails to clear the threshold.
    """
    if not clearance > 0.0:
        return 0.0, False
    grid, field, sign = work.engine.grid, work.headroom_fields[row], 1 - 2 * side
    first, last = grid.starts[field], grid.starts[field + 1] - 1
    origin, slot = work.state[field], FIRST_HEADROOM_SLOT + SLOTS_PER_FIELD * row + 2 * side
    safe = at = dip_at = origin
    crest = dip = _prior(work, field, origin)
    crossing, end = math.nan, grid.knots[first if side else last]
    for step in range(last - first + 2):
        if step <= last - first:
            at = grid.knots[last - step if side else first + step]
            if (at - origin) * sign <= 0.0:
                continue
            here = _prior(work, field, at)
            if here < dip or (dip == crest and here > crest):
                crest, dip, dip_at = max(crest, here), here, at
            if here < dip + _DIP:
                continue
            probe, crest, dip, dip_at = dip_at, here, here, at
        else:
            probe = end
        crossing, clearance = _advance(p, work, row, side, slot, (safe, clearance, probe), warning)
        if not math.isnan(crossing):
            break
        safe = probe
    work.state[field], work.crossings[row, side] = origin, crossing
    return (abs(end - origin), True) if math.isnan(crossing) else (abs(crossing - origin), False)


@internal
def _advance(
    p: Posterior,
    work: Workspace,
    row: int,
    side: int,
    slot: int,
    span: tuple[float, float, float],
    warning: float,
) -> tuple[float, float]:
    """`span` is a safe value of the field, its clearance, and a value further on. Returns the
    crossing between them by the Illinois method, or else NaN and the clearance at the far one."""
    field, (safe, clearance, far) = work.headroom_fields[row], span
    at, short, bracketed, last_side = work.crossings[row, side], math.nan, False, 0
    if not (at - safe) * (far - at) > 0.0:
        at = far
    for _ in range(_MAX_SOLVES):
        work.state[field] = at
        found = _clearance(p, work, slot + (at != far), warning)
        if at == far and found > 0.0:
            return math.nan, found
        if abs(found) < _CLOSE_ENOUGH:
            return at + (at - safe) * min(found / (clearance - found), 0.0), 0.0
        if found > 0.0:
            safe, clearance, short, last_side = at, found, short / (1 + (last_side > 0)), 1
        else:
            far, short, clearance, last_side = at, found, clearance / (1 + (last_side < 0)), -1
            bracketed = True
        share = 0.5 if math.isnan(short) else clearance / (clearance - short)
        at = safe + share * (far - safe) if bracketed else far
    return safe, 0.0
