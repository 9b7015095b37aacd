"""The first zero of a function along each of many rays."""

from collections.abc import Callable

import numpy as np

from ground.arrays import Array, Indices

STEP = 1e-3  # of finite differences; wide enough for a solver that prints few digits
_TOLERANCE = 1e-4


def first_roots(f: Callable[[Array, Indices], Array], guess: Array, limit: Array) -> Array:
    """Safeguarded Newton steps from `guess`; infinite where there is no root up to `limit`.

    `f(radii, rays)` is positive at 0, and NaN counts as negative. A resonance fails only in a
    narrow valley of f, which a step can clear. So a slope that turns from falling to rising
    is a wall, and the search goes back to look behind it.
    """
    count = len(guess)
    radius, roots = np.minimum(guess, limit), np.full(count, np.inf)
    safe, wall, failure = np.zeros(count), np.full(count, np.inf), np.full(count, np.inf)
    descending, rays = np.ones(count, dtype=bool), np.arange(count)
    for _ in range(120):
        if not len(rays):
            break
        r = radius[rays]
        value, behind = np.split(f(np.concatenate([r, r - STEP]), np.tile(rays, 2)), 2)
        with np.errstate(all="ignore"):
            falling, newton = value < behind, r - STEP * value / (value - behind)
        failing = ~(value > 0)
        passed = ~failing & (value > behind) & descending[rays]
        clear = ~failing & ~passed
        failure[rays[failing]], wall[rays[passed]] = r[failing], r[passed]
        safe[rays[clear]], descending[rays[clear]] = r[clear], falling[clear]
        empty = rays[(wall[rays] - safe[rays] < 2 * STEP) & (wall[rays] < failure[rays])]
        safe[empty], wall[empty], descending[empty] = wall[empty], np.inf, False

        low, high = safe[rays], np.minimum(wall[rays], failure[rays])
        landed = falling & np.isfinite(behind) & (np.abs(newton - r) < _TOLERANCE)
        pinched = failure[rays] - low < _TOLERANCE / 10
        roots[rays] = np.where(landed, newton, failure[rays])
        ahead = np.where(np.isfinite(high), (low + high) / 2, np.inf)
        ahead = np.where(falling & (low < newton) & (newton < high), newton, ahead)
        radius[rays] = np.minimum(np.minimum(ahead, np.maximum(r, low) * 1.3 + 0.5), limit[rays])
        rays = rays[~(landed | pinched | (low >= limit[rays]))]
    return np.maximum(roots, 0)
