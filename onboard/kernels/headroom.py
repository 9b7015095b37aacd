"""How far one state field may move before the worst case reaches a threshold.

The *worst case* is the lower bound on the index less its error bound. The *clearance* is the worst
case less the threshold. Headroom also ends where the error bound is too wide to give a number.
"""

import math

from onboard.kernels.jit import Array, internal, kernel
from onboard.kernels.reliability import (
    ERROR_COLUMN,
    FULL,
    TABLE,
    WORST_ONLY,
    Engine,
    answer,
    error_limit,
)
from onboard.kernels.table import interpolate, locate

_MAX_CORRECTIONS = 4  # each costs a full solve, so this bounds the time of a tick
_RESOLUTION = 0.004  # of the field's range. Empirical: a finer one takes more corrections
# The table is read at both ends of the move, so a clearance over twice its error needs no solve.
_SURE_CLEARANCE = 2.0


@internal
def _table_worst(e: Engine, state: Array, field: int, value: float) -> tuple[float, float]:
    """Set one field of `state`. Returns the table's worst case there, and its local error."""
    state[field] = value
    locate(e.grid, state)
    lowest = math.inf
    for case in range(e.cases):
        lowest = min(lowest, interpolate(e.grid, e.indices, case))
    error = interpolate(e.grid, e.details, ERROR_COLUMN)
    return lowest - error, error


@internal
def _follow_table(
    e: Engine, state: Array, field: int, sign: int, start: tuple[float, ...], drift: float
) -> tuple[float, float, float]:
    """Step from knot to knot in direction `sign` until the clearance reaches zero.

        clearance = the table's worst case + offset + drift · distance

    `start` is the field's value, the clearance and the local error there, and the offset. Returns
    the distance at which the clearance is zero or else least, the clearance there, and the
    distance to the envelope's edge.
    """
    origin, clearance, error, offset = start
    widest = error_limit(e) - e.tier_error[TABLE]
    first, last = e.grid.starts[field], e.grid.starts[field + 1] - 1
    edge = abs(e.grid.knots[last if sign > 0 else first] - origin)
    distance, tightest, least = 0.0, edge, math.inf
    for step in range(last - first + 1):
        knot = e.grid.knots[first + step if sign > 0 else last - step]
        ahead = (knot - origin) * sign
        if ahead > 0.0:
            worst, error_after = _table_worst(e, state, field, knot)
            after = worst + offset + drift * ahead
            share = clearance / (clearance - after) if after <= 0.0 else math.inf
            if error_after >= widest:
                trusted = (widest - error) / (error_after - error) if error < widest else 0.0
                share = min(share, trusted)
            if share <= 1.0:
                return distance + (ahead - distance) * share, 0.0, edge
            if after < least:
                tightest, least = ahead, after
            distance, clearance, error = ahead, after, error_after
    return tightest, least, edge


@kernel
def headroom(
    e: Engine, state: Array, field: int, sign: int, worst: float, threshold: float, tier: int
) -> tuple[float, bool]:
    """The distance in direction `sign`, and whether it is to the envelope's edge.

    `worst` is the worst case at `state`. The table finds the crossing. At the full tier, a solve
    at the crossing then gives a linear correction to the table, and the two steps repeat until
    the crossing settles.
    """
    if worst <= threshold:
        return 0.0, False
    origin, knots, starts = state[field], e.grid.knots, e.grid.starts
    resolution = _RESOLUTION * (knots[starts[field + 1] - 1] - knots[starts[field]])
    tabulated, error = _table_worst(e, state, field, origin)
    offset = worst - threshold - tabulated
    start = (origin, worst - threshold, error, offset)
    distance, clearance, edge = _follow_table(e, state, field, sign, start, 0.0)
    for _ in range(_MAX_CORRECTIONS if tier == FULL else 0):
        if clearance > _SURE_CLEARANCE * e.tier_error[TABLE] or distance < resolution:
            break
        expected = _table_worst(e, state, field, origin + sign * distance)[0] + offset
        solved = answer(e, state, FULL, WORST_ONLY)
        drift = (solved.lower - solved.error - threshold - expected) / distance
        before = distance
        distance, clearance, edge = _follow_table(e, state, field, sign, start, drift)
        if abs(distance - before) < resolution:
            break
    state[field] = origin
    return (edge, True) if clearance > 0.0 else (distance, False)
