"""Where the model gives no answer, inferred from its failed runs.

A failed run stands for every point that lies nearer to it than to any other call, until a call
right beside it succeeds and shows that the solver merely crashed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ground.arrays import Array, Indices, Mask
from ground.learning.loop import Samples

_BESIDE = 0.05  # in standard deviations of the calls so far: as good as the same point
_CANDIDATES = 64  # points drawn from a region, among which to seek its edge
_PROOF = 3  # failed runs side by side that show a region, and not bad luck


@dataclass(frozen=True, eq=False)
class UndefinedRegion:
    samples: Samples

    @cached_property
    def suspects(self) -> Indices:
        """The failed runs with no success beside them, and those on the edge of a region."""
        failed = np.flatnonzero(~self.samples.has_answer)
        distances = self._distances(self.samples.x[failed])
        cleared = (distances[:, self.samples.has_answer] < _BESIDE).any(axis=1)
        crowded = (distances[:, failed] < 2 * _BESIDE).sum(axis=1) >= _PROOF
        return failed[crowded | ~cleared]

    @cached_property
    def proven(self) -> bool:
        """Whether there is a region in which every run fails."""
        crowds = (self._distances(self.samples.x[self.suspects]) < _BESIDE).sum(axis=1)
        return bool(crowds.max(initial=0) >= _PROOF)

    def covers(self, x: Array) -> Mask:
        if not len(self.suspects):
            return np.zeros(len(x), dtype=bool)
        return np.isin(self._nearest_calls(x), self.suspects)

    def retries(self, x: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
        """Calls that would shrink the region, whose points `x` have these probabilities.

        Suspects are tried again, a little aside. Once a region is proven, its edge is bisected.
        """
        if self.proven:
            rows = np.unique(rng.choice(len(x), _CANDIDATES, p=weights / weights.sum()))
            distances = self._distances(x[rows])
            to_answer = distances[:, self.samples.has_answer].min(axis=1)
            return x[rows[np.argsort(to_answer - distances[:, self.suspects].min(axis=1))[:count]]]
        shares = np.bincount(self._nearest_calls(x), weights, len(self.samples.x))
        suspects = self.samples.x[np.argsort(-shares)[: min(count, np.count_nonzero(shares))]]
        inward = self.samples.answered.x.mean(axis=0) - suspects
        length = np.linalg.norm(inward / self._spread, axis=1, keepdims=True)
        return suspects + inward / np.maximum(length, 1) * _BESIDE * rng.uniform(0.1, 0.3)

    @cached_property
    def _spread(self) -> Array:
        return np.where(np.ptp(self.samples.x, axis=0) > 0, self.samples.x.std(axis=0), 1.0)

    def _distances(self, x: Array) -> Array:
        return cdist(x / self._spread, self.samples.x / self._spread)

    def _nearest_calls(self, x: Array) -> Indices:
        """The nearest call to each row, leaving aside those that merely crashed."""
        calls = np.union1d(np.flatnonzero(self.samples.has_answer), self.suspects)
        tree = KDTree(self.samples.x[calls] / self._spread)
        return calls[tree.query(np.nan_to_num(x / self._spread).clip(-1e100, 1e100))[1]]
