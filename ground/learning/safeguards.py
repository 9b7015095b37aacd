"""Calls that test a surrogate, besides those that refine it."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.learning.classification import SETTLED_U, PoolPrediction, SystemClassifier
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Samples
from ground.learning.probes import place_probes

UNDEFINED_SHARE = 0.01  # of pf, up to which it matters little where the model is undefined
_MOST_RETRIES = 16  # calls that may go to the edge of a proven undefined region
_MISSED_SHARE = 0.1  # of pf: probes reach as far out as a missed mode that would add this
_SURPRISE = 0.5  # of the upper quartile of |g|: a leave-one-out error that is no mere misfit
_INWARD = np.array([1.0, 0.85, 0.7, 0.55])  # follow-up radii, as shares of the failure's own
_DISPUTED = 0.03  # of pf: twice the stop rule's tolerance
_AUDITS = 3  # calls, since each one tests only its own neighbourhood
_FARTHEST = 10.0  # in u, which is infinite for a call outside a bounded variable's range


@dataclass(eq=False)
class Safeguards:
    """Each method returns the calls that it wants, which may be none."""

    space: ProblemInputs
    rng: np.random.Generator
    retried: int = 0
    probed: int = 0
    followed: set[int] = field(default_factory=set)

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

    def probes(
        self, classifier: SystemClassifier, pool: PoolPrediction, samples: Samples, offsets: Array
    ) -> Array:
        """Calls in unvisited directions: 4, and one for every 3 variables and every 20 calls."""
        space, random = self.space, len(self.space.study.random)
        most = 4 + random // 3 + len(samples.x) // 20 - self.probed
        if most <= 0 or pool.mostly_fails:
            return samples.x[:0]

        def inputs(u: Array) -> Array:
            return space.inputs(np.pad(u, [(0, 0), (0, space.problem.fuzzy)]), offsets)

        visited = space.standard(samples.x, offsets)[:, :random].clip(-_FARTHEST, _FARTHEST)
        radius = -special.ndtri(_MISSED_SHARE * pool.scale)
        u = place_probes(visited, radius, lambda u: classifier(inputs(u)).mean > 0, most, self.rng)
        self.probed += len(x := inputs(u))
        return space.at_time(x, classifier(x).time) if len(x) else x

    def follow_ups(self, classifier: SystemClassifier, samples: Samples, offsets: Array) -> Array:
        """Find a call with g ≤ 0 that leave-one-out prediction puts well on the safe side.

        Sample around it and toward the origin, since a surrogate can pass through one such call
        with a spike and learn nothing of its mode.
        """
        space, surrogate, x = self.space, classifier.surrogate, samples.answered.x
        fits = [selection.best for selection in surrogate.emulators]
        true = surrogate.responses.margins(x, [fit.y for fit in fits])
        predicted = surrogate.responses.margins(x, [fit.left_out() for fit in fits])
        far = predicted - true > _SURPRISE * np.quantile(np.abs(true), 0.75, axis=0)
        unexplained = np.flatnonzero((far & (true <= 0) & (predicted > 0)).any(axis=1))
        if not (new := set(unexplained.tolist()) - self.followed):
            return x[:0]
        self.followed.add(row := min(new))
        u = _INWARD[:, None] * space.standard(x[[row]], offsets).clip(-_FARTHEST, _FARTHEST)
        u += self.rng.standard_normal(u.shape)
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
