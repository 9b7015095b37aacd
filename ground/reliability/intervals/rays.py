"""The first zero of a function along each of many rays."""

import numpy as np

from ground.arrays import Array
from ground.reliability.limit_state import Family

STEP = 1e-3  # of finite differences, in half-widths, where g has no noise
_TOLERANCE = 1e-4  # of a root, in half-widths
_GROWTH, _STRIDE = 1.3, 0.5  # bound a step outwards: longer ones save calls and miss valleys


def first_roots(f: Family, guess: Array, limit: Array, step: float = STEP) -> Array:
    """Safeguarded Newton steps from `guess`; infinite where there is no root up to `limit`.

    `f(radii, rays)` is positive at 0, and NaN counts as negative. A resonance fails only in a
    narrow valley of f, which a step can jump over. So where f has turned from falling to
    rising, the search goes back into the valley.
    """
    radius, rays = np.minimum(guess, limit), np.arange(len(guess))
    safe, descending = np.zeros(len(rays)), np.ones(len(rays), dtype=bool)  # no root up to here
    rising, failure, roots = np.full((3, len(rays)), np.inf)  # where f was seen to rise, and ≤ 0
    for _ in range(120):
        if not len(rays):
            break
        r = radius[rays]
        value, behind = np.split(f(np.concatenate([r, r - step]), np.tile(rays, 2)), 2)
        with np.errstate(all="ignore"):
            falling, newton = value < behind, r - step * value / (value - behind)
        failing = ~(value > 0)
        jumped = ~failing & (value > behind) & descending[rays]
        clear = ~failing & ~jumped
        failure[rays[failing]], rising[rays[jumped]] = r[failing], r[jumped]
        safe[rays[clear]], descending[rays[clear]] = r[clear], falling[clear]
        no_root = rays[(rising[rays] - safe[rays] < 2 * step) & (rising[rays] < failure[rays])]
        safe[no_root], rising[no_root], descending[no_root] = rising[no_root], np.inf, False

        low, high = safe[rays], np.minimum(rising[rays], failure[rays])
        converged = failing & falling & np.isfinite(behind) & (np.abs(newton - r) < _TOLERANCE)
        bracketed = failure[rays] - low < _TOLERANCE / 10
        roots[rays] = np.where(converged, newton, failure[rays])
        ahead = np.where(np.isfinite(high), (low + high) / 2, np.inf)
        beyond = newton + _TOLERANCE / 2  # only a failure proves a root: a kink can mimic one
        ahead = np.where(falling & (low < beyond) & (beyond < high), beyond, ahead)
        radius[rays] = np.min([ahead, np.maximum(r, low) * _GROWTH + _STRIDE, limit[rays]], axis=0)
        rays = rays[~(converged | bracketed | (low >= limit[rays]))]
    return np.maximum(roots, 0)
