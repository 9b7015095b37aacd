"""Learning functions: how much a call at a point is worth, from its margin's mean and deviation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ground.arrays import Array, Indices
from ground.learning.classification import Outlook

_SHORTLIST = 512


def density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def u_function(mean: Array, deviation: Array) -> Array:
    """U = |μ|/σ (Echard et al. 2011). The smaller, the likelier that the sign is wrong."""
    return np.abs(mean) / deviation


def expected_feasibility(mean: Array, deviation: Array) -> Array:
    """EFF = E[max(2σ − |G|, 0)] for G ~ N(μ, σ²) (Bichon et al. 2008)."""

    def ramp(z: Array) -> Array:
        return z * special.ndtr(z) + density(z)

    z = -u_function(mean, deviation)
    return deviation * (ramp(z + 2) - 2 * ramp(z) + ramp(z - 2))


def signed_entropy(mean: Array, deviation: Array) -> Array:
    """H = −∫ f ln f over ±2σ about 0, for the density f of N(μ, σ²) (Lv et al. 2015).

    H = (ln(√(2π) σ) + ½)(Φ(a) − Φ(b)) − ½(a φ(a) − b φ(b)), with a, b = ±2 − μ/σ.
    It depends on the margin's units. The papers take |H|, which also grows as σ falls to 0.
    """
    a, b = 2 - mean / deviation, -2 - mean / deviation
    level = np.log(np.sqrt(2 * np.pi) * deviation) + 0.5
    return level * (special.ndtr(a) - special.ndtr(b)) - (a * density(a) - b * density(b)) / 2


def normalised_u(mean: Array, deviation: Array, u: Array) -> Array:
    """NU = (|μ|/max|μ|)(f/max f)/(σ²/max σ²), f the standard normal density (Zhi et al. 2025)."""
    exponent = -np.vecdot(u, u) / 2
    closeness = np.abs(mean) / max(np.abs(mean).max(), 1e-300)
    return closeness * np.exp(exponent - exponent.max()) / (deviation / deviation.max()) ** 2


def expected_improvement(mean: Array, deviation: Array, best: float) -> Array:
    """EI = E[max(best − G, 0)] for G ~ N(μ, σ²) (Jones et al. 1998)."""
    z = (best - mean) / deviation
    return deviation * (z * special.ndtr(z) + density(z))


@dataclass(frozen=True)
class Greatest:
    """Choose the points of greatest worth(mean, deviation, u), among those with U below `reach`.

    After each choice the others' deviations shrink as a call there would shrink them, which
    spreads a batch out.
    """

    worth: Callable[[Array, Array, Array], Array]
    reach: float = 2.0

    def __call__(self, outlook: Outlook, count: int, rng: np.random.Generator) -> Indices:
        verdicts = outlook.verdicts
        rows = outlook.doubtful[np.abs(verdicts.index[outlook.doubtful]) < self.reach]
        if len(rows) < 4 * count:
            rows = np.argsort(np.abs(verdicts.index))[: 4 * count]
        worth = self.worth(verdicts.mean[rows], verdicts.deviation[rows], outlook.u[rows])
        if count == 1:
            return rows[[worth.argmax()]]
        best = np.argsort(-worth)[: _SHORTLIST // 2]
        rows = rows[np.union1d(best, rng.choice(len(rows), _SHORTLIST // 2))]
        correlation = outlook.correlation(rows)
        chosen: list[int] = []
        for _ in range(min(count, len(rows))):
            left = verdicts.deviation[rows] * np.sqrt(np.maximum(np.diag(correlation), 1e-12))
            worth = self.worth(verdicts.mean[rows], left, outlook.u[rows])
            worth[chosen] = -np.inf
            chosen.append(int(worth.argmax()))
            correlation = given(correlation, chosen[-1])
        return rows[chosen]


def given(covariance: Array, known: int) -> Array:
    """The covariance that is left once one of the points is known."""
    column = covariance[known]
    return covariance - np.outer(column, column / max(column[known], 1e-6))


U = Greatest(lambda mean, deviation, u: -u_function(mean, deviation))
EFF = Greatest(lambda mean, deviation, u: expected_feasibility(mean, deviation), reach=4.0)
NU = Greatest(lambda mean, deviation, u: -normalised_u(mean, deviation, u))
# In units of the least deviation, the logarithm is positive and H grows with σ as intended.
H = Greatest(lambda mean, std, u: signed_entropy(mean / std.min(), std / std.min()))
