"""Two-stage Kriging (Ou and Wang): FORM on a surrogate that is learnt at the design points.

Stage 1 runs HL-RF loosely on the true model and draws points around where it ends. Stage 2 runs
it tightly on the surrogate, over the interval box, and calls the model where H is above 0.5.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from ground.arrays import Array
from ground.errors import BudgetSpent, InputError
from ground.learning.failed_runs import answered
from ground.learning.functions import signed_entropy
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Review, Samples, learn
from ground.learning.margins import Surrogate
from ground.learning.recipe import Recipe, TooFewAnswers, doubts, with_enough_answers
from ground.learning.responses import EachMode
from ground.learning.surrogate_problem import Emulated
from ground.problem.problem import Problem
from ground.problem.result import Analysis, Step
from ground.reliability.form import Mpp, design_points
from ground.reliability.intervals.first_order import first_order_extreme
from ground.reliability.intervals.region import Region
from ground.reliability.systems import series_probability

_LOOSE = 0.1  # the step at which stage 1 ends
_DIFFERENCE = 0.3  # so wide that the points of the first gradient serve the surrogate too
_AROUND = 10
_UNIT = 4e-4  # g is scaled so that 1 is this much in β. H is 0.5 at σ = 0.46
_ASIDE = 0.05  # how far to each side of a design point H is judged as well, for the slope
_MOST_CALLS = 200


@dataclass(frozen=True, eq=False)
class Case:
    """FORM on the surrogate at one point of the box."""

    offsets: Array
    points: tuple[Mpp, ...]
    pf: float

    @classmethod
    def at(cls, emulated: Emulated, offsets: Array) -> "Case":
        found = design_points(lambda u: emulated.margins(u, offsets), emulated.dimension, starts=2)
        points = tuple(p for p in found.points if p.beta < max(found.points[0].beta, 0) + 2)
        return cls(offsets, points, series_probability(points, found.centre) if points else np.nan)


def two_stage(recipe: Recipe, problem: Problem) -> Analysis:
    if problem.convex or problem.parallel or problem.study.time:
        raise InputError(
            f"{problem.study.path}: two-stage is FORM for random variables and a series system "
            "without [time]; try the method active"
        )
    rng = np.random.default_rng(problem.seed)
    space = ProblemInputs(problem)
    responses, review = recipe.responses(space), _StageTwo(space)
    most = space.affordable(_MOST_CALLS)
    try:
        samples = with_enough_answers(_stage_one(responses, recipe, rng))
    except TooFewAnswers as error:
        return Analysis(False, warnings=(str(error),), pf_lower=0.0, pf_upper=1.0)
    learned = learn(samples, responses.call, recipe.fitter(responses, rng), review, most)
    cases = [case for case in review.cases if case.points]
    if not review.cases[0].points:
        return Analysis(False, warnings=("No design point was found on the surrogate.",))
    middle, faults, names = cases[0], doubts(learned, space), [m.name for m in problem.study.modes]
    best, worst = min(cases, key=lambda c: c.pf), max(cases, key=lambda c: c.pf)
    points = [problem.design_point(names[p.mode], p.beta, p.u, p.alpha) for p in middle.points]
    if failures := int((~answered(learned.samples)).sum()):
        faults.append(
            f"{failures} calls failed, and FORM cannot count where the model is undefined."
        )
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
        for _ in range(8 * (len(slope) == size)):
            step = (slope @ point - value) / (slope @ slope) * slope - point
            if not _LOOSE < (length := np.linalg.norm(step)) < np.inf:
                break
            step *= min(4 / length, 1)
            if not np.isfinite(found := visit((point + step)[None])[0, mode]):
                break
            slope = slope + (found - value - slope @ step) / (step @ step) * step
            point, value = point + step, found
        cube = recipe.design(max(_AROUND, len(space.names) + 4), size + len(space.middle), rng)
        visit(point + recipe.radius * cube[:, :size], space.within_set(cube[:, size:]))
    return samples


@dataclass(eq=False)
class _StageTwo:
    space: ProblemInputs
    cases: list[Case] = field(default_factory=list)  # the middle, then the worst and the best

    def __call__(self, surrogate: Surrogate, samples: Samples) -> Review[Step]:
        emulated = Emulated.by(surrogate)
        self.cases = [middle := Case.at(emulated, self.space.middle)]
        step = Step(len(samples.x), middle.pf)
        wanted = self._doubtful(surrogate, middle, samples)
        if middle.points and len(self.space.middle) and not len(wanted):
            self.cases += [Case.at(emulated, _extreme(emulated, middle, s)) for s in (1, -1)]
            wanted = np.vstack([self._doubtful(surrogate, c, samples) for c in self.cases[1:]])
            for case, seeks in zip(self.cases[1:], (1, -1), strict=True):
                if case.points and not len(wanted):
                    wanted = self._rival(surrogate, case, seeks, len(samples.x))
        return Review(step, not len(wanted) and all(c.points for c in self.cases), wanted)

    def _doubtful(self, surrogate: Surrogate, case: Case, samples: Samples) -> Array:
        """For each design point in doubt: itself, or a point to the side whose slope is unsure."""
        visited, wanted = self.space.standard(samples.x, case.offsets), []
        for point in case.points:
            sides = np.vstack([0 * point.u, linalg.null_space(point.alpha[None]).T])
            around = self.space.inputs(point.u + _ASIDE * sides, case.offsets)
            deviation = surrogate.predict(around)[1][:, point.mode]
            unit = self._unit(surrogate, case, point, len(samples.x))
            h = signed_entropy(np.zeros(len(sides)), deviation / unit)
            unvisited = np.linalg.norm(visited - point.u, axis=1).min() > _ASIDE
            if unvisited or h[0] > 0.5:
                wanted.append(point.u)
            elif h.max() > 0.5:
                wanted.append(point.u + 10 * _ASIDE * sides[h.argmax()])
        return self.space.inputs(np.reshape(wanted, (-1, visited.shape[1])), case.offsets)

    def _rival(self, surrogate: Surrogate, case: Case, seeks: int, calls: int) -> Array:
        """The place in the box, if any, that could be more extreme for all the surrogate knows."""
        region, point = Region.of(self.space.study.interval_groups), case.points[0]
        offsets = region.offsets(region.scan(64))
        x = self.space.inputs(np.tile(point.u, (len(offsets), 1)), offsets)
        mean, deviation = (part[:, point.mode] for part in surrogate.predict(x))
        room = 2 * deviation - np.maximum(seeks * mean, 0)
        return x[[room.argmax()]][: int(room.max() > 5 * self._unit(surrogate, case, point, calls))]

    def _unit(self, surrogate: Surrogate, case: Case, point: Mpp, calls: int) -> float:
        """The change in g that is worth `_UNIT` in β, and more on a problem that proves hard."""
        u = np.array([point.u, point.u + _ASIDE * point.alpha])
        change = np.ptp(surrogate.margins(self.space.inputs(u, case.offsets))[:, point.mode])
        return float(_UNIT * max(calls / 50, 1) ** 2 * change / _ASIDE + 1e-300)


def _extreme(emulated: Emulated, middle: Case, seeks: int) -> Array:
    """Where the design points, each followed from the middle's, give the extreme pf."""
    starts = np.array([point.u for point in middle.points])
    modes = np.array([point.mode for point in middle.points])
    return first_order_extreme(
        emulated.margins, emulated.study.interval_groups, starts, modes, seeks
    )
