"""One round of learning a probability: survey the pools, then stop or choose the next calls."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ground.arrays import Array
from ground.learning.checks import Checks
from ground.learning.classification import SURE, Judge, Outlook
from ground.learning.failed_runs import Undefined
from ground.learning.inputs import ProblemInputs
from ground.learning.lookahead import surrogate_error
from ground.learning.loop import Review, Samples
from ground.learning.margins import Surrogate
from ground.learning.pools import Pool
from ground.learning.recipe import Recipe, mostly_repeats
from ground.learning.worst_case import locate
from ground.problem.result import Step

FLOOR = 1e-10  # probabilities below this are not told apart
_LESSER = 3.0  # how much wider the tolerance is away from the worst case
_NEARLY = 1.6  # how much wider it is for the round before a wary stop
_STEADY = 0.06  # how far pf may have moved in the last quarter of the rounds
_LEAST_TRIALS = 3
_MOST_BLIND = 10  # rounds that go on, whatever the stop rule says, while no failure is in sight
_HOPELESS = 60  # calls after which no more are spent on a model that goes in steps
_LONG = 500_000  # rows above which a pool is kept by column, where NumPy scales it faster
_STILL = 0.02  # a move in the box that is too small to make


@dataclass(eq=False)
class Site:
    """A point of the interval box at which pf is wanted."""

    offsets: Array
    pool: Pool
    seeks: int = 0  # +1 for the greatest pf in the box, −1 for the least, 0 to stay put
    floor: float = FLOOR
    outlook: Outlook | None = None
    _inputs: tuple[Array, Array, Array] | None = field(default=None, repr=False)

    def look(self, judge: Judge, u: Array, weights: Array) -> Outlook:
        if not (self._inputs and self._inputs[0] is u and self._inputs[1] is self.offsets):
            x = judge.surrogate.responses.space.inputs(u, self.offsets)
            self._inputs = u, self.offsets, np.asfortranarray(x) if len(x) > _LONG else x
        x = self._inputs[2]
        self.outlook = Outlook(judge.surrogate, u, x, weights, *judge(x), self.floor)
        return self.outlook

    def move(self, offsets: Array) -> bool:
        """Go there, and tell whether that is far enough to matter."""
        far = bool(np.abs(offsets - self.offsets).max() > _STILL)
        self.offsets = offsets if far else self.offsets
        return far

    def survey(self, judge: Judge, thorough: bool = False) -> Outlook:
        reach = np.inf if thorough else SURE
        return self.pool.survey(partial(self.look, judge.within(reach)), thorough)


class Search:
    """The review for `learn`. The first site is the one that matters most."""

    def __init__(
        self, space: ProblemInputs, recipe: Recipe, at: Array | None, rng: np.random.Generator
    ) -> None:
        self.space, self.recipe, self.rng = space, recipe, rng
        roles = (1, 0, -1) if at is None and len(space.middle) else (0,)
        start = space.middle if at is None else at
        self.sites = [Site(start, recipe.pool(space.problem.dimension, rng), r) for r in roles]
        self.current = 0  # the site that is being learnt
        self.trials = self.blind = 0
        self.nearly_settled = self.audited = False
        self.checks = Checks(space, rng)
        self.estimates: list[float] = []
        self.pool_error = np.inf  # the sampling CoV of the first site's pool

    def judge(self, surrogate: Surrogate, samples: Samples) -> Judge:
        return Judge(surrogate, Undefined(samples), self.recipe.by_mean)

    def __call__(self, surrogate: Surrogate, samples: Samples) -> Review[Step]:
        judge = self.judge(surrogate, samples)
        confirming = self.nearly_settled
        outlook, settled = self._first_unsettled(judge, len(samples.x))
        worst = self.sites[0].outlook
        assert worst is not None
        error, self.pool_error = surrogate_error(worst), worst.sampling_error
        band = np.clip(worst.pf + np.array([-1, 1]) * error * worst.scale, 0, 1)
        step = Step(len(samples.x), worst.pf, *band.tolist())
        if len(samples.x) > _HOPELESS + 2 * len(self.space.names) and mostly_repeats(samples):
            return Review(step, False, samples.x[:0])
        self.estimates.append(worst.pf)
        batch = self.space.problem.evaluator.batch
        wanted = self.checks.retries(judge, outlook)
        if self.recipe.wary:
            settled &= self.trials >= batch > 1 or (confirming and self.trials >= _LEAST_TRIALS)
            if not len(wanted) and (settled or error < 0.1):
                wanted = self._wary_checks(judge, worst, samples, settled)
        if settled and not len(wanted):
            return Review(step, True, wanted)
        usual = batch * max(len(samples.x) // 30 // batch, 1)
        if count := -len(wanted) % batch if len(wanted) else usual:
            self.trials += count
            chosen = outlook.inputs(self.recipe.choose(outlook, count, self.rng))
            wanted = np.vstack([wanted, chosen])
        return Review(step, False, wanted)

    def _wary_checks(self, judge: Judge, worst: Outlook, samples: Samples, settled: bool) -> Array:
        """Probes come early. Before a stop come follow-ups, and an audit if pf has just swung."""
        offsets = self.sites[0].offsets
        wanted = self.checks.probes(judge, worst, samples, offsets)
        if settled and not len(wanted):
            wanted = self.checks.follow_ups(judge, samples, offsets)
        swing = np.ptp(self.estimates[-max(len(self.estimates) // 4, 1) :]) / worst.scale
        if settled and not len(wanted) and swing > _STEADY and not self.audited:
            wanted, self.audited = self.checks.audits(worst), True
        return wanted

    def _first_unsettled(self, judge: Judge, calls: int) -> tuple[Outlook, bool]:
        """The outlook of a site that needs calls, or the first site's if all are settled.

        A site is settled once it passes at the place where the present surrogate puts it.
        """
        patience = float(np.clip(calls / 100, 1, 2) ** 1.5)  # a hard problem gets a wider tolerance
        for turn in range(len(self.sites)):
            index = (self.current + turn) % len(self.sites)
            site, worst = self.sites[index], self.sites[0].outlook
            if index and worst:
                site.floor = max(FLOOR, self.recipe.lesser_floor * worst.pf)
            leeway = _LESSER * patience if index else patience
            fresh = site.outlook is None
            outlook = site.survey(judge)
            passes = self.recipe.stop(outlook, leeway)
            if passes and not (index or outlook.rare.any()) and self.blind < _MOST_BLIND:
                self.blind += 1
                passes = False
            for _ in range(3 if site.seeks and (passes or fresh) else 0):
                if not site.move(locate(judge, outlook, site.offsets, site.seeks, 2.0, self.rng)):
                    break
                outlook = site.survey(judge)
                if not (passes := self.recipe.stop(outlook, leeway)):
                    break
            if passes:
                outlook = site.survey(judge, thorough=True)
            if not (passes and self.recipe.stop(outlook, leeway)):
                self.current = index
                self.nearly_settled = self.recipe.stop(outlook, _NEARLY * leeway)
                self.audited &= self.nearly_settled
                return outlook, False
        self.current, self.nearly_settled = 0, True
        assert self.sites[0].outlook is not None
        return self.sites[0].outlook, True
