"""A recipe: the parts that plug into the loop."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ground.arrays import Array, Indices
from ground.errors import BudgetSpent
from ground.learning.classification import PoolPrediction
from ground.learning.designs import lhs
from ground.learning.functions import U
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Learned, Samples
from ground.learning.margins import MarginSurrogate, fit_surrogate
from ground.learning.pools import MonteCarlo, Pool
from ground.learning.responses import EachMode
from ground.learning.stops import by_u
from ground.problem.budget import CUT_SHORT
from ground.problem.result import Analysis, Step
from ground.surrogates.selection import KrigingConfig

SPARE_POINTS = 4  # a design has this many more points than inputs, so a linear trend can be tested
_LEAST_ANSWERS = 4  # fewer say next to nothing of a surrogate's variance


@dataclass(frozen=True)
class Recipe:
    """The defaults are those of AK-MCS (Echard et al. 2011), with a surrogate for each mode."""

    design: Callable[[int, int, np.random.Generator], Array] = lhs
    size: int = 12  # of the initial design, unless there are too many inputs for so few
    radius: float = 4.0  # of the initial design, in standard deviations along each axis
    responses: Callable[[ProblemInputs], EachMode] = EachMode
    configs: tuple[KrigingConfig, ...] = (KrigingConfig(),)
    pool: Callable[[int, np.random.Generator], Pool] = MonteCarlo
    choose: Callable[[PoolPrediction, int, np.random.Generator], Indices] = U
    stop: Callable[[PoolPrediction, float], bool] = by_u
    by_mean: bool = False  # the mode of lowest mean governs a point, not that of lowest signed U
    calibrated: bool = False  # widen the variance by the errors of the latest calls
    safeguarded: bool = False  # test the surrogate, and confirm a stop
    lesser_floor: float = 0.05  # over intervals, pf is not learnt below this share of the worst
    max_calls: int = 600  # a fit costs the cube of this

    def initial_design(
        self, space: ProblemInputs, at: Array | None, rng: np.random.Generator
    ) -> Array:
        """Whole batches of inputs, spread over the interval set unless they are `at` one point."""
        problem, batch = space.problem, space.evaluator.batch
        count = -(-max(self.size, len(space.names) + SPARE_POINTS) // batch) * batch
        box = len(space.middle) if at is None else 0
        cube = self.design(count, problem.dimension + box + bool(space.study.time), rng)
        u, offsets, time = np.split(cube, [problem.dimension, problem.dimension + box], axis=1)
        x = space.inputs(
            self.radius * u, space.region.offsets_from_cube(offsets) if at is None else at
        )
        return space.at_time(x, np.interp(time.sum(axis=1), (-1, 1), problem.times[[0, -1]]))

    def first_samples(
        self, responses: EachMode, at: Array | None, rng: np.random.Generator
    ) -> Samples:
        """The initial design, and narrower ones after it while most runs fail."""
        samples = responses.sample(x := self.initial_design(responses.space, at, rng))
        with suppress(BudgetSpent):
            for shrink in (2, 4):
                if 2 * samples.has_answer.sum() < len(x):
                    narrower = replace(self, radius=self.radius / shrink)
                    more = responses.sample(narrower.initial_design(responses.space, at, rng))
                    samples = samples.plus(more.x, more.y)
        return samples

    def fitter(
        self, responses: EachMode, rng: np.random.Generator
    ) -> Callable[[Samples, MarginSurrogate | None], MarginSurrogate]:
        return partial(fit_surrogate, responses, self.configs, rng=rng, calibrated=self.calibrated)


def too_few_answers(samples: Samples, space: ProblemInputs) -> Analysis | None:
    """The result to give if no surrogate can be fitted."""
    if (count := samples.has_answer.sum()) >= _LEAST_ANSWERS:
        return None
    warning = f"{count} of {len(samples.x)} calls gave an answer, which is too few for a surrogate."
    lower, upper = (None, None) if space.problem.convex else (0.0, 1.0)
    return Analysis(False, warnings=(warning,), pf_lower=lower, pf_upper=upper)


def learning_faults(learned: Learned[MarginSurrogate, Step]) -> list[str]:
    """Why the surrogate should not be trusted, whichever method it was learnt for."""
    samples, faults = learned.samples, []
    if not learned.converged:
        gave_up = f"The surrogate was still not accurate enough after {len(samples.x)} calls."
        faults.append(gave_up if learned.surrogate.space.evaluator.affordable(1) else CUT_SHORT)
    if mostly_repeats(samples):
        faults.append("The model gives few distinct values, and Kriging cannot follow such steps.")
    return faults


def mostly_repeats(samples: Samples) -> bool:
    return 2 * len(np.unique(samples.answered.y, axis=0)) < len(samples.answered.y)
