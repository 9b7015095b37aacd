"""How far one state field may move before the worst case reaches a threshold."""

import math

from onboard.kernels.jit import Array, internal, kernel
from onboard.kernels.reliability import FULL, TABLE, WORST_ONLY, Engine, answer
from onboard.kernels.table import interpolate, locate

_ROUNDS = 4
_RESOLUTION = 0.004  # of the field's range


@internal
def _tabulated(e: Engine, probe: Array, field: int, value: float) -> float:
    probe[field] = value
    locate(e.grid, probe)
    lowest = math.inf
    for case in range(e.cases):
        lowest = min(lowest, interpolate(e.grid, e.indices, case))
    return lowest


@internal
def _march(
    e: Engine, probe: Array, field: int, sign: int, start: tuple[float, float, float], drift: float
) -> tuple[float, float, float]:
    """Follow the table from knot to knot until the clearance over the threshold is gone.

    `start` is (the field's value, the clearance there, what turns the table into a clearance);
    the last changes by `drift` for each unit moved. Returns the distance at which the clearance
    ends or else is least, the clearance there, and the distance to the envelope's edge.
    """
    origin, clearance, offset = start
    first, last = e.grid.starts[field], e.grid.starts[field + 1] - 1
    edge = abs(e.grid.knots[last if sign > 0 else first] - origin)
    distance, tightest, least = 0.0, edge, math.inf
    for step in range(last - first + 1):
        knot = e.grid.knots[first + step if sign > 0 else last - step]
        ahead = (knot - origin) * sign
        if ahead > 0.0:
            after = _tabulated(e, probe, field, knot) + offset + drift * ahead
            if after <= 0.0:
                return distance + (ahead - distance) * clearance / (clearance - after), 0.0, edge
            if after < least:
                tightest, least = ahead, after
            distance, clearance = ahead, after
    return tightest, least, edge


@kernel
def headroom(
    e: Engine, probe: Array, field: int, sign: int, worst: float, threshold: float, tier: int
) -> tuple[float, bool]:
    """The distance in direction `sign`, and whether it is to the envelope's edge.

    `worst` is the worst case at `probe`. The table finds the crossing. At the full tier, a solve
    there then corrects the table along the way, until the crossing stays put.
    """
    if worst <= threshold:
        return 0.0, False
    origin, knots, starts = probe[field], e.grid.knots, e.grid.starts
    resolution = _RESOLUTION * (knots[starts[field + 1] - 1] - knots[starts[field]])
    offset = worst - threshold - _tabulated(e, probe, field, origin)
    start = (origin, worst - threshold, offset)
    distance, clearance, edge = _march(e, probe, field, sign, start, 0.0)
    for _ in range(_ROUNDS if tier == FULL else 0):
        if clearance > 2.0 * e.tier_error[TABLE] or distance < resolution:
            break
        expected = _tabulated(e, probe, field, origin + sign * distance) + offset
        there = answer(e, probe, FULL, WORST_ONLY)
        drift = (there.lower - there.error - threshold - expected) / distance
        before = distance
        distance, clearance, edge = _march(e, probe, field, sign, start, drift)
        if abs(distance - before) < resolution:
            break
    probe[field] = origin
    return (edge, True) if clearance > 0.0 else (distance, False)
