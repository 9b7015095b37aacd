"""Where the model gives no answer, judged from the calls that failed.

A failed call is taken to speak for every point that lies nearer to it than to any other call,
until a call right beside it succeeds and shows that the solver merely crashed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ground.arrays import Array, Indices, Mask
from ground.learning.loop import Samples

_BESIDE = 0.05  # in standard deviations of the calls so far
_CANDIDATES = 64
_PROOF = 3  # failures side by side that show a region, and not bad luck


def answered(samples: Samples) -> Mask:
    return np.asarray(np.isfinite(samples.y).all(axis=1))


@dataclass(frozen=True, eq=False)
class Undefined:
    samples: Samples

    @cached_property
    def failures(self) -> Mask:
        return ~answered(self.samples)

    @cached_property
    def suspects(self) -> Indices:
        """The failed calls with no success beside them, and those on the edge of a region."""
        failed = np.flatnonzero(self.failures)
        distances = self._distances(self.samples.x[failed])
        cleared = (distances[:, ~self.failures] < _BESIDE).any(axis=1)
        crowded = (distances[:, failed] < 2 * _BESIDE).sum(axis=1) >= _PROOF
        return failed[crowded | ~cleared]

    @cached_property
    def proven(self) -> bool:
        """Whether there is a region in which the model always fails."""
        crowds = (self._distances(self.samples.x[self.suspects]) < _BESIDE).sum(axis=1)
        return bool(crowds.max(initial=0) >= _PROOF)

    def covers(self, x: Array) -> Mask:
        if not len(self.suspects):
            return np.zeros(len(x), dtype=bool)
        return np.isin(self._owners(x), self.suspects)

    def tests(self, x: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
        """Calls that would shrink the covered points `x`, which have these probabilities.

        Suspects are tried again, a little aside. Once a region is proven, its edge is bisected.
        """
        if self.proven:
            rows = rng.choice(len(x), _CANDIDATES, p=weights / weights.sum())
            distances = self._distances(x[rows := np.unique(rows)])
            depth = distances[:, ~self.failures].min(axis=1) - distances[:, self.suspects].min(
                axis=1
            )
            return x[rows[np.argsort(depth)[:count]]]
        shares = np.bincount(self._owners(x), weights, len(self.samples.x))
        worst = np.argsort(-shares)[: min(count, np.count_nonzero(shares))]
        suspects = self.samples.x[worst]
        inward = self.samples.x[~self.failures].mean(axis=0) - suspects
        length = np.linalg.norm(inward / self._spread, axis=1, keepdims=True)
        return suspects + inward / np.maximum(length, 1) * _BESIDE * rng.uniform(0.1, 0.3)

    @cached_property
    def _spread(self) -> Array:
        spread = self.samples.x.std(axis=0)
        return np.where(np.ptp(self.samples.x, axis=0) > 0, spread, 1.0)

    def _distances(self, x: Array) -> Array:
        return cdist(x / self._spread, self.samples.x / self._spread)

    def _owners(self, x: Array) -> Indices:
        """The nearest call to each row, leaving aside those that merely crashed."""
        voters = np.union1d(np.flatnonzero(~self.failures), self.suspects)
        blocks = np.array_split(x, len(x) // 4096 + 1)
        return np.concatenate(
            [voters[self._distances(b)[:, voters].argmin(axis=1)] for b in blocks]
        )
