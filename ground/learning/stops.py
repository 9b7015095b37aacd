"""Stop rules: whether a surrogate is good enough for a pool. `leeway` multiplies the tolerance."""

import numpy as np
from scipy.stats import norm

from ground.arrays import Array, Indices
from ground.learning.classification import SETTLED_U, PoolPrediction

WORST_ERROR = 0.1  # the bound on the surrogate's error above which no result has converged

_TOLERANCE = 0.015  # of pf, which leaves room for sampling error within the promised 2%
_REPRESENTATIVES = 256  # sums over pairs of points cost the square of this
_UNCANCELLED = 0.3  # the share of the misclassified probability not trusted to cancel; empirical


def by_u(pool: PoolPrediction, leeway: float) -> bool:
    """Every point has U ≥ 2 (Echard et al. 2011)."""
    return bool((np.abs(pool.signed_u[pool.uncertain]) >= SETTLED_U).all())


def by_relative_error(pool: PoolPrediction, leeway: float) -> bool:
    """pf moves by under 1% if the points with U < 2 all go one way (Yun et al. 2025).

    Very many points just beyond U = 2 pass that, so the error bound must be tolerable too.
    """
    unsettled, most = pool.weights * (np.abs(pool.signed_u) < SETTLED_U), 0.01 * leeway
    lost, gained = unsettled @ pool.rare, unsettled @ ~pool.rare
    steady = lost <= most * (pool.scale - lost) and gained <= most * (pool.scale + gained)
    return bool(steady and surrogate_error(pool) <= WORST_ERROR / 2)


def by_error_bound(pool: PoolPrediction, leeway: float) -> bool:
    return surrogate_error(pool) <= _TOLERANCE * leeway


def surrogate_error(pool: PoolPrediction) -> float:
    """A bound on the relative error that the surrogate leaves in pf, allowing for correlation.

    To first order, errors εᵢ in the signed U move pf by −Σ wᵢ φ(Uᵢ) εᵢ. The bound is twice that
    sum's standard deviation, and a share of the misclassified probability Σ wᵢ Φ(−|Uᵢ|).
    """
    rows, weights = representatives(pool)
    if not len(rows):
        return 0.0
    slopes = weights * norm.pdf(pool.signed_u[rows])
    deviation = np.sqrt(np.maximum(slopes @ pool.correlation(rows) @ slopes, 0.0))
    return float(2 * deviation + _UNCANCELLED * pool.misclassified.sum()) / pool.scale


def representatives(pool: PoolPrediction) -> tuple[Indices, Array]:
    """A systematic sample of the uncertain points, and the probability that each stands for."""
    weights = pool.weights[pool.uncertain]
    chances = np.sqrt(weights * pool.misclassified) + 1e-300
    for _ in range(4):  # what is cut off at 1 goes to the others
        chances = np.minimum(chances * _REPRESENTATIVES / max(chances.sum(), 1e-300), 1)
    taken = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    return pool.uncertain[taken], weights[taken] / chances[taken]
