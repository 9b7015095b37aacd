"""Where in the interval box pf is greatest or least. An extreme may lie inside the box.

The sizes of scans and samples are empirical: larger ones find narrower peaks, for more calls.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from ground.analysis.approximation import Linearisation, linearise, sorm_corrections
from ground.analysis.effort import sampling_goal
from ground.arrays import Array
from ground.problem.budget import CallBudget
from ground.problem.problem import Problem
from ground.reliability.intervals.box import best_apart, descend, memoised, minimise, row_by_row
from ground.reliability.intervals.region import Region
from ground.reliability.limit_state import cut_set_margins, is_failure
from ground.reliability.sampling.adaptive import LEAST_SAMPLES, adaptive_sampling
from ground.reliability.sampling.estimate import Estimate, Goal, Sample
from ground.reliability.sampling.subset import subset_run

WORST, BEST = 1, -1  # the sign by which the search multiplies β, to make it least

Search = Iterator[tuple[Array, bool]]
"""Ever better offsets, each with whether the search has then converged."""

_STARTS, _ROUNDS = 3, 8  # local searches, and the most samples that each moves through
_FAR = 40.0  # the β of a case that cannot fail; Φ(−40) underflows
_RANKING_ERROR = 0.35  # a start this close in β to the best may still win: subset runs are rough
_LEAST_GAIN = 0.03  # in β; a smaller move is within what the present sample can judge
_TOLERANCE, _NOISY_TOLERANCE = 1e-3, 0.05  # in half-widths; finer steps would chase a fit's error


def search_by_form(
    budget: CallBudget, side: int, middle: Linearisation, second_order: bool
) -> Search:
    """Minimise ±β of FORM or SORM, each time starting from the design points of the middle."""
    problem, study = budget.problem, budget.problem.study

    def objective(offsets: Array) -> float:
        linear = linearise(budget, offsets, middle.points[1:], 0, middle.noise)
        if second_order and linear.points:
            linear = sorm_corrections(linear, budget, offsets)[0]
        if budget.refused:
            budget.refuse()
        if (pf := linear.pf()) is None:
            pf = 0.0 if (linear.centre > 0).all() else 1.0
        return side * _beta(pf)

    probes = np.array([point.u for point in middle.points[:8]] or [np.zeros(problem.dimension)])
    hints, scan = _hints(budget, side, probes), 16 if study.models else 32
    yield hints[0], False
    tolerance = _NOISY_TOLERANCE if middle.noise.any() else _TOLERANCE
    found = minimise(row_by_row(objective), study.interval_groups, scan, _STARTS, tolerance, hints)
    yield found.offsets, found.converged


class SamplingSearch:
    """Rank points of the box by small subset runs, then search locally from the best few.

    A local search holds one weighted sample fixed while the offsets move, so that noise cancels
    out of each comparison. It draws a new sample when pf has changed too much for the old one.
    """

    def __init__(self, problem: Problem, middle: Sample) -> None:
        self.problem, self.middle = problem, middle
        self.rng = partial(np.random.default_rng, [problem.seed, 1])  # common random numbers
        effort = sampling_goal(problem).samples
        samples = int(np.clip(effort // 20, LEAST_SAMPLES, 200_000))
        fine = effort >= 1_000_000
        self.goal = Goal(0.01, samples, 6000) if fine else Goal(0.03, samples, 1200)
        self.scan, self.subset_size, self.tolerance = (32, 1000, 0.003) if fine else (8, 300, 0.02)
        self.rough_betas: dict[bytes, float] = {}  # the two sides share them

    def search(self, budget: CallBudget, side: int) -> Search:
        region = Region.of(self.problem.study.interval_groups)
        probes = self.middle.u[np.argsort(self.middle.g)[:12]]  # the nearest misses, at least
        if len((failures := self.middle.failures()).g):
            probes = failures.resampled(12, self.rng()).u
        hints = _hints(budget, side, probes)
        yield hints[0], False
        points = np.vstack([hints, region.offsets(region.scan(self.scan))])
        rough = side * np.array([self._rough_beta(budget, offsets) for offsets in points])
        best = (np.inf, hints[0], False)
        for row in best_apart(points, rough, _STARTS):
            if rough[row] < rough.min() + _RANKING_ERROR:
                offsets, estimate, converged = self._local_search(budget, side, points[row])
                if (value := side * _beta(estimate.pf)) < best[0]:
                    best = (value, offsets, converged)
                yield best[1], False
        yield best[1:]

    def _rough_beta(self, budget: CallBudget, offsets: Array) -> float:
        if (key := offsets.tobytes()) not in self.rough_betas:
            g = partial(budget.g, offsets=offsets)
            sample, _ = subset_run(g, self.problem.dimension, self.subset_size, self.rng())
            self.rough_betas[key] = _beta(sample.failures().weight.sum())
        return self.rough_betas[key]

    def _estimate(self, budget: CallBudget, offsets: Array) -> Estimate:
        margins, size = budget.at(offsets), self.problem.dimension
        return adaptive_sampling(margins, size, self.rng(), self.goal, self.problem.cut_sets)

    def _local_search(
        self, budget: CallBudget, side: int, here: Array
    ) -> tuple[Array, Estimate, bool]:
        def objective(sample: Sample, offsets: Array) -> float:
            return side * _beta(sample.weight[is_failure(budget.g(sample.u, offsets))].sum())

        known, groups = self._estimate(budget, here), self.problem.study.interval_groups
        for _ in range(_ROUNDS):
            before, f = objective(known.sample, here), row_by_row(partial(objective, known.sample))
            there = (optimum := descend(f, groups, here, self.tolerance)).offsets
            if before - optimum.value < _LEAST_GAIN:
                return there, known, True
            for _ in range(3):  # halve the move until a fresh sample confirms the gain
                found = self._estimate(budget, there)
                if side * _beta(found.pf) < side * _beta(known.pf):
                    break
                there = (here + there) / 2
            else:
                return here, known, True
            here, known = there, found
        return here, known, False


def _hints(budget: CallBudget, side: int, probes: Array) -> Array:
    """For each of the weakest cut sets, the offsets at which ±g is least on average over `probes`.

    That takes few calls for each point of the box, so a dense scan can find a narrow peak.
    """
    study = budget.problem.study

    @memoised
    def mean_margins(rows: Array) -> Array:
        g = budget.margins(np.tile(probes, (len(rows), 1)), np.repeat(rows, len(probes), axis=0))
        g = cut_set_margins(g, study.cut_sets)
        return np.nan_to_num(g.reshape(len(rows), len(probes), -1).mean(axis=1), nan=-np.inf)

    def objective(mode: int, rows: Array) -> Array:
        return side * mean_margins(rows)[:, mode]

    scan, groups = 64 if study.models else 256, study.interval_groups
    if budget.rows is not None:
        scan = int(np.clip(budget.rows // (8 * len(probes)), 2, scan))
    modes = np.argsort(mean_margins(np.zeros((1, len(study.intervals))))[0])[:8]
    return np.array([minimise(partial(objective, m), groups, scan, 1, 0.01).offsets for m in modes])


def _beta(pf: float) -> float:
    return float(np.clip(-special.ndtri(min(pf, 1.0)), -_FAR, _FAR))
