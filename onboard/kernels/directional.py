"""Directional sampling on fixed lines through the origin of standard normal space.

Along a line the radius follows the χ law, so the line's probability of failure follows from
where g changes sign. This needs no MPP, and holds for any number of failure regions.

A *field* is g at every radius of every line, radius after radius. It is a short sum of stored
shapes, whose amplitudes are linear in the conditioned Kriging weights.
"""

from typing import NamedTuple, cast

import numpy as np

from onboard.kernels.jit import Array, Indices, Singles, internal, kernel
from onboard.kernels.normal import clip
from onboard.kernels.surrogate import Surrogate

# NumPy scalars, unlike Python's, do not make Numba compile a kernel again for their value.
NOMINAL, ALL_MODES = cast(tuple[int, int], (np.int64(0), np.int64(-1)))


class Lines(NamedTuple):
    weights: Array  # of the lines; they sum to 1
    survival: Array  # P(radius > r), evenly spaced from the first radius to the last
    ranks: Indices  # [case, branch]
    projections: Array  # [case, branch, shape, conditioned weight]
    shapes: Singles  # [case, branch, shape, point]
    fields: Singles  # working memory: the system's, a mode's and a branch's field
    by_line: Array  # each line's own probability, from the last call to `probability`


@internal
def _branch_field(lines: Lines, s: Surrogate, case: int, b: int, out: Singles) -> None:
    conditioned = s.conditioned[b]
    for p in range(len(out)):
        out[p] = 0.0
    for r in range(lines.ranks[case, b]):
        projection, shape, total = lines.projections[case, b, r], lines.shapes[case, b, r], 0.0
        for i in range(len(conditioned)):
            total += projection[i] * conditioned[i]
        amplitude = np.float32(total)
        for p in range(len(out)):
            out[p] += amplitude * shape[p]


@kernel
def keep_lowest(lowest: Singles, field: Singles) -> bool:
    """Lower `lowest` to `field` point by point, and say whether anything changed."""
    changed = False
    for p in range(len(lowest)):
        new, old = field[p], lowest[p]
        changed |= new < old
        lowest[p] = new if new < old else old
    return changed


@kernel
def lowest_field(lines: Lines, s: Surrogate, case: int, mode: int, out: Singles) -> None:
    """The least g over a mode's branches, or over every branch for `ALL_MODES`."""
    started = False
    for b in range(len(s.mode)):
        if mode == ALL_MODES or s.mode[b] == mode:
            _branch_field(lines, s, case, b, lines.fields[2] if started else out)
            if started:
                keep_lowest(out, lines.fields[2])
            started = True


@kernel
def probability(lines: Lines, field: Singles) -> float:
    """P(g ≤ 0): each entry into failure adds the mass beyond it, and each exit removes it."""
    count, survival = len(lines.weights), lines.survival
    segments = len(field) // count - 1
    per_segment = (len(survival) - 1) / segments
    by_line, pf = lines.by_line, 0.0
    for j in range(count):
        by_line[j] = 1.0 if field[j] <= 0.0 else 0.0
    for k in range(segments):
        inner, outer = field[k * count :], field[(k + 1) * count :]
        for j in range(count):
            if (inner[j] <= 0.0) != (outer[j] <= 0.0):
                position = (k + _root(field, k, j, count, segments)) * per_segment
                i = min(int(position), len(survival) - 2)
                beyond = survival[i] + (position - i) * (survival[i + 1] - survival[i])
                by_line[j] += beyond if outer[j] <= 0.0 else -beyond
    for j in range(count):
        pf += lines.weights[j] * by_line[j]
    return clip(pf, 0.0, 1.0)


@internal
def _root(field: Singles, k: int, j: int, count: int, segments: int) -> float:
    """Where in segment k of line j the sign changes, from a parabola through its two ends.

    Its bend is the harmonic mean of the bends on either side, which a kink cannot inflate.
    """
    p = k * count + j
    a, b = field[p], field[p + count]
    before = field[p - count] - 2.0 * a + b if k > 0 else 0.0
    after = a - 2.0 * b + field[p + 2 * count] if k < segments - 1 else before
    before = before if k > 0 else after
    bend = before * after / (before + after) if before * after > 0.0 else 0.0
    t = a / (a - b)
    slope = b - a + bend * (2.0 * t - 1.0)
    better = t + bend * t * (1.0 - t) / slope
    return better if 0.0 <= better <= 1.0 else t if 0.0 <= t <= 1.0 else 0.0
