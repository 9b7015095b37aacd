"""The error in pf, and the call that would reduce it most, with correlation taken into account.

Both are sums over pairs of doubtful points, so they are taken on a weighted few of them.
"""

import numpy as np

from ground.arrays import Array, Indices
from ground.learning.classification import Outlook
from ground.learning.functions import density, given

_FEW = 256
_UNCANCELLED = 0.3  # the share of the misjudged probability that is not trusted to cancel


def surrogate_error(outlook: Outlook) -> float:
    """A bound on the relative error that the surrogate leaves in pf.

    To first order, errors εᵢ in the signed U move pf by −Σ wᵢ φ(Uᵢ) εᵢ. The bound is twice that
    sum's standard deviation, and a share of the misjudged probability Σ wᵢ Φ(−|Uᵢ|).
    """
    rows, weights = _representatives(outlook)
    if not len(rows):
        return 0.0
    slopes = weights * density(outlook.verdicts.index[rows])
    deviation = np.sqrt(np.maximum(slopes @ outlook.correlation(rows) @ slopes, 0.0))
    return float(2 * deviation + _UNCANCELLED * outlook.risks.sum()) / outlook.scale


def look_ahead(outlook: Outlook, count: int, rng: np.random.Generator) -> Indices:
    """The points c that most reduce Σ wᵢ Φ(−|Uᵢ|) ρ²(i, c), each given the ones before it.

    This is stepwise uncertainty reduction (Bect et al. 2012), to first order.
    """
    rows, weights = _representatives(outlook)
    if len(rows) < count:
        return np.argsort(np.abs(outlook.verdicts.index))[:count]
    at_risk = outlook.risks[np.searchsorted(outlook.doubtful, rows)] / outlook.weights[rows]
    correlation = outlook.correlation(rows)
    chosen: list[int] = []
    for _ in range(count):
        gain = (weights * at_risk) @ correlation**2 / np.maximum(np.diag(correlation), 1e-3)
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        correlation = given(correlation, chosen[-1])
    return rows[chosen]


def _representatives(outlook: Outlook) -> tuple[Indices, Array]:
    """A systematic sample of the doubtful points, and the probability that each stands for."""
    weights = outlook.weights[outlook.doubtful]
    chances = np.sqrt(weights * outlook.risks) + 1e-300
    for _ in range(4):
        chances = np.minimum(chances * _FEW / max(chances.sum(), 1e-300), 1)
    taken = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    return outlook.doubtful[taken], weights[taken] / chances[taken]
