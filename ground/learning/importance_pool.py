"""A pool that follows the failure regions of the surrogate, however many and however remote.

Points come from a mixture of unit normals centred on the regions, and of wide normals about the
origin, which keep the weights bounded and come upon new regions. Each look moves the centres by
a step of the cross-entropy method towards the density φ(u) · P(failure at u).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.cluster.vq import vq
from scipy.stats import qmc

from ground.arrays import Array
from ground.learning.classification import Look, Outlook

_REACHES = np.array([0.0, 2.5, 4.0, 6.0])  # a wide normal has a variance of 1 + reach²/d
_WIDE_SHARE = 0.3
_SIZE = 13  # log₂ of the points in a round
_FARTHEST = 9.0
_CLIMBS = 10


@dataclass(frozen=True, eq=False)
class Mixture:
    centres: Array
    shares: Array

    def draw(self, power: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """2^power scrambled Sobol points, and their weights φ/(Nq)."""
        count, dimension = 2**power, self.centres.shape[1]
        centres = np.vstack([self.centres, np.zeros((len(_REACHES), dimension))])
        variances = np.append(np.ones(len(self.shares)), 1 + _REACHES**2 / dimension)
        shares = np.append(self.shares, np.full(len(_REACHES), _WIDE_SHARE / len(_REACHES)))
        shares /= shares.sum()
        unit = qmc.Sobol(dimension + 1, rng=rng).random_base2(power) + 2.0**-31
        member = np.searchsorted(np.cumsum(shares)[:-1], unit[:, 0])
        u = centres[member] + np.sqrt(variances)[member, None] * special.ndtri(unit[:, 1:])
        squared = np.vecdot(u, u)
        distances = squared + (np.vecdot(centres, centres)[:, None] - 2 * centres @ u.T)
        ratios = np.exp(np.minimum((squared - distances / variances[:, None]) / 2, 600))
        return u, 1 / (count * (shares * variances ** (-dimension / 2)) @ ratios)

    @classmethod
    def towards(cls, outlook: Outlook, rng: np.random.Generator) -> "Mixture":
        """Centred on clusters of the rarer outcome or, if it is unseen, of the nearest misses."""
        index = -outlook.verdicts.index if outlook.mostly_fails else outlook.verdicts.index
        chance = special.ndtr(-index)
        if chance.sum() < 10:
            chance = np.maximum(chance, index <= np.quantile(index, 0.03))
        worth = outlook.weights * chance
        worth = np.minimum(worth, np.partition(worth, -10)[-10]) + 1e-300  # no point rules alone
        worth /= worth.sum()
        count = int(np.clip(1 / (worth @ worth) / (2 * outlook.u.shape[1]), 4, 12))
        points = outlook.u[rng.choice(len(worth), 1024, p=worth)]
        centres = points[:count]
        for _ in range(4):
            labels = vq(points, centres, check_finite=False)[0]
            members = np.unique(labels)[:, None] == labels
            centres = members @ points / members.sum(axis=1, keepdims=True)
        radii = np.linalg.norm(centres, axis=1, keepdims=True)
        shares = np.sqrt(members.sum(axis=1))
        centres *= _FARTHEST / np.maximum(radii, _FARTHEST)
        return cls(centres, (1 - _WIDE_SHARE) * shares / shares.sum())


class Importance:
    """Drawn afresh each round."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self.rng = rng
        self.mixture = Mixture(np.empty((0, dimension)), np.empty(0))

    def survey(self, look: Look, thorough: bool) -> Outlook:
        for _ in range(_CLIMBS):
            outlook = look(*self.mixture.draw(_SIZE + 2 * thorough, self.rng))
            self.mixture = Mixture.towards(outlook, self.rng)
            if outlook.sampling_error < (0.05 if thorough else 0.15):
                break
            if outlook.risks.sum() > outlook.scale and not thorough:
                break
        return outlook

    def integrate(self, look: Look, target: float) -> list[Outlook]:
        """Independent pools, enough for their mean to have this relative error, within a cap."""
        looks = [self.survey(look, thorough=True)]
        while len(looks) < 24 and target * len(looks) ** 0.5 < looks[-1].sampling_error < np.inf:
            looks.append(look(*self.mixture.draw(_SIZE + 2, self.rng)))
        return looks
