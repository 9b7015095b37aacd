"""Candidate pools: weighted points that stand for the standard normal law."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ground.arrays import Array
from ground.learning.classification import Look, Outlook
from ground.reliability.limit_state import LimitState
from ground.reliability.sampling.estimate import Estimate, Goal

GOAL = 0.05  # the sampling CoV at which a pool is large enough
_FIRST = 2**14
_MOST_NUMBERS = 2**24
_DRAW = Goal(cov=0.8 * GOAL, samples=120_000, keep=1_000_000)
_NEGLIGIBLE = 0.01  # of pf: the weight of the remotest points, which are left out

Sampler = Callable[[LimitState, int, np.random.Generator, Goal], Estimate]


class Pool(Protocol):
    def survey(self, look: Look, thorough: bool) -> Outlook:
        """The pool as the present surrogate sees it.

        A thorough survey comes before a stop, and grows the pool towards a CoV of `GOAL`.
        """


NewPool = Callable[[int, np.random.Generator], Pool]


class MonteCarlo:
    """The same independent points from round to round, and more of them when they are too few."""

    def __init__(
        self, dimension: int, rng: np.random.Generator, size: int = _FIRST, most: int | None = None
    ) -> None:
        self.rng = rng
        self.u = rng.standard_normal((size, dimension))
        self.most = most or _MOST_NUMBERS // max(dimension, 4)

    def survey(self, look: Look, thorough: bool) -> Outlook:
        while True:
            size, dimension = self.u.shape
            outlook = look(self.u, np.full(size, 1 / size))
            room = min(self.most, int(GOAL**-2 / outlook.floor)) - size
            if not thorough or outlook.sampling_error <= GOAL or room <= 0:
                return outlook
            growth = min(1.2 * (outlook.sampling_error / GOAL) ** 2, 8)
            more = self.rng.standard_normal((min(int(size * (growth - 1)), room), dimension))
            self.u = np.vstack([self.u, more])


class Sampled:
    """The points of a sampler, such as subset simulation or APTRS, run on the surrogate.

    They are kept until they no longer suit the surrogate.
    """

    def __init__(self, sampler: Sampler, dimension: int, rng: np.random.Generator) -> None:
        self.sampler, self.dimension, self.rng = sampler, dimension, rng
        self.points: tuple[Array, Array] | None = None
        self.drawn_for = 0.0  # the pf at the time

    def survey(self, look: Look, thorough: bool) -> Outlook:
        if self.points:
            outlook = look(*self.points)
            change = 1.1 if thorough else 2.0
            suits = self.drawn_for / change <= outlook.pf <= self.drawn_for * change
            if suits and not (thorough and outlook.sampling_error > GOAL):
                return outlook
        found = self.sampler(
            lambda u: look(u, np.ones(len(u))).verdicts.mean, self.dimension, self.rng, _DRAW
        )
        u, weights = found.sample.u, found.sample.weight
        order = np.argsort(weights)
        kept = order[np.cumsum(weights[order]) > _NEGLIGIBLE * found.pf]
        self.points, self.drawn_for = (u[kept], weights[kept]), found.pf
        return look(*self.points)
