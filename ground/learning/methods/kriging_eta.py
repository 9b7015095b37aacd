"""The signed convex index η through Kriging (after Yun, Chen and Cao 2016).

Margins lowered and raised by 2σ give a band for η. Each call goes to the design point of the
band's inner edge, which is the point nearest the centre with U < 2.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from ground.arrays import Array, Indices
from ground.errors import InputError
from ground.learning.failed_runs import UndefinedRegion
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Review, Samples, learn
from ground.learning.margins import MarginSurrogate
from ground.learning.recipe import Recipe, learning_faults, too_few_answers
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.intervals.eta import convex_index

_LIMIT = 10.0  # the largest |η| that is sought
_TOLERANCE = 0.005  # the width of the band at which η is learnt
_HARD_CALLS = 40  # beyond this many, the tolerance widens in proportion to the calls
_SHIFTS = np.array([-2.0, 0.0, 2.0])
_BESIDE = 0.05  # of η: how near to the design point a true call must have been
_LEAST_RADIUS = 0.1  # stands for a smaller |η| wherever a distance is relative to η
_DIRECTIONS = 24  # extra starts of the η solver, which cost a surrogate no call
_MOST_CALLS = 200  # every round solves for η three times, so a hard problem is slow


@dataclass(frozen=True, eq=False)
class _EtaBand:
    """Indexed by lowest, predicted and highest, then by mode. A parallel system is one mode."""

    eta: Array
    offsets: Array
    converged: bool


def convex_eta(recipe: Recipe, problem: Problem) -> Analysis:
    study = problem.study
    if problem.fuzzy:
        raise InputError(f"{study.path}: a fuzzy mode needs a variable with a distribution")
    rng, space = np.random.default_rng(problem.seed), ProblemInputs(problem)
    responses, review = recipe.responses(space), _EtaReview(space, rng)
    most = problem.evaluator.affordable(_MOST_CALLS)
    if refusal := too_few_answers(samples := recipe.first_samples(responses, None, rng), space):
        return refusal
    learned = learn(samples, responses.call, recipe.fitter(responses, rng), review, most)
    band, faults = review.bands[-1], learning_faults(learned)
    eta, mode = float(band.eta[1].min()), band.eta[1].argmin()
    if learned.converged and not band.converged:
        faults.append("The search for the nearest point of the limit state did not converge.")
    visited = review.coordinates(learned.samples.x)
    edge = space.region.gauge(visited[UndefinedRegion(learned.samples).suspects]).min(
        initial=np.inf
    )
    if edge < eta:
        faults.append(f"The model is undefined at {edge:.3g} times the bounds, so η is no more.")
    names = ["(all modes)"] if problem.parallel else [each.name for each in study.modes]
    offsets = band.offsets[1, mode]
    point = DesignPoint(names[mode], None, problem.case(offsets), tuple(offsets.tolist()))
    learnt = np.flatnonzero((np.ptp(band.eta, axis=0) < 10 * _TOLERANCE) & (band.eta[1] < edge))
    beyond = f"The surrogate keeps its sign up to {_LIMIT:g} times the bounds: η is beyond that."
    return Analysis(
        converged=not faults,
        warnings=(*faults, *[beyond] * (abs(eta) == _LIMIT and edge > eta)),
        eta=float(min(eta, edge)),
        design_points=(point,) if abs(eta) < _LIMIT and eta < edge else (),
        modes={names[i]: {"eta": float(band.eta[1, i])} for i in learnt},
        history=tuple(step for _, step in learned.history),
        training=space.region.offsets(visited),
    )


@dataclass(eq=False)
class _EtaReview:
    space: ProblemInputs
    rng: np.random.Generator
    bands: list[_EtaBand] = field(default_factory=list)
    probed: int = 0

    def coordinates(self, x: Array) -> Array:
        """The rows of a surrogate's inputs, with each group of intervals as a unit ball."""
        ends = np.array([(i.lower, i.upper) for i in self.space.study.intervals])
        offsets = (x[:, : len(ends)] - ends.mean(axis=1)) / (np.ptp(ends, axis=1) / 2)
        return self.space.region.coordinates(offsets)

    def __call__(self, surrogate: MarginSurrogate, samples: Samples) -> Review[Step]:
        """Retry failed runs out to 1.1 η, narrow the band, call its design point, then probe."""
        region = self.space.region
        self.bands.append(band := self._band(surrogate))
        (low, eta, high), modes = band.eta.min(axis=1).tolist(), band.eta.argmin(axis=1)
        step, visited = Step(len(samples.x), eta, low, high), self.coordinates(samples.x)
        radius, undefined = max(abs(eta), _LEAST_RADIUS), UndefinedRegion(samples)
        suspects = undefined.suspects[region.gauge(visited[undefined.suspects]) < 1.1 * radius]
        if len(suspects):
            retries = undefined.retries(samples.x[suspects], np.ones(len(suspects)), 1, self.rng)
            return Review(step, False, retries[: int(not undefined.proven)])
        narrow = high - low <= _TOLERANCE * max(len(samples.x) / _HARD_CALLS, 1)
        edges = [1] * (radius < _LIMIT) if narrow else [0, 2, 1] if eta > 0 else [2, 0, 1]
        wanted = region.coordinates(band.offsets[edges, modes[edges]])
        wanted = wanted[cdist(wanted, visited).min(axis=1) > (_BESIDE * radius if narrow else 1e-3)]
        wanted, count = wanted[:1], 1
        if narrow and not len(wanted):
            count = 4 + region.dimension // 2 + len(samples.x) // 20 - self.probed
            if count <= 0:
                return Review(step, True, samples.x[:0])
            self.probed += count
        while len(wanted) < count or len(wanted) % self.space.evaluator.batch:
            wanted = np.vstack([wanted, self._unvisited(np.vstack([visited, wanted]), radius)])
        offsets = region.offsets(wanted)
        return Review(step, False, self._margins(surrogate, offsets, int(modes[0]), _SHIFTS[0])[1])

    def _unvisited(self, visited: Array, radius: float) -> Array:
        """Of random points on and in the set of this size, the farthest from every call."""
        directions = self.rng.standard_normal((256, visited.shape[1]))
        points = radius * self.space.region.farthest(directions)
        points = np.vstack([points, points * self.rng.random((256, 1))])
        return points[cdist(points, visited).min(axis=1).argmax()]

    def _margins(
        self,
        surrogate: MarginSurrogate,
        offsets: Array,
        modes: Indices | int,
        shifts: Array | float,
    ) -> tuple[Array, Array]:
        """Each row's least shifted margin over time, and the inputs at which it is least."""
        times, rows = self.space.problem.times, np.arange(len(offsets))
        x = self.space.inputs(np.zeros((len(offsets), 0)), offsets)
        paths = self.space.paths(x, times)
        mean, deviation = (p.reshape(len(x), len(times), -1) for p in surrogate.predict(paths))
        each = mean + np.reshape(shifts, (-1, 1, 1)) * deviation
        if self.space.problem.parallel:  # a mode that has failed at some time stays failed
            modes = each.min(axis=1).argmax(axis=1)
        margins = each[rows, :, modes]
        return margins.min(axis=1), self.space.at_time(x, times[margins.argmin(axis=1)])

    def _band(self, surrogate: MarginSurrogate) -> _EtaBand:
        problem = self.space.problem
        count = 1 if problem.parallel else len(problem.study.modes)

        def g(offsets: Array, owners: Indices) -> Array:
            return self._margins(surrogate, offsets, owners % count, _SHIFTS[owners // count])[0]

        hints = np.tile(self.bands[-1].offsets[1], (3, 1)) if self.bands else None
        found = convex_index(
            g, 3 * count, problem.study.interval_groups, _LIMIT, _DIRECTIONS, hints
        )
        eta = np.clip(found.eta, -_LIMIT, _LIMIT).reshape(3, count)
        converged = bool(found.converged[count + eta[1].argmin()])
        return _EtaBand(eta, found.offsets.reshape(3, count, -1), converged)
