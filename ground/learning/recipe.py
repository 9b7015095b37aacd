"""A recipe: the parts that plug into the loop."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ground.arrays import Array, Indices
from ground.errors import BudgetSpent
from ground.learning.classification import Outlook
from ground.learning.designs import Design, lhs
from ground.learning.failed_runs import answered
from ground.learning.functions import U
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Learned, Samples
from ground.learning.margins import Surrogate, fit_surrogate
from ground.learning.pools import MonteCarlo, NewPool
from ground.learning.responses import EachMode
from ground.learning.stops import Stop, by_u
from ground.problem.budget import CUT_SHORT
from ground.problem.result import Step
from ground.surrogates.selection import Form

_LEAST_ANSWERS = 4

Choose = Callable[[Outlook, int, np.random.Generator], Indices]


@dataclass(frozen=True)
class Recipe:
    """The defaults are those of AK-MCS, with a surrogate for each mode."""

    design: Design = lhs
    size: int = 12  # of the initial design, unless there are too many inputs for so few
    radius: float = 4.0  # of the initial design, in standard deviations along each axis
    responses: Callable[[ProblemInputs], EachMode] = EachMode
    forms: tuple[Form, ...] = (Form(),)
    pool: NewPool = MonteCarlo
    choose: Choose = U
    stop: Stop = by_u
    by_mean: bool = False  # the mode of lowest mean decides a point, not that of lowest signed U
    wary: bool = False  # calibrate the variance, probe unvisited directions and confirm a stop
    lesser_floor: float = 0.05  # over intervals, pf is not learnt below this share of the worst
    max_calls: int = 600

    def initial_design(
        self, space: ProblemInputs, at: Array | None, rng: np.random.Generator
    ) -> Array:
        """Whole batches of inputs, spread over the interval set unless they are `at` one point."""
        problem, batch = space.problem, space.problem.evaluator.batch
        count = -(-max(self.size, len(space.names) + 4) // batch) * batch
        box = len(space.middle) if at is None else 0
        cube = self.design(count, problem.dimension + box + bool(space.study.time), rng)
        u, offsets, time = np.split(cube, [problem.dimension, problem.dimension + box], axis=1)
        x = space.inputs(self.radius * u, space.within_set(offsets) if at is None else at)
        return space.at_time(x, np.interp(time.sum(axis=1), (-1, 1), problem.times[[0, -1]]))

    def first_samples(
        self, responses: EachMode, at: Array | None, rng: np.random.Generator
    ) -> Samples:
        """The initial design, and smaller ones after it while most calls fail."""
        x = self.initial_design(responses.space, at, rng)
        samples = responses.sample(x)
        with suppress(BudgetSpent):
            for shrink in (2, 4):
                if 2 * answered(samples).sum() < len(x):
                    smaller = replace(self, radius=self.radius / shrink)
                    more = responses.sample(smaller.initial_design(responses.space, at, rng))
                    samples = samples.plus(more.x, more.y)
        return with_enough_answers(samples)

    def fitter(
        self, responses: EachMode, rng: np.random.Generator
    ) -> Callable[[Samples, Surrogate | None], Surrogate]:
        return partial(fit_surrogate, responses, self.forms, rng=rng, calibrated=self.wary)


class TooFewAnswers(Exception):
    """No surrogate can be fitted."""


def with_enough_answers(samples: Samples) -> Samples:
    if (count := answered(samples).sum()) < _LEAST_ANSWERS:
        raise TooFewAnswers(
            f"{count} of {len(samples.x)} calls gave an answer, which is too few for a surrogate."
        )
    return samples


def doubts(learned: Learned[Surrogate, Step], space: ProblemInputs) -> list[str]:
    """Why what was learnt should not be trusted, whatever it was after."""
    samples, found = learned.samples, []
    if not learned.converged:
        gave_up = f"The surrogate was still not accurate enough after {len(samples.x)} calls."
        found.append(gave_up if space.affordable(1) else CUT_SHORT)
    if mostly_repeats(samples):
        found.append("The model gives few distinct values, and Kriging cannot follow such steps.")
    return found


def mostly_repeats(samples: Samples) -> bool:
    y = samples.y[answered(samples)]
    return 2 * len(np.unique(y, axis=0)) < len(y)
