"""Directional sampling, on directions in standard normal space that are fixed in the pack.

    pf = Σⱼ wⱼ P(g(R aⱼ) ≤ 0)

for unit directions aⱼ with weights wⱼ. The radius R follows the χ distribution, so each term
follows from the radii at which g changes sign. This needs no MPP, and holds for any number of
failure regions.

The *margins* are g at every sample point: all directions at the first radius, then all at the
second, and so on. They are a short sum of stored *shapes*, whose amplitudes are linear in the
conditioned Kriging weights. `onboard.monitor.directional` computes the shapes.
"""

from typing import NamedTuple

import numpy as np

from onboard.kernels.jit import Array, Indices, Singles, internal, kernel
from onboard.kernels.normal import clip
from onboard.kernels.surrogate import Surrogate

# The case at the middle of the interval box, and a mode number that means the whole system.
NOMINAL, ALL_MODES = 0, -1


class Directions(NamedTuple):
    """One set of directions, prepared for one surrogate."""

    weights: Array  # [direction]: they sum to 1
    survival: Array  # P(radius > r), evenly spaced from the first radius to the last
    ranks: Indices  # [case, branch]: the number of shapes
    projections: Array  # [case, branch, shape, conditioned weight]: gives the amplitudes
    shapes: Singles  # [case, branch, shape, sample point]
    margins: Singles  # working memory: the margins of the system, a mode and a branch
    by_direction: Array  # each direction's own pf, from the last call to `failure_probability`


@internal
def _branch_margins(directions: Directions, s: Surrogate, case: int, b: int, out: Singles) -> None:
    """out = Σᵣ (projectionᵣ · conditioned weights) shapeᵣ."""
    conditioned = s.conditioned[b]
    for p in range(len(out)):
        out[p] = 0.0
    for r in range(directions.ranks[case, b]):
        projection, shape = directions.projections[case, b, r], directions.shapes[case, b, r]
        total = 0.0
        for i in range(len(conditioned)):
            total += projection[i] * conditioned[i]
        amplitude = np.float32(total)
        for p in range(len(out)):
            out[p] += amplitude * shape[p]


@kernel
def keep_lowest(lowest: Singles, margins: Singles) -> bool:
    """lowest = min(lowest, margins) at each point. True if any value changed."""
    changed = False
    for p in range(len(lowest)):
        new, old = margins[p], lowest[p]
        changed |= new < old
        lowest[p] = new if new < old else old
    return changed


@kernel
def lowest_margins(
    directions: Directions, s: Surrogate, case: int, mode: int, out: Singles
) -> None:
    """Fill `out` with the least g over a mode's branches, or over all for `ALL_MODES`."""
    started = False
    for b in range(len(s.mode)):
        if mode == ALL_MODES or s.mode[b] == mode:
            _branch_margins(directions, s, case, b, directions.margins[2] if started else out)
            if started:
                keep_lowest(out, directions.margins[2])
            started = True


@kernel
def failure_probability(directions: Directions, margins: Singles) -> float:
    """P(g ≤ 0), the weighted mean over the directions.

    Going outward, each entry into failure at radius r adds P(R > r), and each exit subtracts it.
    """
    count, survival = len(directions.weights), directions.survival
    segments = len(margins) // count - 1
    per_segment = (len(survival) - 1) / segments
    by_direction, pf = directions.by_direction, 0.0
    for j in range(count):
        by_direction[j] = 1.0 if margins[j] <= 0.0 else 0.0
    for k in range(segments):
        inner, outer = margins[k * count :], margins[(k + 1) * count :]
        for j in range(count):
            if (inner[j] <= 0.0) != (outer[j] <= 0.0):
                position = (k + _crossing(margins, k, j, count, segments)) * per_segment
                i = min(int(position), len(survival) - 2)
                beyond = survival[i] + (position - i) * (survival[i + 1] - survival[i])
                by_direction[j] += beyond if outer[j] <= 0.0 else -beyond
    for j in range(count):
        pf += directions.weights[j] * by_direction[j]
    return clip(pf, 0.0, 1.0)


@internal
def _crossing(margins: Singles, k: int, j: int, count: int, segments: int) -> float:
    """Where g changes sign between radii k and k + 1 of direction j, as a fraction t of the step.

    One Newton step from the linear root, on the parabola a + (b − a) t − c t (1 − t) through the
    two ends. 2c is the harmonic mean of the second differences at the ends, which a kink in g
    cannot inflate, or 0 if their signs differ.
    """
    p = k * count + j
    a, b = margins[p], margins[p + count]
    before = margins[p - count] - 2.0 * a + b if k > 0 else 0.0
    after = a - 2.0 * b + margins[p + 2 * count] if k < segments - 1 else before
    before = before if k > 0 else after
    quadratic = before * after / (before + after) if before * after > 0.0 else 0.0
    t = a / (a - b)
    slope = b - a + quadratic * (2.0 * t - 1.0)
    refined = t + quadratic * t * (1.0 - t) / slope
    return refined if 0.0 <= refined <= 1.0 else t if 0.0 <= t <= 1.0 else 0.0
