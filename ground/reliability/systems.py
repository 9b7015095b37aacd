"""The failure probability of a system whose limit states are linearised at design points."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

from ground.arrays import Array
from ground.reliability.form import STEP, Mpp
from ground.reliability.limit_state import Margins
from ground.reliability.quasi_random import sobol_normals

_POINTS = 1 << 14  # Sobol points in each integral; more cost time but no model calls


def series_probability(points: Sequence[Mpp], centre: Array) -> float:
    """P(any mode fails), where `centre` is each mode's g at the origin.

    A mode that is safe there fails beyond any of its tangent planes, and another beyond all.
    """
    if len(points) == 1:
        return float(special.ndtr(-points[0].beta))
    normals, betas, u = _in_span(points)
    modes = np.array([point.mode for point in points])
    if (centre[modes] > 0).all():
        return _union(normals, betas, u)
    if len(set(modes)) == 1:
        return 1 - _union(-normals, -betas, u)
    beyond = u @ normals.T >= betas
    fails = [(np.any if centre[m] > 0 else np.all)(beyond[:, modes == m], 1) for m in set(modes)]
    return max(float(np.any(fails, axis=0).mean()), float(special.ndtr(-betas.max())))


def parallel_probability(points: Sequence[Mpp]) -> float:
    """P(αᵢ·u ≥ βᵢ for all i), by importance sampling around the joint design point."""
    normals, betas, u = _in_span(points, 8 * _POINTS)
    shift = np.linalg.lstsq(normals, [p.alpha @ p.u for p in points], rcond=1e-6)[0]
    inside = ((u + shift) @ normals.T >= betas).all(axis=1)
    return float(np.mean(inside * np.exp(-u @ shift - shift @ shift / 2)))


def joint_design_point(margins: Margins, dimension: int) -> list[Mpp]:
    """Each mode linearised at argmin ‖u‖ with all gᵢ ≤ 0; empty if SLSQP finds no such point."""
    stencil = STEP * np.vstack([np.eye(dimension), -np.eye(dimension)])

    def jacobian(u: Array) -> Array:
        ahead, behind = np.split(margins(u + stencil), 2)
        return (ahead - behind).T / (2 * STEP)

    start = 0.05 * sobol_normals(1, dimension)[0]  # off any axis of symmetry
    scale = np.linalg.norm(jacobian(start), axis=1) + 1e-300
    all_fail = {
        "type": "ineq",
        "fun": lambda u: -margins(u[None])[0] / scale,
        "jac": lambda u: -jacobian(u) / scale[:, None],
    }
    found = optimize.minimize(
        lambda u: u @ u / 2, start, jac=lambda u: u, method="SLSQP", constraints=all_fail
    )
    g, slopes = margins(found.x[None])[0], jacobian(found.x)
    norms = np.linalg.norm(slopes, axis=1)
    if not (np.isfinite(norms).all() and (g <= 1e-3 * norms).all()):  # within 0.001 of failure
        return []
    return [
        Mpp(found.x, -slope / norm, (g[i] - slope @ found.x) / norm, i, bool(found.success))
        for i, (slope, norm) in enumerate(zip(slopes, norms, strict=True))
        if norm > 0
    ]


def _in_span(points: Sequence[Mpp], count: int = _POINTS) -> tuple[Array, Array, Array]:
    """The normals in coordinates of their own span, the βs, and normal points in that span."""
    normals = np.linalg.qr(np.array([point.alpha for point in points]).T).R.T
    return normals, np.array([p.beta for p in points]), sobol_normals(count, normals.shape[1])


def _union(normals: Array, betas: Array, u: Array) -> float:
    """Σ Pᵢ E[1/S | beyond plane i], where a point is beyond S planes (Owen et al. 2019)."""
    tails, total = special.ndtr(-betas), 0.0
    for normal, beta, tail in zip(normals, betas, tails, strict=True):
        if tail > 1e-7 * tails.max():  # the rest cannot change seven digits
            along = u @ normal
            depth = -special.ndtri_exp(special.log_ndtr(-beta) + special.log_ndtr(along))
            beyond = (u + np.outer(depth - along, normal)) @ normals.T >= betas
            total += tail * np.mean(1 / np.maximum(beyond.sum(axis=1), 1))
    return min(float(total), 1.0)
