"""One round of learning a probability: predict the pools, then stop or choose the next calls."""

import numpy as np

from ground.arrays import Array
from ground.learning.box_points import PF_FLOOR, BoxPoint
from ground.learning.classification import SETTLED_U, PoolPrediction, SystemClassifier
from ground.learning.failed_runs import UndefinedRegion
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Review, Samples
from ground.learning.margins import MarginSurrogate
from ground.learning.recipe import Recipe, mostly_repeats
from ground.learning.safeguards import Safeguards
from ground.learning.stops import surrogate_error
from ground.problem.result import Step

# These are empirical. Each trades calls against the risk of stopping on a wrong surrogate.
_LESSER_LEEWAY = 3.0  # how much wider the tolerance is away from the worst case
_NEARLY_LEEWAY = 1.6  # how much wider it is for the round before a safeguarded stop
_HARD_CALLS = 100  # from here to twice as many calls, it widens as calls^1.5
_PROBE_ERROR = 0.1  # the error bound below which pf is known well enough to place probes
_STEADY = 0.06  # how far pf may have moved in the last quarter of the rounds without an audit
_LEAST_CHOSEN = 3  # calls of the learning function before a safeguarded stop
_MOST_BLIND = 10  # rounds that go on, whatever the stop rule says, while no failure is in sight
_MOST_MOVES = 3  # of an extreme's point of the box, in one round
_STEPPED_CALLS = 60  # with 2 for each input: all that is spent on a model that goes in steps
_CALLS_PER_EXTRA = 30  # a round asks for one call in this many so far, to save refits


class Search:
    """The review for `learn`. The first point of the box is the worst case, or the only one."""

    def __init__(
        self, space: ProblemInputs, recipe: Recipe, at: Array | None, rng: np.random.Generator
    ) -> None:
        self.space, self.recipe, self.rng = space, recipe, rng
        roles = (1, 0, -1) if at is None and len(space.middle) else (0,)
        start = space.middle if at is None else at
        self.sites = [BoxPoint(start, recipe.pool(space.problem.dimension, rng), r) for r in roles]
        self.current = 0  # the point of the box that is being learnt
        self.chosen = self.blind_rounds = 0
        self.nearly_settled = self.audited = self.just_probed = False
        self.safeguards = Safeguards(space, rng)
        self.estimates: list[float] = []
        self.pool_error = np.inf  # the sampling CoV of the worst case's pool

    def classifier(self, surrogate: MarginSurrogate, samples: Samples) -> SystemClassifier:
        return SystemClassifier(surrogate, UndefinedRegion(samples), self.recipe.by_mean)

    def __call__(self, surrogate: MarginSurrogate, samples: Samples) -> Review[Step]:
        classifier, calls = self.classifier(surrogate, samples), len(samples.x)
        confirming, batch = self.nearly_settled, self.space.evaluator.batch
        unsettled, worst = self._first_unsettled(classifier, calls), self.sites[0].outlook
        assert worst is not None
        pool, settled = unsettled or worst, unsettled is None
        error, self.pool_error = surrogate_error(worst), worst.sampling_error
        band = np.clip(worst.pf + np.array([-1, 1]) * error * worst.scale, 0, 1)
        step = Step(calls, worst.pf, *band.tolist())
        if calls > _STEPPED_CALLS + 2 * len(self.space.names) and mostly_repeats(samples):
            return Review(step, False, samples.x[:0])
        self.estimates.append(worst.pf)
        wanted = self.safeguards.retries(classifier, pool)
        if self.recipe.safeguarded:
            self.safeguards.observe(surrogate, samples)
            offsets, probes = self.sites[0].offsets, samples.x[:0]
            settled &= self.chosen >= batch > 1 or (confirming and self.chosen >= _LEAST_CHOSEN)
            if not len(wanted) and (settled or error < _PROBE_ERROR):
                wanted = probes = self.safeguards.probes(classifier, worst, samples, offsets)
            if settled and not len(wanted):
                wanted = self.safeguards.follow_ups(samples, offsets)
            swing = np.ptp(self.estimates[-max(len(self.estimates) // 4, 1) :]) / worst.scale
            if settled and not len(wanted) and swing > _STEADY and not self.audited:
                wanted, self.audited = self.safeguards.audits(worst), True
            # Remote probes can bend the whole fit, so a call on the limit state comes after them.
            settled, self.just_probed = settled and not self.just_probed, bool(len(probes))
        if settled and not len(wanted):
            return Review(step, True, wanted)
        usual = batch * max(calls // _CALLS_PER_EXTRA // batch, 1)
        if count := -len(wanted) % batch if len(wanted) else usual:
            self.chosen += count
            wanted = np.vstack([wanted, pool.inputs(self.recipe.choose(pool, count, self.rng))])
        return Review(step, False, wanted)

    def _first_unsettled(self, classifier: SystemClassifier, calls: int) -> PoolPrediction | None:
        """The pool of a point of the box that needs calls, if any does.

        A point is settled once it passes the stop rule where the present surrogate puts it.
        """
        widening = float(np.clip(calls / _HARD_CALLS, 1, 2) ** 1.5)
        for index in np.roll(range(len(self.sites)), -self.current).tolist():
            point, worst = self.sites[index], self.sites[0].outlook
            if index and worst:
                point.floor = max(PF_FLOOR, self.recipe.lesser_floor * worst.pf)
            leeway = _LESSER_LEEWAY * widening if index else widening
            fresh = point.outlook is None
            passes = self.recipe.stop(pool := point.predict(classifier), leeway)
            if passes and not (index or pool.rare.any()) and self.blind_rounds < _MOST_BLIND:
                self.blind_rounds += 1
                passes = False
            for _ in range(_MOST_MOVES if point.seeks and (passes or fresh) else 0):
                if not point.move(classifier, pool, SETTLED_U, self.rng):
                    break
                if not (passes := self.recipe.stop(pool := point.predict(classifier), leeway)):
                    break
            if passes:
                passes = self.recipe.stop(pool := point.predict(classifier, thorough=True), leeway)
            if not passes:
                self.current = index
                self.nearly_settled = self.recipe.stop(pool, _NEARLY_LEEWAY * leeway)
                self.audited &= self.nearly_settled
                return pool
        self.current, self.nearly_settled = 0, True
        return None
