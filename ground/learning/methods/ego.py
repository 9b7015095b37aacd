"""Efficient global optimisation of β over the interval box (Nie et al. 2022).

The outer loop's "model" is a whole inner analysis, with a surrogate of its own, at one point.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ground.arrays import Array
from ground.errors import InputError
from ground.learning.designs import lhs
from ground.learning.functions import expected_improvement
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Review, Samples, learn
from ground.learning.methods.probability import failure_probability
from ground.learning.recipe import Recipe
from ground.problem.problem import Problem
from ground.problem.result import Analysis, Step
from ground.surrogates.kriging import Kriging, fit_kriging

LEAST_PF = 1e-3  # the least pf that the inner pool measures to 10%; β is clamped there
_TOLERANCE = 0.005  # the expected improvement in β at which the search ends
_CANDIDATES, _APART = 1024, 0.01  # points of the box that are scored; none so near to a past one


def ego(inner: Recipe, problem: Problem) -> Analysis:
    """Start at the middle and 2d + 1 points for d intervals, and stop by 15 + 10d at most."""
    if problem.convex or not problem.study.intervals:
        raise InputError(
            f"{problem.study.path}: ego needs both random variables and intervals; "
            "try the method active"
        )
    rng, space = np.random.default_rng(problem.seed), ProblemInputs(problem)
    size, middle = len(space.middle), space.middle[None]
    outer = _OuterLoop(inner, space, space.region.offsets_from_cube(lhs(2 * size + 1, size, rng)))

    def fit(samples: Samples, previous: Kriging | None) -> Kriging:
        return fit_kriging(samples.x, samples.y[:, 0], rng)

    learned = learn(Samples(middle, outer.call(middle)), outer.call, fit, outer, 15 + 10 * size)
    betas = learned.samples.y[:, 0]
    best, worst = int(betas.argmax()), int(betas.argmin())
    pfs = [1.0 if run.pf is None else run.pf for run in outer.runs]
    faults = list(outer.runs[worst].warnings) if not outer.runs[worst].converged else []
    if not learned.converged:
        faults.insert(0, "The search over the intervals did not converge.")
    return Analysis(
        converged=not faults,
        warnings=tuple(faults or outer.runs[worst].warnings),
        pf=outer.runs[0].pf,
        cov=outer.runs[0].cov,
        pf_lower=pfs[best] if pfs[best] > LEAST_PF else 0.0,
        pf_upper=max(pfs),
        best_case=problem.case(learned.samples.x[best]),
        worst_case=problem.case(learned.samples.x[np.argmax(pfs)]),
        details={"inner_analyses": len(pfs)},
        history=tuple(step for _, step in learned.history),
    )


@dataclass(eq=False)
class _OuterLoop:
    inner: Recipe
    space: ProblemInputs
    design: Array
    runs: list[Analysis] = field(default_factory=list)

    def call(self, offsets: Array) -> Array:
        """β at one point. An analysis with no answer counts as certain failure."""
        self.runs.append(run := failure_probability(self.inner, self.space.problem, offsets[0]))
        pf = np.clip(1.0 if run.pf is None else run.pf, LEAST_PF, 1 - LEAST_PF)
        return np.array([[-special.ndtri(pf)]])

    def __call__(self, kriging: Kriging, samples: Samples) -> Review[Step]:
        betas = samples.y[:, 0]
        step = Step(self.space.evaluator.calls, float(special.ndtr(-betas.min())))
        if len(betas) <= len(self.design):
            return Review(step, False, self.design[[len(betas) - 1]])
        candidates = self.space.region.offsets(self.space.region.scan(_CANDIDATES))
        candidates = candidates[cdist(candidates, samples.x).min(axis=1) > _APART]
        mean, variance = kriging.predict(candidates)
        clamped = betas.max() >= -special.ndtri(LEAST_PF)
        for sign in (1,) if clamped else (1, -1):
            gains = expected_improvement(sign * mean, np.sqrt(variance), (sign * betas).min())
            if gains.max() > _TOLERANCE:
                return Review(step, False, candidates[[gains.argmax()]])
        return Review(step, True, candidates[:0])
