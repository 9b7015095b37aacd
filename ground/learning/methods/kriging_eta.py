"""The signed convex index η through Kriging (after Yun, Chen and Cao 2016).

Margins lowered and raised by 2σ give a band for η. Each call goes to the design point of the
band's inner edge, which is the point nearest the centre with U < 2.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from ground.arrays import Array, Indices
from ground.errors import InputError
from ground.learning.failed_runs import Undefined
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Review, Samples, learn
from ground.learning.margins import Surrogate
from ground.learning.recipe import Recipe, TooFewAnswers, doubts
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.intervals.eta import convex_index
from ground.reliability.intervals.region import Region

LIMIT = 10.0  # the largest |η| that is sought
_TOLERANCE = 0.005
_SHIFTS = np.array([-2.0, 0.0, 2.0])
_BESIDE = 0.05  # of η: how near to the design point a true call must have been
_MOST_CALLS = 200


@dataclass(frozen=True, eq=False)
class Band:
    """Indexed by lowest, predicted and highest, then by mode. Beyond `LIMIT`, η is that.

    A parallel system counts as one mode.
    """

    eta: Array
    offsets: Array
    converged: bool


def convex_eta(recipe: Recipe, problem: Problem) -> Analysis:
    study = problem.study
    if problem.fuzzy:
        raise InputError(f"{study.path}: a fuzzy mode needs a variable with a distribution")
    rng = np.random.default_rng(problem.seed)
    space = ProblemInputs(problem)
    responses, review = recipe.responses(space), _Review(space, rng)
    most = space.affordable(_MOST_CALLS)
    try:
        samples = recipe.first_samples(responses, None, rng)
    except TooFewAnswers as error:
        return Analysis(False, warnings=(str(error),))
    learned = learn(samples, responses.call, recipe.fitter(responses, rng), review, most)
    band, faults = review.bands[-1], doubts(learned, space)
    eta, mode = float(band.eta[1].min()), band.eta[1].argmin()
    if learned.converged and not band.converged:
        faults.append("The search for the nearest point of the limit state did not converge.")
    visited = review.coordinates(learned.samples.x)
    edge = review.region.gauge(visited[Undefined(learned.samples).suspects]).min(initial=np.inf)
    if edge < eta:
        faults.append(f"The model is undefined at {edge:.3g} times the bounds, so η is no more.")
    names = ["(all modes)"] if problem.parallel else [each.name for each in study.modes]
    offsets = band.offsets[1, mode]
    point = DesignPoint(names[mode], None, problem.case(offsets), tuple(offsets.tolist()))
    learnt = np.flatnonzero((np.ptp(band.eta, axis=0) < 10 * _TOLERANCE) & (band.eta[1] < edge))
    beyond = f"The surrogate keeps its sign up to {LIMIT:g} times the bounds: η is beyond that."
    return Analysis(
        converged=not faults,
        warnings=(*faults, *[beyond] * (abs(eta) == LIMIT and edge > eta)),
        eta=float(min(eta, edge)),
        design_points=(point,) if abs(eta) < LIMIT and eta < edge else (),
        modes={names[i]: {"eta": float(band.eta[1, i])} for i in learnt},
        history=tuple(step for _, step in learned.history),
        training=review.region.offsets(visited),
    )


@dataclass(eq=False)
class _Review:
    space: ProblemInputs
    rng: np.random.Generator
    bands: list[Band] = field(default_factory=list)
    probed: int = 0

    @property
    def region(self) -> Region:
        return Region.of(self.space.study.interval_groups)

    def coordinates(self, x: Array) -> Array:
        """The rows of a surrogate's inputs, with each group of intervals as a unit ball."""
        ends = np.array([(i.lower, i.upper) for i in self.space.study.intervals])
        offsets = (x[:, : len(ends)] - ends.mean(axis=1)) / (np.ptp(ends, axis=1) / 2)
        return self.region.coordinates(offsets)

    def __call__(self, surrogate: Surrogate, samples: Samples) -> Review[Step]:
        self.bands.append(band := self._band(surrogate))
        (low, eta, high), modes = band.eta.min(axis=1).tolist(), band.eta.argmin(axis=1)
        step, visited = Step(len(samples.x), eta, low, high), self.coordinates(samples.x)
        radius, undefined = max(abs(eta), 0.1), Undefined(samples)
        suspects = undefined.suspects[self.region.gauge(visited[undefined.suspects]) < 1.1 * radius]
        if len(suspects):
            retries = undefined.tests(samples.x[suspects], np.ones(len(suspects)), 1, self.rng)
            return Review(step, False, retries[: int(not undefined.proven)])
        narrow = high - low <= _TOLERANCE * max(len(samples.x) / 40, 1)
        edges = [1] * (radius < LIMIT) if narrow else [0, 2, 1] if eta > 0 else [2, 0, 1]
        wanted = self.region.coordinates(band.offsets[edges, modes[edges]])
        wanted = wanted[cdist(wanted, visited).min(axis=1) > (_BESIDE * radius if narrow else 1e-3)]
        wanted, count = wanted[:1], 1
        if narrow and not len(wanted):
            count = 4 + self.region.dimension // 2 + len(samples.x) // 20 - self.probed
            if count <= 0:
                return Review(step, True, samples.x[:0])
            self.probed += count
        while len(wanted) < count or len(wanted) % self.space.problem.evaluator.batch:
            wanted = np.vstack([wanted, self._unvisited(np.vstack([visited, wanted]), radius)])
        offsets = self.region.offsets(wanted)
        return Review(step, False, self._margins(surrogate, offsets, int(modes[0]), -2.0)[1])

    def _unvisited(self, visited: Array, radius: float) -> Array:
        """The extreme point of the set of this size that lies farthest from every call."""
        points = radius * self.region.farthest(self.rng.standard_normal((256, visited.shape[1])))
        points = np.vstack([points, points * self.rng.random((256, 1))])
        return points[cdist(points, visited).min(axis=1).argmax()]

    def _margins(
        self, surrogate: Surrogate, offsets: Array, modes: Indices | int, shifts: Array | float
    ) -> tuple[Array, Array]:
        """Each row's least shifted margin over time, and the inputs at which it is least."""
        times, rows = self.space.problem.times, np.arange(len(offsets))
        x = self.space.inputs(np.zeros((len(offsets), 0)), offsets)
        paths = self.space.at_time(np.repeat(x, len(times), axis=0), np.tile(times, len(x)))
        mean, deviation = (p.reshape(len(x), len(times), -1) for p in surrogate.predict(paths))
        each = mean + np.reshape(shifts, (-1, 1, 1)) * deviation
        if self.space.problem.parallel:  # a mode that has failed at some time stays failed
            modes = each.min(axis=1).argmax(axis=1)
        margins = each[rows, :, modes]
        return margins.min(axis=1), self.space.at_time(x, times[margins.argmin(axis=1)])

    def _band(self, surrogate: Surrogate) -> Band:
        problem = self.space.problem
        count = 1 if problem.parallel else len(problem.study.modes)

        def g(offsets: Array, owners: Indices) -> Array:
            return self._margins(surrogate, offsets, owners % count, _SHIFTS[owners // count])[0]

        hints = np.tile(self.bands[-1].offsets[1], (3, 1)) if self.bands else None
        found = convex_index(g, 3 * count, problem.study.interval_groups, LIMIT, 24, hints)
        eta = np.clip(found.eta, -LIMIT, LIMIT).reshape(3, count)
        converged = bool(found.converged[count + eta[1].argmin()])
        return Band(eta, found.offsets.reshape(3, count, -1), converged)
