"""Calls that test a surrogate, besides those that refine it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ground.arrays import Array
from ground.learning.classification import SETTLED_U, PoolPrediction, SystemClassifier
from ground.learning.contradictions import Contradictions
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Samples
from ground.learning.margins import MarginSurrogate
from ground.learning.probes import MISSED_SHARE, Coverage, random_directions

UNDEFINED_SHARE = 0.01  # of pf, up to which it matters little where the model is undefined
_MOST_RETRIES = 16  # calls that may go to the edge of a proven undefined region
_DISPUTED = 0.03  # of pf: twice the stop rule's tolerance
_AUDITS = 3  # calls, since each one tests only its own neighbourhood
_FARTHEST = 10.0  # in u, which is infinite for a call outside a bounded variable's range


@dataclass(eq=False)
class Safeguards:
    """Each safeguard returns the calls that it wants, which may be none."""

    space: ProblemInputs
    rng: np.random.Generator
    retried: int = 0
    contradictions: Contradictions = field(default_factory=Contradictions)
    suspects_tested: int = 0  # since the latest contradiction

    def observe(self, surrogate: MarginSurrogate, samples: Samples) -> None:
        known = len(self.contradictions.ever)
        self.contradictions.update(surrogate, samples)
        if len(self.contradictions.ever) > known:
            self.suspects_tested = 0

    def retries(self, classifier: SystemClassifier, pool: PoolPrediction) -> Array:
        """Calls that find out whether failed runs mark a region, if that would matter to pf."""
        rows, region = np.flatnonzero(pool.undefined & (pool.weights > 0)), classifier.undefined
        rows = rows[region.covers(pool.inputs(rows))]
        x, weights = pool.inputs(rows), pool.weights[rows]
        matters = weights.sum() > UNDEFINED_SHARE * pool.scale
        if not matters or (region.proven and self.retried >= _MOST_RETRIES):
            return x[:0]
        wanted = region.retries(x, weights, self.space.evaluator.batch, self.rng)
        self.retried += len(wanted) * region.proven
        return wanted

    def coverage(
        self, classifier: SystemClassifier, pool: PoolPrediction, samples: Samples, offsets: Array
    ) -> Coverage:
        """What the calls rule out, among modes that would add `MISSED_SHARE` to the pool's pf."""
        x, y = samples.answered.x, samples.answered.y
        return Coverage(
            calls=self._standard(x, offsets)[:, : len(self.space.study.random)],
            margins=classifier.surrogate.responses.margins(x, list(y.T)),
            predict=lambda u: classifier.margins(self._inputs(u, offsets)),
            cut_sets=self.space.problem.cut_sets,
            radius=-special.ndtri(MISSED_SHARE * max(pool.pf, pool.floor)),
        )

    def probes(
        self, classifier: SystemClassifier, pool: PoolPrediction, samples: Samples, offsets: Array
    ) -> Array:
        """Calls that close the open directions, then at the modes that contradictions hint at.

        Those are tested one at a time, and as many as there are variables after each contradiction.
        """
        coverage = self.coverage(classifier, pool, samples, offsets)
        u = coverage.probes(self._directions, self.rng)
        if not len(u) and self.suspects_tested < len(self.space.study.random):
            u = coverage.suspected_mode(sorted(self.contradictions.ever), self.rng)
            self.suspects_tested += len(u)
        if not len(u):
            return samples.x[:0]
        x = self._inputs(u, offsets)
        x = self.space.at_time(x, classifier(x).time)
        return x[cdist(x, samples.x).min(axis=1) > 0]  # far out, a bounded variable stays put

    def follow_ups(self, samples: Samples, offsets: Array) -> Array:
        """Calls around a failure that the other calls do not predict, at its own time."""
        space, x = self.space, samples.answered.x
        if not (found := self.contradictions.follow_up(self._standard(x, offsets), self.rng)):
            return x[:0]
        row, u = found
        return space.at_time(space.inputs(u, offsets), x[row, len(space.names) - 1])

    def audits(self, pool: PoolPrediction) -> Array:
        """Calls where the surrogate is sure and the runner-up disagrees, if that is much of pf.

        Learning calls where the variance is large, so it never tests a variance that is too small.
        """
        sure = np.flatnonzero((np.abs(pool.signed_u) > SETTLED_U) & ~pool.undefined)
        x = pool.inputs(sure)
        other = pool.surrogate.runner_up.margins(x)[np.arange(len(x)), pool.mode[sure]]
        weights = pool.weights[sure] * ((other <= 0) != (pool.mean[sure] <= 0))
        if weights.sum() < _DISPUTED * pool.scale:
            return x[:0]
        return x[np.unique(self.rng.choice(len(x), _AUDITS, p=weights / weights.sum()))]

    @cached_property
    def _directions(self) -> Array:
        return random_directions(len(self.space.study.random), self.rng)

    def _standard(self, x: Array, offsets: Array) -> Array:
        return self.space.standard(x, offsets).clip(-_FARTHEST, _FARTHEST)

    def _inputs(self, u: Array, offsets: Array) -> Array:
        """From the random variables' u alone, with any fuzzy threshold at its median."""
        return self.space.inputs(np.pad(u, [(0, 0), (0, self.space.problem.fuzzy)]), offsets)
