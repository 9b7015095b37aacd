"""A pool that follows the failure regions of the surrogate, however many and however remote.

Points come from a mixture of unit normals centred on the regions, and of wide normals about the
origin, which keep the weights bounded and come upon new regions. Each prediction moves the centres
by a step of the cross-entropy method toward the density φ(u) · P(failure at u).
"""

import numpy as np
from scipy import special
from scipy.cluster.vq import vq
from scipy.stats import qmc

from ground.arrays import Array
from ground.learning.classification import Classify, PoolPrediction
from ground.learning.pools import POOL_COV

_REACHES = np.array([0.0, 2.5, 4.0, 6.0])  # values of β; a wide normal has variance 1 + β²/d
_WIDE_SHARE = 0.3  # of the points: more finds new regions sooner, and measures known ones worse
_SIZE, _THOROUGH_SIZE = 2**13, 2**15  # powers of 2 keep a Sobol sequence balanced
_ROUGH_COV = 0.15  # good enough to choose the next call
_FARTHEST = 9.0  # no centre lies beyond this β, whose pf is 1e-19
_ELITE = 10  # the fewest points on which a step may rest
_MOST_STEPS, _MOST_POOLS = 10, 24  # caps on the time that one prediction or integral takes


class ImportancePool:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self.rng, self.centres, self.shares = rng, np.empty((0, dimension)), np.empty(0)

    def predict(self, classify: Classify, thorough: bool) -> PoolPrediction:
        """Draw and adapt until sampling is accurate, or the surrogate's error dwarfs it."""
        for _ in range(_MOST_STEPS):
            self.adapt(pool := classify(*self.draw(_THOROUGH_SIZE if thorough else _SIZE)))
            accurate = pool.sampling_error < (POOL_COV if thorough else _ROUGH_COV)
            if accurate or (not thorough and pool.misclassified.sum() > pool.scale):
                break
        return pool

    def integrate(self, classify: Classify, cov: float) -> list[PoolPrediction]:
        """Independent pools, enough for their mean to have this CoV."""
        pools = [self.predict(classify, thorough=True)]
        while (n := len(pools)) < _MOST_POOLS and cov * n**0.5 < pools[-1].sampling_error < np.inf:
            pools.append(classify(*self.draw(_THOROUGH_SIZE)))
        return pools

    def draw(self, count: int) -> tuple[Array, Array]:
        """Scrambled Sobol points of the mixture q, and their weights φ/(Nq)."""
        dimension = self.centres.shape[1]
        centres = np.vstack([self.centres, np.zeros((len(_REACHES), dimension))])
        variances = np.append(np.ones(len(self.shares)), 1 + _REACHES**2 / dimension)
        shares = np.append(self.shares, np.full(len(_REACHES), _WIDE_SHARE / len(_REACHES)))
        shares /= shares.sum()
        unit = qmc.Sobol(dimension + 1, rng=self.rng).random(count) + 2.0**-31
        member = np.searchsorted(np.cumsum(shares)[:-1], unit[:, 0])
        u = centres[member] + np.sqrt(variances)[member, None] * special.ndtri(unit[:, 1:])
        squared = np.vecdot(u, u)
        distances = squared + (np.vecdot(centres, centres)[:, None] - 2 * centres @ u.T)
        ratios = np.exp(np.minimum((squared - distances / variances[:, None]) / 2, 600))
        return u, 1 / (count * (shares * variances ** (-dimension / 2)) @ ratios)

    def adapt(self, pool: PoolPrediction) -> None:
        """Centre on clusters of the rarer outcome or, if it is unseen, of the 3% nearest to it.

        There are 4 to 12 clusters: one for every 2d points of effective sample size.
        """
        signed_u = -pool.signed_u if pool.mostly_fails else pool.signed_u
        chance = special.ndtr(-signed_u)
        if chance.sum() < _ELITE:
            chance = np.maximum(chance, signed_u <= np.quantile(signed_u, 0.03))
        mass = pool.weights * chance
        mass = np.minimum(mass, np.partition(mass, -_ELITE)[-_ELITE]) + 1e-300
        mass /= mass.sum()
        count = int(np.clip(1 / (mass @ mass) / (2 * pool.u.shape[1]), 4, 12))
        points = pool.u[self.rng.choice(len(mass), 1024, p=mass)]
        centres = points[:count]
        for _ in range(4):
            labels = vq(points, centres, check_finite=False)[0]
            members = np.unique(labels)[:, None] == labels
            centres = members @ points / members.sum(axis=1, keepdims=True)
        shares = np.sqrt(members.sum(axis=1))
        radii = np.linalg.norm(centres, axis=1, keepdims=True)
        self.centres = centres * (_FARTHEST / np.maximum(radii, _FARTHEST))
        self.shares = (1 - _WIDE_SHARE) * shares / shares.sum()
