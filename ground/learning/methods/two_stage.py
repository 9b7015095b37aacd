"""Two-stage Kriging (Ou and Wang): FORM on a surrogate that is learnt at the design points.

Stage 1 runs HL-RF loosely on the true model and draws points around where it ends. Stage 2 runs
it tightly on the surrogate, over the interval box, and calls the model where H is above 0.5.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import linalg

from ground.arrays import Array
from ground.errors import BudgetSpent, InputError
from ground.learning.functions import signed_entropy
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Review, Samples, learn
from ground.learning.margins import MarginSurrogate, SurrogateProblem
from ground.learning.recipe import SPARE_POINTS, Recipe, learning_faults, too_few_answers
from ground.learning.responses import EachMode
from ground.problem.problem import Problem
from ground.problem.result import Analysis, Step
from ground.reliability.form import Mpp, design_points
from ground.reliability.intervals.first_order import first_order_extreme
from ground.reliability.systems import series_probability

_LOOSE = 0.1  # the step in u at which stage 1 ends
_MOST_STEPS, _LONGEST_STEP = 8, 4.0  # of stage 1, which need only come near
_DIFFERENCE = 0.3  # so wide that the points of the first gradient serve the surrogate too
_AROUND = 10  # points drawn around the end of stage 1
_MOST_H = 0.5  # H reaches this on the limit state at σ = 0.46
_UNIT = 4e-4  # g is scaled so that 1 is this much in β, which puts that σ at 0.0002
_HARD_CALLS = 50  # beyond this many, the unit grows as the square of the calls
_ASIDE = 0.05  # how far to each side of a design point H is judged as well, for the slope
_SPAN = 2.0  # a design point this much beyond the nearest adds little to pf
_MOST_CALLS = 200  # every round runs FORM over the box, so a hard problem is slow


@dataclass(frozen=True, eq=False)
class _FormCase:
    """FORM on the surrogate at one point of the box."""

    offsets: Array
    points: tuple[Mpp, ...]
    pf: float

    @classmethod
    def at(cls, problem: Problem, offsets: Array) -> "_FormCase":
        found = design_points(lambda u: problem.margins(u, offsets), problem.dimension, starts=2)
        points = tuple(p for p in found.points if p.beta < max(found.points[0].beta, 0) + _SPAN)
        return cls(offsets, points, series_probability(points, found.centre) if points else np.nan)


def two_stage(recipe: Recipe, problem: Problem) -> Analysis:
    rng, space = np.random.default_rng(problem.seed), ProblemInputs(problem)
    if problem.convex or space.redundant or problem.study.time:
        raise InputError(
            f"{problem.study.path}: two-stage is FORM for random variables and a series system "
            "without [time]; try the method active"
        )
    responses, review = recipe.responses(space), _StageTwo(space)
    most = problem.evaluator.affordable(_MOST_CALLS)
    if refusal := too_few_answers(samples := _stage_one(responses, recipe, rng), space):
        return refusal
    learned = learn(samples, responses.call, recipe.fitter(responses, rng), review, most)
    cases = [case for case in review.cases if case.points]
    if not review.cases[0].points:
        return Analysis(False, warnings=("No design point was found on the surrogate.",))
    middle, faults, names = (
        cases[0],
        learning_faults(learned),
        [m.name for m in problem.study.modes],
    )
    best, worst = min(cases, key=lambda c: c.pf), max(cases, key=lambda c: c.pf)
    points = [problem.design_point(names[p.mode], p.beta, p.u, p.alpha) for p in middle.points]
    if failed := (~learned.samples.has_answer).sum():
        faults.append(f"{failed} calls failed, and FORM cannot count where the model is undefined.")
    bounded = len(cases) > 1
    return Analysis(
        converged=not faults,
        warnings=tuple(faults),
        pf=middle.pf,
        pf_lower=best.pf if bounded else None,
        pf_upper=worst.pf if bounded else None,
        design_points=tuple(points),
        importance=points[0].importance,
        best_case=problem.case(best.offsets) if bounded else {},
        worst_case=problem.case(worst.offsets) if bounded else {},
        history=tuple(step for _, step in learned.history if np.isfinite(step.value)),
        training=space.standard(learned.samples.x, space.middle),
    )


def _stage_one(responses: EachMode, recipe: Recipe, rng: np.random.Generator) -> Samples:
    """HL-RF on the nearest mode. With Broyden's update of the gradient, a step is one call."""
    space, size = responses.space, responses.space.problem.dimension
    u = _DIFFERENCE * np.eye(size + 1, size, -1)
    samples = responses.sample(space.inputs(u, space.middle))

    def visit(points: Array, offsets: Array = space.middle) -> Array:
        nonlocal samples
        more = responses.sample(space.inputs(points, offsets))
        samples = samples.plus(more.x, more.y)
        return responses.margins(more.x, list(more.y.T))

    with suppress(BudgetSpent), np.errstate(all="ignore"):
        g = responses.margins(samples.x, list(samples.y.T))
        slopes = (g[1:] - g[0]) / _DIFFERENCE
        mode = np.nan_to_num(g[0] / np.linalg.norm(slopes, axis=0), nan=np.inf).argmin()
        point, value, slope = u[0], g[0, mode], slopes[:, mode]
        for _ in range(_MOST_STEPS * (len(slope) == size)):
            step = (slope @ point - value) / (slope @ slope) * slope - point
            if not _LOOSE < (length := np.linalg.norm(step)) < np.inf:
                break
            step *= min(_LONGEST_STEP / length, 1)
            if not np.isfinite(found := visit((point + step)[None])[0, mode]):
                break
            slope = slope + (found - value - slope @ step) / (step @ step) * step
            point, value = point + step, found
        count = max(_AROUND, len(space.names) + SPARE_POINTS)
        cube = recipe.design(count, size + len(space.middle), rng)
        visit(
            point + recipe.radius * cube[:, :size], space.region.offsets_from_cube(cube[:, size:])
        )
    return samples


