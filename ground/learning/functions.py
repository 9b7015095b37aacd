"""Learning functions: what a call at a point is worth, from its margin's mean and deviation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import norm

from ground.arrays import Array, Indices
from ground.learning.classification import SETTLED_U, SURE_U, PoolPrediction
from ground.learning.stops import representatives

_SHORTLIST = 256  # a batch comes from so many best and so many random points: the cost is square


def expected_improvement(mean: Array, deviation: Array, best: float) -> Array:
    """EI = E[max(best − G, 0)] for G ~ N(μ, σ²) (Jones et al. 1998)."""
    return deviation * _ramp((best - mean) / deviation)


def expected_feasibility(mean: Array, deviation: Array) -> Array:
    """EFF = E[max(2σ − |G|, 0)] for G ~ N(μ, σ²) (Bichon et al. 2008)."""
    z = -np.abs(mean) / deviation
    return deviation * (_ramp(z + 2) - 2 * _ramp(z) + _ramp(z - 2))


def _ramp(z: Array) -> Array:
    """E[max(z + N, 0)] for a standard normal N."""
    return z * special.ndtr(z) + norm.pdf(z)


def signed_entropy(mean: Array, deviation: Array) -> Array:
    """H = −∫ f ln f over ±2σ about 0, for the density f of N(μ, σ²) (Lv et al. 2015).

    H = (ln(√(2π) σ) + ½)(Φ(a) − Φ(b)) − ½(a φ(a) − b φ(b)), with a, b = ±2 − μ/σ.
    It depends on the margin's units. The papers take |H|, which also grows as σ falls to 0.
    """
    a, b = 2 - mean / deviation, -2 - mean / deviation
    level = np.log(np.sqrt(2 * np.pi) * deviation) + 0.5
    return level * (special.ndtr(a) - special.ndtr(b)) - (a * norm.pdf(a) - b * norm.pdf(b)) / 2


def normalised_u(mean: Array, deviation: Array, u: Array) -> Array:
    """NU = (|μ|/max|μ|)(f/max f)/(σ²/max σ²), f the standard normal density (Zhi et al. 2025)."""
    exponent = -np.vecdot(u, u) / 2
    closeness = np.abs(mean) / max(np.abs(mean).max(), 1e-300)
    return closeness * np.exp(exponent - exponent.max()) / (deviation / deviation.max()) ** 2


@dataclass(frozen=True)
class LearningFunction:
    """Chooses the points of greatest score(mean, deviation, u) among those with U < `u_limit`."""

    score: Callable[[Array, Array, Array], Array]
    u_limit: float = SETTLED_U

    def __call__(self, pool: PoolPrediction, count: int, rng: np.random.Generator) -> Indices:
        rows = pool.uncertain[np.abs(pool.signed_u[pool.uncertain]) < self.u_limit]
        if len(rows) < 4 * count:
            rows = np.argsort(np.abs(pool.signed_u))[: 4 * count]
        scores = self.score(pool.mean[rows], pool.deviation[rows], pool.u[rows])
        if count == 1:
            return rows[[scores.argmax()]]
        rows = rows[np.union1d(np.argsort(-scores)[:_SHORTLIST], rng.choice(len(rows), _SHORTLIST))]

        def score(covariance: Array) -> Array:
            left = pool.deviation[rows] * np.sqrt(np.maximum(np.diag(covariance), 1e-12))
            return self.score(pool.mean[rows], left, pool.u[rows])

        return rows[_greedy_batch(score, pool.correlation(rows), count)]


def look_ahead(pool: PoolPrediction, count: int, rng: np.random.Generator) -> Indices:
    """The points c that most reduce Σ wᵢ Φ(−|Uᵢ|) ρ²(i, c), with ρ the posterior correlation.

    This is stepwise uncertainty reduction (Bect et al. 2012), to first order.
    """
    rows, weights = representatives(pool)
    if len(rows) < count:
        return np.argsort(np.abs(pool.signed_u))[:count]
    at_risk = weights * special.ndtr(-np.abs(pool.signed_u[rows]))

    def gain(covariance: Array) -> Array:
        return at_risk @ covariance**2 / np.maximum(np.diag(covariance), 1e-3)

    return rows[_greedy_batch(gain, pool.correlation(rows), count)]


def _greedy_batch(score: Callable[[Array], Array], covariance: Array, count: int) -> list[int]:
    """Take the best point k, condition on it by C ← C − cₖcₖᵀ/Cₖₖ, and repeat: a batch spreads."""
    chosen: list[int] = []
    for _ in range(min(count, len(covariance))):
        scores = score(covariance)
        scores[chosen] = -np.inf
        chosen.append(k := int(scores.argmax()))
        column = covariance[k]
        covariance = covariance - np.outer(column, column / max(column[k], 1e-6))
        covariance = covariance.clip(-1, 1)  # rounding can leave C indefinite, and then it diverges
    return chosen


U = LearningFunction(lambda mean, std, u: -np.abs(mean) / std)  # Echard et al. 2011
EFF = LearningFunction(lambda mean, std, u: expected_feasibility(mean, std), SURE_U)
NU = LearningFunction(lambda mean, std, u: -normalised_u(mean, std, u))
# In units of the least deviation, the logarithm is positive and H grows with σ as intended.
H = LearningFunction(lambda mean, std, u: signed_entropy(mean / std.min(), std / std.min()))
