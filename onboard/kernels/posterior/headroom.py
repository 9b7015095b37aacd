"""How far one state field may move before the posterior's worst case reaches the warning.

The *clearance* is the worst case less that threshold, and the *crossing* is where it is zero. The
prior's table only says where to look: every answer rests on a solve of the posterior.
"""

import math
from typing import NamedTuple

from onboard.kernels.normal import normal_tail
from onboard.kernels.posterior.jit import internal
from onboard.kernels.posterior.memory import FIRST_HEADROOM_SLOT, SLOTS_PER_FIELD, Posterior
from onboard.kernels.posterior.views import posterior_index
from onboard.kernels.posterior.workspace import Workspace, error_bound
from onboard.kernels.reliability import ERROR_COLUMN
from onboard.kernels.table import interpolate, locate

_MAX_SOLVES = 12  # to place one crossing, which bounds the time of a tick
_CLOSE_ENOUGH = 0.01  # in β
_DIP = 0.02  # in the prior's β: a shallower minimum along the path is the table's own noise
_AMPLE = 0.1  # in β: a clearance that will seldom be lost to a wider error bound further on
_SLOPE_STEP = 0.02  # of the way to a crossing, over which the prior's slope is taken


class Path(NamedTuple):
    """One field going one way from the present state."""

    row: int  # of `headroom_fields`
    side: int  # 0 for up, 1 for down
    warning: float
    error: float  # the bound at the present state


@internal
def headroom(p: Posterior, work: Workspace, path: Path, clearance: float) -> tuple[float, bool]:
    """The distance to the threshold, and whether it is to the envelope's edge.

    The posterior is solved at each dip of the prior's β and at the edge, until it fails to clear.
    """
    if not clearance > 0.0:
        return 0.0, False
    grid, field, side = work.engine.grid, work.headroom_fields[path.row], path.side
    first, last, origin = grid.starts[field], grid.starts[field + 1] - 1, work.state[field]
    safe = at = dip_at = origin
    crest = dip = _prior(work, field, origin)
    crossing, end = math.nan, grid.knots[first if side else last]
    for step in range(last - first + 2):
        if step <= last - first:
            at = grid.knots[last - step if side else first + step]
            if (at - origin) * (1 - 2 * side) <= 0.0:
                continue
            here = _prior(work, field, at)
            if here < dip or (dip == crest and here > crest):
                crest, dip, dip_at = max(crest, here), here, at
            if here < dip + _DIP:
                continue
            probe, crest, dip, dip_at = dip_at, here, here, at
        else:
            probe = end
        crossing, clearance = _advance(p, work, path, safe, clearance, probe)
        if not math.isnan(crossing):
            break
        safe = probe
    remembered = work.crossings[path.row, side]
    remembered[0] = crossing
    remembered[1] = math.nan if math.isnan(crossing) else _prior(work, field, crossing)
    work.state[field] = origin
    return (abs(end - origin), True) if math.isnan(crossing) else (abs(crossing - origin), False)


@internal
def _advance(
    p: Posterior, work: Workspace, path: Path, safe: float, clearance: float, far: float
) -> tuple[float, float]:
    """Go from a `safe` value of the field, which has this `clearance`, to one that is `far`.

    Returns the crossing between them, or else NaN and a lower bound on the far one's clearance.
    Steps are secants until the crossing is bracketed, and then those of the Illinois method.
    """
    field = work.headroom_fields[path.row]
    slot = FIRST_HEADROOM_SLOT + SLOTS_PER_FIELD * path.row + 2 * path.side
    at, short, bracketed, last_side = _expected_crossing(work, path, safe), math.nan, False, 0
    for _ in range(_MAX_SOLVES):
        if not (bracketed or (at - safe) * (far - at) > 0.0):
            at = far
        work.state[field] = at
        if at == far and not bracketed:
            found = _far_clearance(p, work, path, slot)
            if found > 0.0:
                return math.nan, found
        else:
            found = _clearance(p, work, path, slot + 1, 0.0)[0]
        secant = (at - safe) * found / (clearance - found)
        if abs(found) < _CLOSE_ENOUGH:
            return at + (secant if found < 0.0 else 0.0), 0.0
        if found > 0.0:
            safe, clearance, short, last_side = at, found, short / (1 + (last_side > 0)), 1
        else:
            far, short, clearance, last_side = at, found, clearance / (1 + (last_side < 0)), -1
            bracketed = True
        share = 0.5 if math.isnan(short) else clearance / (clearance - short)
        at = safe + share * (far - safe) if bracketed else at + secant
    return safe, 0.0


@internal
def _expected_crossing(work: Workspace, path: Path, safe: float) -> float:
    """Where the prior now has the β that it had at the last tick's crossing, or NaN."""
    field, remembered = work.headroom_fields[path.row], work.crossings[path.row, path.side]
    last, level = remembered[0], remembered[1]
    if math.isnan(last):
        return last
    step, there = _SLOPE_STEP * (last - safe), _prior(work, field, last)
    fall = _prior(work, field, last - step) - there
    return last + step * (there - level) / fall if fall > 0.0 else last


@internal
def _far_clearance(p: Posterior, work: Workspace, path: Path, slot: int) -> float:
    """The clearance, or a lower bound on it that is positive."""
    ample = path.warning + path.error + _AMPLE
    clearance, beta = _clearance(p, work, path, slot, normal_tail(ample))
    if beta >= ample and not clearance > 0.0:
        return _clearance(p, work, path, slot, 0.0)[0]
    return clearance


@internal
def _clearance(
    p: Posterior, work: Workspace, path: Path, slot: int, harmless: float
) -> tuple[float, float]:
    """The clearance, which is NaN where there is no number, and β."""
    index = posterior_index(p, slot, work.state, harmless)
    error, (low, high) = error_bound(work, index), work.engine.band
    has_number = index.verified and error < high - low
    return index.beta - error - path.warning if has_number else math.nan, index.beta


@internal
def _prior(work: Workspace, field: int, value: float) -> float:
    e, work.state[field] = work.engine, value
    locate(e.grid, work.state)
    return interpolate(e.grid, e.indices, 0) - interpolate(e.grid, e.details, ERROR_COLUMN)
