"""The signed convex index η through Kriging (after Yun, Chen and Cao 2016).

Margins lowered and raised by 2σ give a band for η. Each call goes to the design point of the
band's inner edge, which is the point nearest the centre with U < 2.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ground.arrays import Array, Indices
from ground.errors import InputError
from ground.learning.classification import SystemClassifier, governing_mode
from ground.learning.failed_runs import UndefinedRegion
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Review, Samples, learn
from ground.learning.margins import MarginSurrogate
from ground.learning.probes import (
    MISSED_SHARE,
    OPEN_KEY,
    IntervalCoverage,
    open_share_warnings,
    random_directions,
)
from ground.learning.recipe import Recipe, learning_faults, too_few_answers
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.intervals.system_eta import system_eta
from ground.reliability.limit_state import system

_LIMIT = 10.0  # the largest |η| that is sought
_TOLERANCE = 0.005  # the width of the band at which η is learnt
_HARD_CALLS = 40  # beyond this many, the tolerance widens in proportion to the calls
_SHIFTS = np.array([-2.0, 0.0, 2.0])
_BESIDE = 0.05  # of η: how near to the design point a true call must have been
_SAME = 1e-3  # in half-widths: a second call so near to one tells nothing new
_LEAST_RADIUS = 0.1  # stands for a smaller |η| wherever a distance is relative to η
_DIRECTIONS = 24  # extra starts of the η solver, which cost a surrogate no call
_MOST_CALLS = 200  # every round solves for η three times, so a hard problem is slow


@dataclass(frozen=True, eq=False)
class _EtaBand:
    """Indexed by lowest, predicted and highest, then by cut set."""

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
    eta, nearest = float(band.eta[1].min()), band.eta[1].argmin()
    if learned.converged and not band.converged:
        faults.append("The search for the nearest point of the limit state did not converge.")
    visited = review.coordinates(learned.samples.x)
    edge = space.region.gauge(visited[UndefinedRegion(learned.samples).suspects]).min(
        initial=np.inf
    )
    if edge < eta:
        faults.append(f"The model is undefined at {edge:.3g} times the bounds, so η is no more.")
    details = {}
    if eta > 0:
        coverage = review.coverage(learned.surrogate, learned.samples, eta)
        details[OPEN_KEY] = coverage.open_share(rng)
        failures = coverage.calls[system(coverage.margins, problem.cut_sets) <= 0]
        if (seen := space.region.gauge(failures).min(initial=np.inf)) < min(edge, eta - _TOLERANCE):
            faults.append(f"The model fails at {seen:.3g} times the bounds, so η is no more.")
            edge = seen
    names, offsets = problem.cut_set_names, band.offsets[1, nearest]
    point = DesignPoint(names[nearest], None, problem.case(offsets), tuple(offsets.tolist()))
    learnt = np.flatnonzero((np.ptp(band.eta, axis=0) < 10 * _TOLERANCE) & (band.eta[1] < edge))
    beyond = f"The surrogate keeps its sign up to {_LIMIT:g} times the bounds: η is beyond that."
    remarks = [beyond] * (abs(eta) == _LIMIT and edge > eta)
    return Analysis(
        converged=not faults,
        warnings=(*faults, *remarks, *open_share_warnings(details.get(OPEN_KEY, 0.0))),
        eta=float(min(eta, edge)),
        design_points=(point,) if abs(eta) < _LIMIT and eta < edge else (),
        modes={names[i]: {"eta": float(band.eta[1, i])} for i in learnt},
        details=details,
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
        (low, eta, high), nearest = band.eta.min(axis=1).tolist(), band.eta.argmin(axis=1)
        step, visited = Step(len(samples.x), eta, low, high), self.coordinates(samples.x)
        radius, undefined = max(abs(eta), _LEAST_RADIUS), UndefinedRegion(samples)
        suspects = undefined.suspects[region.gauge(visited[undefined.suspects]) < 1.1 * radius]
        if len(suspects):
            retries = undefined.retries(samples.x[suspects], np.ones(len(suspects)), 1, self.rng)
            return Review(step, False, retries[: int(not undefined.proven)])
        narrow = high - low <= _TOLERANCE * max(len(samples.x) / _HARD_CALLS, 1)
        edges = [1] * (radius < _LIMIT) if narrow else [0, 2, 1] if eta > 0 else [2, 0, 1]
        wanted = region.coordinates(band.offsets[edges, nearest[edges]])
        wanted = wanted[
            cdist(wanted, visited).min(axis=1) > (_BESIDE * radius if narrow else _SAME)
        ]
        wanted, count = wanted[:1], 1
        if narrow and not len(wanted):
            count = max(4 + region.dimension // 2 + len(samples.x) // 20 - self.probed, 0)
            self.probed += count
            if not count and eta > 0:
                wanted = self.coverage(surrogate, samples, eta).probes(self._directions, self.rng)
                wanted = wanted[cdist(wanted, visited).min(axis=1) > _SAME]
            if not count and not len(wanted):
                return Review(step, True, samples.x[:0])
        while len(wanted) < count or len(wanted) % self.space.evaluator.batch:
            wanted = np.vstack([wanted, self._unvisited(np.vstack([visited, wanted]), radius)])
        return Review(step, False, self._at_worst_times(surrogate, region.offsets(wanted)))

    def _unvisited(self, visited: Array, radius: float) -> Array:
        """Of random points on and in the set of this size, the farthest from every call."""
        directions = self.rng.standard_normal((256, visited.shape[1]))
        points = radius * self.space.region.farthest(directions)
        points = np.vstack([points, points * self.rng.random((256, 1))])
        return points[cdist(points, visited).min(axis=1).argmax()]

    def coverage(
        self, surrogate: MarginSurrogate, samples: Samples, eta: float
    ) -> IntervalCoverage:
        """What the calls rule out, among modes that would take `MISSED_SHARE` off a positive η."""
        region, answered = self.space.region, samples.answered
        classifier = SystemClassifier(surrogate, UndefinedRegion(samples), by_mean=True)
        return IntervalCoverage(
            calls=self.coordinates(answered.x),
            margins=surrogate.responses.margins(answered.x, list(answered.y.T)),
            predict=lambda v: classifier.margins(self._inputs(region.offsets(v))),
            cut_sets=self.space.problem.cut_sets,
            radius=(1 - MISSED_SHARE) * eta,
            region=region,
        )

    @cached_property
    def _directions(self) -> Array:
        return random_directions(self.space.region.dimension, self.rng)

    def _inputs(self, offsets: Array) -> Array:
        return self.space.inputs(np.zeros((len(offsets), 0)), offsets)

    def _paths(self, surrogate: MarginSurrogate, offsets: Array, shifts: Array) -> Array:
        """Margins moved by some standard deviations, indexed by row, time and mode."""
        times = self.space.problem.times
        predicted = surrogate.predict(self.space.paths(self._inputs(offsets), times))
        mean, deviation = (part.reshape(len(offsets), len(times), -1) for part in predicted)
        return mean + shifts[:, None, None] * deviation

    def _at_worst_times(self, surrogate: MarginSurrogate, offsets: Array) -> Array:
        """Inputs at the time when the governing mode's lowered margin is least."""
        problem, paths = self.space.problem, self._paths(surrogate, offsets, _SHIFTS[:1])
        modes = governing_mode(paths.min(axis=1), problem.cut_sets)
        nodes = paths[np.arange(len(paths)), :, modes].argmin(axis=1)
        return self.space.at_time(self._inputs(offsets), problem.times[nodes])

    def _band(self, surrogate: MarginSurrogate) -> _EtaBand:
        def margins(offsets: Array, edges: Indices) -> Array:
            return self._paths(surrogate, offsets, _SHIFTS[edges]).min(axis=1)

        cut_sets, groups = self.space.problem.cut_sets, self.space.study.interval_groups
        hints = self.bands[-1].offsets[[1, 1, 1]] if self.bands else None
        found = system_eta(margins, cut_sets, len(_SHIFTS), groups, _LIMIT, _DIRECTIONS, hints)
        eta = np.clip(found.eta, -_LIMIT, _LIMIT)
        return _EtaBand(eta, found.offsets, bool(found.converged[1, eta[1].argmin()]))
