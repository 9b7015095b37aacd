"""Rainflow counting of a stream, by the three-point rule of ASTM E1049, section 5.4.4.

    Q = Σ count × range^exponent

The *residue* is the reversals whose cycles are still open, and its ranges shrink from each to the
next. They count as half cycles, so Q is always what the stream would give if it ended here.
"""

from math import isnan
from typing import NamedTuple

from onboard.kernels.history.jit import exact, merged
from onboard.kernels.history.source import Inputs, Source, read
from onboard.kernels.jit import Array, Indices

CLOSED, TIME = range(2)  # in `sums`: Q without the residue, and when the last reading came
DEPTH, OVERFLOWS = range(2)  # in `counts`


class Counter(NamedTuple):
    source: Source
    exponent: float
    gate: float
    points: Array  # the residue; the last is the extreme of the present excursion
    halves: Array  # the residue's share of Q, up to each point
    sums: Array
    counts: Indices


@exact
def count(c: Counter, inputs: Inputs, time: float) -> float:
    """Take in a state and return Q. Without a reading, return NaN and change nothing."""
    x = read(c.source, inputs)
    if isnan(x):
        return x
    c.sums[TIME] = time
    return add_point(c, x)


@merged
def add_point(c: Counter, x: float) -> float:
    points, top = c.points, c.counts[DEPTH] - 1
    if top < 0:
        top = 0
    elif x == points[top]:
        return c.sums[CLOSED] + c.halves[top]
    elif top == 0:
        top = 1
    elif (x > points[top]) != (points[top] > points[top - 1]):  # it turns back
        retreat = abs(x - points[top])
        if retreat <= c.gate and retreat <= abs(points[top] - points[top - 1]):
            return c.sums[CLOSED] + c.halves[top]
        top = top + 1 if top + 1 < len(points) else _make_room(c, top)
    points[top] = x
    top = _close_cycles(c, top)
    if top:
        c.halves[top] = c.halves[top - 1] + 0.5 * _cycle(c, top)
    c.counts[DEPTH] = top + 1
    return c.sums[CLOSED] + c.halves[top]


@merged
def _close_cycles(c: Counter, top: int) -> int:
    """Count each range that the newest has reached, and return the residue's new top."""
    points = c.points
    while top >= 2 and abs(points[top] - points[top - 1]) >= abs(points[top - 1] - points[top - 2]):
        if top == 2:  # the range holds the starting point, so it is half a cycle
            c.sums[CLOSED] += 0.5 * _cycle(c, 1)
            points[0], points[1], top = points[1], points[2], 1
        else:
            c.sums[CLOSED] += _cycle(c, top - 1)
            points[top - 2] = points[top]
            top -= 2
    return top


@exact
def _make_room(c: Counter, top: int) -> int:
    """Close the residue's smallest range early, and return where the next reversal goes.

    Only a long dying oscillation fills the residue. The large ranges, which matter, stay open.
    """
    c.sums[CLOSED] += _cycle(c, top)
    c.counts[OVERFLOWS] += 1
    return top - 1


@merged
def _cycle(c: Counter, end: int) -> float:
    size = abs(c.points[end] - c.points[end - 1])
    return size**c.exponent if size > c.gate else 0.0
