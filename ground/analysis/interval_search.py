"""Where in the interval box pf is greatest or least. An extreme may lie inside the box."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ground.analysis.approximation import Planes, bend, find_planes
from ground.analysis.effort import sampling_goal
from ground.arrays import Array
from ground.problem.budget import CallBudget
from ground.problem.problem import Problem
from ground.reliability.intervals.box import best_apart, descend, minimise
from ground.reliability.intervals.region import Region
from ground.reliability.limit_state import failed, system
from ground.reliability.sampling.adaptive import LEAST_SAMPLES, adaptive_sampling
from ground.reliability.sampling.estimate import Estimate, Goal, Sample
from ground.reliability.sampling.subset import subset_run

WORST, BEST = 1, -1  # the sign by which the search multiplies β, to make it least

Search = Iterator[tuple[Array, bool]]
"""Ever better offsets, each with whether the search has then converged."""

_ROUNDS = 8
_FAR = 40.0  # the β of a state that cannot fail


def by_planes(allowance: CallBudget, side: int, middle: Planes, second_order: bool) -> Search:
    """Minimise ±β of FORM or SORM, each time starting from the design points of the middle."""
    problem = allowance.problem

    def index(offsets: Array) -> float:
        planes = find_planes(allowance, offsets, middle.points[1:], starts=0)
        if second_order and planes.points:
            planes = bend(planes, allowance, offsets)[0]
        if allowance.refused:
            allowance.refuse()
        if (pf := planes.pf()) is None:
            return _FAR if system(planes.centre, problem.parallel) > 0 else -_FAR
        return _index(pf)

    probes = np.array([point.u for point in middle.points[:8]] or [np.zeros(problem.dimension)])
    hints = _hints(allowance, side, probes)
    yield hints[0], False
    found = minimise(
        lambda rows: side * np.array([index(offsets) for offsets in rows]),
        problem.study.interval_groups,
        scan=16 if problem.study.models else 32,
        starts=3,
        hints=hints,
    )
    yield found.offsets, found.converged


@dataclass(eq=False)
class BySampling:
    """Rank points of the box by small subset runs, then climb from the best few.

    A climb holds one weighted sample fixed while the offsets move, so that noise cancels out
    of each comparison. It draws a new sample when pf has changed too much for the old one.
    """

    problem: Problem
    middle: Sample
    _rough: dict[bytes, float] = field(default_factory=dict)

    def search(self, allowance: CallBudget, side: int) -> Search:
        region = Region.of(self.problem.study.interval_groups)
        hints = _hints(allowance, side, self._probes())
        yield hints[0], False
        points = np.vstack([hints, region.offsets(region.scan(8 if self._thrifty else 32))])
        rough = side * np.array([self._rough_index(allowance, offsets) for offsets in points])
        best = (np.inf, hints[0], False)
        for row in best_apart(points, rough, 3):
            if rough[row] < rough.min() + 0.35:
                offsets, estimate, settled = self._climb(allowance, side, points[row])
                if (value := side * _index(estimate.pf)) < best[0]:
                    best = (value, offsets, settled)
                yield best[1], False
        yield best[1:]

    @property
    def _thrifty(self) -> bool:
        return self._effort < 1_000_000

    @property
    def _effort(self) -> int:
        return sampling_goal(self.problem).samples

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self.problem.seed, 1])

    def _probes(self) -> Array:
        """Likely failures in the middle of the box, or else the nearest misses."""
        failures = self.middle.failures()
        if len(failures.g):
            return failures.resampled(12, self._rng()).u
        return self.middle.u[np.argsort(self.middle.g)[:12]]

    def _rough_index(self, allowance: CallBudget, offsets: Array) -> float:
        if (key := offsets.tobytes()) not in self._rough:
            sample, _ = subset_run(
                lambda u: system(allowance.margins(u, offsets), self.problem.parallel),
                *(self.problem.dimension, 300 if self._thrifty else 1000, self._rng()),
            )
            self._rough[key] = _index(sample.failures().weight.sum())
        return self._rough[key]

    def _survey(self, allowance: CallBudget, offsets: Array) -> Estimate:
        samples = int(np.clip(self._effort // 20, LEAST_SAMPLES, 200_000))
        goal = Goal(0.03 if self._thrifty else 0.01, samples, 1200 if self._thrifty else 6000)
        margins, size = allowance.at(offsets), self.problem.dimension
        return adaptive_sampling(margins, size, self._rng(), goal, self.problem.parallel).estimate

    def _climb(self, allowance: CallBudget, side: int, here: Array) -> tuple[Array, Estimate, bool]:
        known = self._survey(allowance, here)
        for _ in range(_ROUNDS):
            there, gain = self._step(allowance, side, here, known.sample)
            if gain < 0.03:
                return there, known, True
            for _ in range(3):
                found = self._survey(allowance, there)
                if side * _index(found.pf) < side * _index(known.pf):
                    break
                there = (here + there) / 2
            else:
                return here, known, True
            here, known = there, found
        return here, known, False

    def _step(
        self, allowance: CallBudget, side: int, start: Array, sample: Sample
    ) -> tuple[Array, float]:
        """The best offsets that this sample can judge, and the gain in β that it foresees."""

        def index(offsets: Array) -> float:
            g = system(allowance.margins(sample.u, offsets), self.problem.parallel)
            return side * _index(sample.weight[failed(g)].sum())

        before = index(start)
        found = descend(
            lambda rows: np.array([index(offsets) for offsets in rows]),
            *(self.problem.study.interval_groups, start, 0.02 if self._thrifty else 0.003),
        )
        return found.offsets, before - found.value


def _hints(allowance: CallBudget, side: int, probes: Array) -> Array:
    """For each mode, the offsets at which ±g is least on average over a few telling points.

    That takes few calls for each point of the box, so a dense scan can find a narrow peak.
    """
    study = allowance.problem.study
    known: dict[bytes, Array] = {}

    def mean_margins(rows: Array) -> Array:
        if new := [row for row in rows if row.tobytes() not in known]:
            u, offsets = np.tile(probes, (len(new), 1)), np.repeat(new, len(probes), axis=0)
            g = allowance.margins(u, offsets).reshape(len(new), len(probes), -1).mean(axis=1)
            known.update(zip((row.tobytes() for row in new), g, strict=True))
        return np.nan_to_num([known[row.tobytes()] for row in rows], nan=-np.inf)

    scan = 64 if study.models else 256
    if allowance.rows is not None:
        scan = int(np.clip(allowance.rows // (8 * len(probes)), 2, scan))
    order = np.argsort(mean_margins(np.zeros((1, len(study.intervals))))[0])
    return np.array(
        [
            minimise(
                lambda rows, mode=mode: side * mean_margins(rows)[:, mode],  # type: ignore[misc]
                *(study.interval_groups, scan, 1, 0.01),
            ).offsets
            for mode in order[:8]
        ]
    )


def _index(pf: float) -> float:
    return float(np.clip(-special.ndtri(min(pf, 1.0)), -_FAR, _FAR))