@dataclass(eq=False)
class _StageTwo:
    space: ProblemInputs
    cases: list[_FormCase] = field(default_factory=list)  # the middle, then the worst and the best

    def __call__(self, surrogate: MarginSurrogate, samples: Samples) -> Review[Step]:
        problem, groups = SurrogateProblem.of(surrogate), self.space.study.interval_groups
        self.cases = [middle := _FormCase.at(problem, self.space.middle)]
        wanted = self._unsure(surrogate, middle, samples)
        if middle.points and len(self.space.middle) and not len(wanted):
            starts, modes = map(np.array, zip(*((p.u, p.mode) for p in middle.points), strict=True))
            extreme = partial(first_order_extreme, problem.margins, groups, starts, modes)
            self.cases += [_FormCase.at(problem, extreme(sign)) for sign in (1, -1)]
            wanted = np.vstack([self._unsure(surrogate, c, samples) for c in self.cases[1:]])
            for case, seeks in zip(self.cases[1:], (1, -1), strict=True):
                if case.points and not len(wanted):
                    wanted = self._contender(surrogate, case, seeks, len(samples.x))
        converged = not len(wanted) and all(case.points for case in self.cases)
        return Review(Step(len(samples.x), middle.pf), converged, wanted)

    def _unsure(self, surrogate: MarginSurrogate, case: _FormCase, samples: Samples) -> Array:
        """For each unsure design point: itself, or a point to the side whose slope is unsure."""
        visited, wanted = self.space.standard(samples.x, case.offsets), []
        for point in case.points:
            sides = np.vstack([0 * point.u, linalg.null_space(point.alpha[None]).T])
            around = self.space.inputs(point.u + _ASIDE * sides, case.offsets)
            deviation = surrogate.predict(around)[1][:, point.mode]
            unit = _unit(surrogate, case.offsets, point, len(samples.x))
            h = signed_entropy(np.zeros(len(sides)), deviation / unit)
            unvisited = np.linalg.norm(visited - point.u, axis=1).min() > _ASIDE
            if unvisited or h[0] > _MOST_H:
                wanted.append(point.u)
            elif h.max() > _MOST_H:
                wanted.append(point.u + 10 * _ASIDE * sides[h.argmax()])
        return self.space.inputs(np.reshape(wanted, (-1, visited.shape[1])), case.offsets)

    def _contender(
        self, surrogate: MarginSurrogate, case: _FormCase, seeks: int, calls: int
    ) -> Array:
        """The place in the box, if any, where an error of 2σ would beat this extreme by 5 units."""
        point, offsets = case.points[0], self.space.region.offsets(self.space.region.scan(64))
        x = self.space.inputs(np.tile(point.u, (len(offsets), 1)), offsets)
        mean, deviation = (part[:, point.mode] for part in surrogate.predict(x))
        unit = _unit(surrogate, case.offsets, point, calls)
        room = 2 * deviation - np.maximum(seeks * mean, 0)
        return x[[room.argmax()]] if room.max() > 5 * unit else x[:0]


def _unit(surrogate: MarginSurrogate, offsets: Array, point: Mpp, calls: int) -> float:
    """The change in g that is worth `_UNIT` in β, and more on a problem that proves hard."""
    u = np.array([point.u, point.u + _ASIDE * point.alpha])
    change = np.ptp(surrogate.margins(surrogate.space.inputs(u, offsets))[:, point.mode])
    return float(_UNIT * max(calls / _HARD_CALLS, 1) ** 2 * change / _ASIDE + 1e-300)
