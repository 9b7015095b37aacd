"""Whether a limit state is as smooth around its design point as FORM and SORM take it to be.

A search can converge on a corner or a jump, since central differences average across it, and on a
tread of a rounded output, where a variable seems to have no effect. So the paraboloid that fits
close to the point is tested where the probability lies. That takes 4d + 3 calls in d variables.
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from scipy import linalg, special

from ground.arrays import Array
from ground.reliability.form import Mpp
from ground.reliability.limit_state import LimitState, Margins, column
from ground.reliability.noise import is_staircase
from ground.reliability.sorm import STEP

# Factors by which pf may differ from the paraboloid's. Beyond the first, look for noise. Beyond
# the second, look for a corner. Beyond the third, it does not matter whether the bend is rounded.
_DOUBTFUL, _NOTABLE, _GROSS = np.log([1.03, 1.1, 2.0])
_TILT = 0.005  # a smooth g has less slope along the tangent plane, over SORM's step
_LEAST_REACH = 2 * STEP
_ZOOMS, _COMPARED = 6, 3  # halvings of a step; over the last three, a corner's curvature grows ×4
_GROWTH = 2.5  # and a smooth curvature does not grow


class Finding(Enum):
    SMOOTH = auto()
    DOUBTFUL = auto()  # harmless, unless noise is the cause
    CORNER = auto()  # or a jump, a ring of design points, or a region that ends just beyond one
    STAIRCASE = auto()  # rounding hides a variable's slope


def examine(margins: Margins, plane: Mpp, others: Sequence[Mpp] = ()) -> Finding:
    """`others` are the mode's other design points, which account for what lies beyond them."""
    g, u, alpha = column(margins, plane.mode), plane.u, plane.alpha
    if is_staircase(g, u, alpha == 0):
        return Finding.STAIRCASE
    side, beta = (1 if plane.beta >= 0 else -1), abs(plane.beta)
    depth = 1 / max(beta, 2)  # about the mean depth of the tail; 7/8 of it lies within twice that
    tangents, inwards = linalg.null_space(alpha[None]).T, side * depth * alpha
    moves = STEP * np.vstack([alpha / 4, alpha, tangents])
    smooth = column(plane.fit, 0) if plane.fit else g
    near = smooth(u + np.vstack([0 * u, inwards, moves, -moves]))
    if not np.isfinite(near).all():
        return Finding.DOUBTFUL
    ahead, behind = np.split(near[2:], 2)
    slopes = (behind - ahead) / (2 * np.linalg.norm(moves, axis=1))
    slope, secant, blur = slopes[0], side * (near[0] - near[1]) / depth, 2 * plane.noise
    if not (slopes[1] > slope / 2 > 0 and secant > 0 and abs(near[0]) < slope * STEP / 4):
        return Finding.CORNER
    kappa = (ahead + behind - 2 * near[0])[2:] / (STEP**2 * slope)
    # Failures spread along a tangent with variance 1/(1 + βκ). The three-point Gauss-Hermite rule
    # has its outer nodes at √3 standard deviations.
    reach = np.sqrt(3 / np.clip(1 + plane.beta * kappa, 1, 3 / _LEAST_REACH**2))[:, None]
    across, rise = reach * tangents, kappa[:, None] * reach**2 / 2 * alpha
    probes = u + inwards + np.vstack([rise + across, rise - across])
    values = g(np.vstack([u + 2 * inwards, probes]))
    if side * values[0] > blur * slope:
        return Finding.CORNER
    misses = side * (values[1:] - near[1]) / secant
    misses = np.nan_to_num(misses - np.clip(misses, -blur, blur))
    for other in others:
        misses[(side * (probes @ other.alpha - other.beta) > 0) & (misses < 0)] = 0
    effects = _effects(beta, misses)
    effect = max(abs(effects.sum()), np.abs(effects).max(initial=0))
    if effect > _NOTABLE:
        i = np.abs(effects).argmax()
        if effect > _GROSS or plane.fit or _has_corner(g, u, across[i], rise[i]):
            return Finding.CORNER
    tilted = (np.abs(slopes[2:]) > _TILT * slope).any()
    return Finding.DOUBTFUL if effect > _DOUBTFUL or tilted else Finding.SMOOTH


def _effects(beta: float, misses: Array) -> Array:
    """For each tangent, the log of the factor on pf if the limit state is this much farther off
    at the two outer nodes, whose weights are 1/6 each.
    """
    ratios = np.exp(special.log_ndtr(-beta - misses.clip(-40, 40)) - special.log_ndtr(-beta))
    return np.log(2 / 3 + np.add(*np.split(ratios, 2)) / 6)


def _has_corner(g: LimitState, vertex: Array, across: Array, rise: Array) -> bool:
    """Zoom in on the oddest second difference along a parabola, to see if curvature diverges."""

    def along(places: Array) -> Array:
        values = g(vertex + np.outer(places, across) + np.outer(places**2, rise))
        return np.where(np.isfinite(values), values, np.nan)

    step, places = 0.25, np.linspace(-1.25, 1.25, 11)
    values, curvatures = along(places), []
    usual = float(np.median(np.nan_to_num(np.diff(values, 2)))) / step**2
    for _ in range(_ZOOMS):
        oddity = np.nan_to_num(np.abs(np.diff(values, 2) / step**2 - usual))
        at = int(oddity.argmax())
        curvatures.append(oddity[at])
        step, places = step / 2, np.linspace(places[at], places[at + 2], 5)
        values = np.insert(values[at : at + 3], [1, 2], along(places[1::2]))
    return bool(curvatures[-1] > _GROWTH * max(curvatures[0], curvatures[-1 - _COMPARED]))
