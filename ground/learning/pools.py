"""Candidate pools: weighted points that stand for the standard normal law."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ground.arrays import Array
from ground.learning.classification import Classify, PoolPrediction
from ground.reliability.limit_state import LimitState
from ground.reliability.sampling.estimate import Estimate, Goal

POOL_COV = 0.05  # the sampling CoV at which the papers deem a pool large enough
_FIRST_SIZE = 2**14  # reaches that CoV for a pf of 2.4%
_MOST_NUMBERS = 2**24  # in a pool's u: 128 MiB
_DRAW = Goal(cov=0.8 * POOL_COV, samples=120_000, keep=1_000_000)
_NEGLIGIBLE = 0.01  # of pf: the weight of the remotest points, which are left out
_DRIFT, _FINAL_DRIFT = 2.0, 1.1  # factors by which pf may move before a sampler is run again

Sampler = Callable[[LimitState, int, np.random.Generator, Goal], Estimate]


class Pool(Protocol):
    def predict(self, classify: Classify, thorough: bool) -> PoolPrediction:
        """A thorough prediction comes before a stop, and grows the pool toward `POOL_COV`."""


class MonteCarlo:
    """The same independent points from round to round, and more of them when they are too few."""

    def __init__(
        self, dimension: int, rng: np.random.Generator, size: int = _FIRST_SIZE, most: int = 0
    ) -> None:
        self.rng, self.u = rng, rng.standard_normal((size, dimension))
        self.most = most or _MOST_NUMBERS // max(dimension, 4)

    def predict(self, classify: Classify, thorough: bool) -> PoolPrediction:
        """The CoV falls as 1/√N. Each growth adds a fifth to spare, and is at most eightfold."""
        while True:
            size, dimension = self.u.shape
            pool = classify(self.u, np.full(size, 1 / size))
            room = min(self.most, int(POOL_COV**-2 / pool.floor)) - size
            if not thorough or pool.sampling_error <= POOL_COV or room <= 0:
                return pool
            growth = min(1.2 * (pool.sampling_error / POOL_COV) ** 2, 8)
            more = self.rng.standard_normal((min(int(size * (growth - 1)), room), dimension))
            self.u = np.vstack([self.u, more])


class SamplerPool:
    """The points of a sampler, such as subset simulation or APTRS, run on the surrogate."""

    def __init__(self, sampler: Sampler, dimension: int, rng: np.random.Generator) -> None:
        self.sampler, self.dimension, self.rng = sampler, dimension, rng
        self.points: tuple[Array, Array] | None = None
        self.drawn_for = 0.0  # the pf at the time

    def predict(self, classify: Classify, thorough: bool) -> PoolPrediction:
        if self.points:
            pool, drift = classify(*self.points), _FINAL_DRIFT if thorough else _DRIFT
            suits = self.drawn_for / drift <= pool.pf <= self.drawn_for * drift
            if suits and not (thorough and pool.sampling_error > POOL_COV):
                return pool
        found = self.sampler(
            lambda u: classify(u, np.ones(len(u))).mean, self.dimension, self.rng, _DRAW
        )
        u, weights = found.sample.u, found.sample.weight
        order = np.argsort(weights)
        kept = order[np.cumsum(weights[order]) > _NEGLIGIBLE * found.pf]
        self.points, self.drawn_for = (u[kept], weights[kept]), found.pf
        return classify(*self.points)
