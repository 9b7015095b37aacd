"""Second-order corrections at a design point (Breitung 1984; Hohenbichler and Rackwitz 1988)."""

import numpy as np
from scipy import linalg, special

from ground.arrays import Array
from ground.reliability.form import Mpp
from ground.reliability.limit_state import Margins

STEP = 0.2  # second differences magnify a solver's rounding by 1/STEP²
_LEAST_FACTOR = 0.05  # the formulas are singular at 1 + βκ = 0, and unreliable near it


def curvatures(margins: Margins, point: Mpp) -> Array:
    """Eigenvalues of ∇²g/‖∇g‖ in the tangent plane, or NaN. κ > 0 shrinks the failure region."""
    tangents = linalg.null_space(point.alpha[None]).T
    size = len(tangents)
    i, j = np.triu_indices(size, 1)
    moves = STEP * np.vstack([point.alpha / 4, tangents, tangents[i] + tangents[j]])
    g = margins(point.u + np.vstack([0 * point.u, moves, -moves]))[:, point.mode]
    ahead, behind = np.split(g[1:], 2)
    slope = (behind[0] - ahead[0]) / (STEP / 2)
    if not (np.isfinite(g).all() and slope > 0):
        return np.full(size, np.nan)
    diagonal, mixed = np.split((ahead + behind - 2 * g[0])[1:] / STEP**2, [size])
    hessian = np.diag(diagonal)
    hessian[i, j] = hessian[j, i] = (mixed - diagonal[i] - diagonal[j]) / 2
    return np.linalg.eigvalsh(hessian) / slope


def breitung(beta: float, kappa: Array) -> float:
    """The index of pf = Φ(−β) ∏(1 + βκᵢ)^(−½); NaN where that has no meaning."""
    return _corrected(beta, 1 + beta * kappa)


def hohenbichler(beta: float, kappa: Array) -> float:
    """The same with φ(β)/Φ(−β) in place of β, which is usually closer."""
    hazard = np.sqrt(2 / np.pi) / special.erfcx(abs(beta) / np.sqrt(2))
    return _corrected(beta, 1 + np.copysign(hazard, beta) * kappa)


def _corrected(beta: float, factors: Array) -> float:
    """With β < 0 it is the safe region that gets the correction."""
    if not (factors > _LEAST_FACTOR).all():
        return np.nan
    tail = special.log_ndtr(-abs(beta)) - np.log(factors).sum() / 2
    return float(-np.copysign(1, beta) * special.ndtri_exp(tail))
