"""Design points of many limit states at once, by HL-RF on a surrogate with gradients."""

from collections.abc import Callable, Sequence

import numpy as np

from ground.arrays import Array, Indices

Margin = Callable[[int, Indices, Array], tuple[Array, Array]]
"""From a branch, some problems and a row of u for each, to g and its gradient."""

_STEPS = 40
_TOLERANCE = 0.02  # on the step, as in the tick; the error in β is of the order of its square
_SURELY_FAILED = 100.0  # a branch so deep in failure constrains nothing, whichever way it faces
_SWEEPS = 30  # of Hildreth's method, over the few branches of a cut set


def find_design_points(
    margin: Margin, branches: Sequence[int], u: Array, limits: tuple[float, float]
) -> tuple[Array, Array]:
    """For each row of starts, the signed β and the nearest point at which all `branches` fail.

    β is NaN where the search did not converge. It stays within `limits`, where it means "at least
    this far". As in the tick, each step is relaxed by the secant of the last two.
    """
    u, beta, rows = u.copy(), np.full(len(u), np.nan), np.arange(len(u))
    last, relaxation = np.zeros_like(u), np.ones(len(u))
    for _ in range(_STEPS):
        g, gradient = map(np.array, zip(*(margin(b, rows, u[rows]) for b in branches), strict=True))
        norm = np.linalg.norm(gradient, axis=2) + 1e-300
        normals = gradient / norm[..., None]
        distances = np.nan_to_num(g / norm - np.vecdot(normals, u[rows]))
        found, target = _nearest(distances, normals, limits)
        step = target - u[rows]
        radius, beyond = np.linalg.norm(u[rows], axis=1), (g / norm).max(axis=0) * np.sign(found)
        out_of_reach = np.isin(found, limits) & (radius > 0.9 * np.abs(found)) & (beyond > 1)
        done = (np.linalg.norm(step, axis=1) < _TOLERANCE) | out_of_reach
        beta[rows[done]] = found[done]
        overlap = np.vecdot(step, last[rows]) / (np.vecdot(last[rows], last[rows]) + 1e-300)
        relaxation[rows] = np.clip(relaxation[rows] / np.maximum(1 - overlap, 0.1), 0.05, 1.5)
        u[rows] += np.where(done, 0.0, relaxation[rows])[:, None] * step
        last[rows] = step
        if not len(rows := rows[~done]):
            break
    return beta, u


def _nearest(distances: Array, normals: Array, limits: tuple[float, float]) -> tuple[Array, Array]:
    """The signed distance and the point of least norm with nᵦ · u ≤ −βᵦ for every branch b.

    That point is −Σ λᵦ nᵦ, and Hildreth's method raises each λᵦ ≥ 0 in turn. If the origin has
    failed already, the answer is the branch that is nearest to safe.
    """
    leader, rows = distances.argmax(axis=0), np.arange(distances.shape[1])
    beta, limit = distances[leader, rows].clip(*limits), limits[1]
    point = -beta[:, None] * normals[leader, rows]
    if len(distances) == 1:
        return beta, point
    distances = distances.clip(-_SURELY_FAILED, limit)
    joint, multipliers = np.zeros_like(point), np.zeros_like(distances)
    for _ in range(_SWEEPS):
        for multiplier, distance, normal in zip(multipliers, distances, normals, strict=True):
            change = np.maximum(distance + np.vecdot(normal, joint), -multiplier)
            multiplier += change
            joint -= change[:, None] * normal
    radius = np.linalg.norm(joint, axis=1)
    joint *= (limit / np.maximum(radius, limit))[:, None]
    safe = beta > 0
    return np.where(safe, np.minimum(radius, limit), beta), np.where(safe[:, None], joint, point)
