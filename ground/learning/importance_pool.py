"""A pool that follows the failure regions of the surrogate, however many and however remote.

Points come from a mixture of unit normals centred on the regions, and of wide normals about the
origin, which keep the weights bounded and come upon new regions. Each prediction moves the centres
by a step of the cross-entropy method toward the density φ(u) · P(failure at u).
"""

import warnings

import numpy as np
from scipy import special
from scipy.cluster.vq import kmeans2

from ground.arrays import Array
from ground.learning.classification import Classify, PoolPrediction
from ground.learning.pools import POOL_COV
from ground.reliability.quasi_random import sobol
from ground.reliability.sampling.densities import MixtureDensity, ScaledNormal, ShiftedNormals

_REACHES = (0.0, 2.5, 4.0, 6.0)  # values of β; a wide normal has variance 1 + β²/d
_WIDE_SHARE = 0.3  # of the points: more finds new regions sooner, and measures known ones worse
_SIZE, _THOROUGH_SIZE = 2**13, 2**15  # powers of 2 keep a Sobol sequence balanced
_ROUGH_COV = 0.15  # good enough to choose the next call
_FARTHEST = 9.0  # no centre lies beyond this β, whose pf is 1e-19
_ELITE = 10  # the fewest points on which a step may rest
_MOST_STEPS, _MOST_POOLS = 10, 24  # caps on the time that one prediction or integral takes


class ImportancePool:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self.rng, self.regions = rng, ShiftedNormals(np.empty((0, dimension)), np.empty(0))
        self.wide = [ScaledNormal(dimension, (1 + b**2 / dimension) ** 0.5) for b in _REACHES]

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
        (found, dimension), wide = self.regions.centres.shape, len(self.wide)
        parts = [(_WIDE_SHARE / wide, normal) for normal in self.wide]
        density = MixtureDensity.of(*parts, *[(1 - _WIDE_SHARE, self.regions)] * (found > 0))
        shares = np.append(density.shares[-1] * self.regions.shares, density.shares[:wide])
        centres = np.vstack([self.regions.centres, np.zeros((wide, dimension))])
        scales = np.append(np.ones(found), [normal.scale for normal in self.wide])
        unit = sobol(count, dimension + 1, self.rng) + 2.0**-31  # half a step of its grid, off 0
        member = np.searchsorted(np.cumsum(shares)[:-1], unit[:, 0])
        u = centres[member] + scales[member, None] * special.ndtri(unit[:, 1:])
        return u, np.exp(-np.minimum(density.log_ratio(u), 600)) / count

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
        rows = self.rng.choice(len(mass), 1024, p=mass)
        starts = pool.u[list(dict.fromkeys(rows[:count]))]
        with warnings.catch_warnings(action="ignore"):  # of an empty cluster, which is dropped
            centres, labels = kmeans2(pool.u[rows], starts, iter=4, minit="matrix")
        used, sizes = np.unique(labels, return_counts=True)
        centres, shares = centres[used], np.sqrt(sizes)
        centres *= _FARTHEST / np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), _FARTHEST)
        self.regions = ShiftedNormals(centres, shares / shares.sum())
