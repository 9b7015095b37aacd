"""Second-order corrections at a design point (Breitung 1984; Hohenbichler and Rackwitz 1988)."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import linalg, special

from ground.arrays import Array
from ground.reliability.form import Mpp
from ground.reliability.intervals.box import memoised
from ground.reliability.limit_state import LimitState, Margins, column

STEP = 0.2  # second differences magnify a solver's rounding by 1/STEP²
ACTIVE = 0.05  # a mode's limit state passes through a joint design point if it is this near
_LEAST_FACTOR = 0.05  # the formulas are singular at 1 + βκ = 0, and unreliable near it


def curvatures(margins: Margins, *planes: Mpp) -> Array:
    """Eigenvalues of ∇²g/‖∇g‖ in the tangent plane, or NaN. κ > 0 shrinks the failure region.

    At a joint design point u = Σ λᵢαᵢ they are those of Σ λᵢ∇²gᵢ/‖∇gᵢ‖ over ‖u‖, along the crease
    where the modes meet (Hohenbichler, Gollwitzer, Kruse and Rackwitz 1987).
    """
    if not (weights := _weights(planes)):
        return np.empty(0)
    tangents = linalg.null_space(np.array([plane.alpha for plane in weights]), rcond=1e-3).T
    margins, total = memoised(margins), np.zeros((len(tangents), len(tangents)))
    for plane, weight in weights.items():
        if plane.fit and not plane.fit.complete:
            return np.full(len(tangents), np.nan)
        g = column(plane.fit, 0) if plane.fit else column(margins, plane.mode)
        total += weight * _hessian(g, plane, tangents)
    if not np.isfinite(total).all():
        return np.full(len(tangents), np.nan)
    return np.linalg.eigvalsh(total).astype(float)


def _weights(planes: Sequence[Mpp]) -> dict[Mpp, float]:
    """λᵢ/‖u‖ for the planes that hold the design point where it is."""
    if len(planes) == 1:
        return {planes[0]: 1.0}
    active, u = [plane for plane in planes if plane.gap < ACTIVE], planes[0].u
    if not active or (radius := np.linalg.norm(u)) < ACTIVE:
        return {}
    shares = scipy.optimize.nnls(np.array([plane.alpha for plane in active]).T, u / radius)[0]
    return {plane: float(share) for plane, share in zip(active, shares, strict=True) if share > 0}


def _hessian(g: LimitState, point: Mpp, tangents: Array) -> Array:
    """∇²g/‖∇g‖ between the tangents, by central differences."""
    size = len(tangents)
    i, j = np.triu_indices(size, 1)
    moves = STEP * np.vstack([point.alpha / 4, tangents, tangents[i] + tangents[j]])
    values = g(point.u + np.vstack([0 * point.u, moves, -moves]))
    ahead, behind = np.split(values[1:], 2)
    if not np.isfinite(values).all() or (slope := (behind[0] - ahead[0]) / (STEP / 2)) <= 0:
        return np.full((size, size), np.nan)
    diagonal, mixed = np.split((ahead + behind - 2 * values[0])[1:] / STEP**2, [size])
    hessian = np.diag(diagonal)
    hessian[i, j] = hessian[j, i] = (mixed - diagonal[i] - diagonal[j]) / 2
    return hessian / slope


def breitung(beta: float, kappa: Array) -> float:
    """The index of pf = Φ(−β) ∏(1 + βκᵢ)^(−½); NaN where that has no meaning."""
    return _corrected(beta, 1 + beta * kappa)


def hohenbichler(beta: float, kappa: Array) -> float:
    """The same with φ(β)/Φ(−β) in place of β, which is usually closer."""
    hazard = np.sqrt(2 / np.pi) / special.erfcx(abs(beta) / np.sqrt(2))
    return _corrected(beta, 1 + np.copysign(hazard, beta) * kappa)


def is_singular(beta: float, kappa: Array) -> bool:
    """Whether the limit state stays as near the origin along some tangent as it is at the point."""
    return bool((1 + beta * kappa <= _LEAST_FACTOR).any())


def _corrected(beta: float, factors: Array) -> float:
    """With β < 0 it is the safe region that gets the correction."""
    if not (factors > _LEAST_FACTOR).all():
        return np.nan
    tail = special.log_ndtr(-abs(beta)) - np.log(factors).sum() / 2
    return float(-np.copysign(1, beta) * special.ndtri_exp(tail))
