"""Sampling that needs no tuning: scout, learn an importance density, then sample it afresh.

The final estimate uses new points alone, so it is unbiased whatever was learnt. A subset run,
which knows nothing of the density, audits it for regions that it would seldom reach.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.reliability.form import Mpp
from ground.reliability.limit_state import LimitState, Margins, system
from ground.reliability.sampling.densities import (
    Density,
    MixtureDensity,
    ScaledNormal,
    ShiftedNormals,
    squares,
)
from ground.reliability.sampling.estimate import Estimate, Goal, Sample
from ground.reliability.sampling.exploration import Scouted, balanced, scout
from ground.reliability.sampling.importance import importance_sampling, monte_carlo, weighted_draw
from ground.reliability.sampling.mixture import fit_mixture
from ground.reliability.sampling.subset import subset_simulation

LEAST_SAMPLES = 20_000  # with fewer, the search uses them all
_ROUNDS = 4
_MAX_EFFORT = 4_000_000  # a larger budget goes to the final sampling alone


@dataclass(frozen=True, eq=False)
class Adapted:
    estimate: Estimate
    anchors: tuple[Mpp, ...] = ()  # the design points met on the way


def adaptive_sampling(
    margins: Margins, dimension: int, rng: np.random.Generator, goal: Goal, parallel: bool = False
) -> Adapted:
    """Uses about `goal.samples` evaluations at most. If calls run out, gives the best so far."""
    stages: list[Adapted] = []
    with suppress(BudgetSpent):
        for stage in _Run(margins, dimension, rng, goal, parallel).stages():
            stages.append(stage)
    if not stages:
        raise BudgetSpent
    return stages[-1]


@dataclass(eq=False)
class _Run:
    model: Margins
    dimension: int
    rng: np.random.Generator
    goal: Goal
    parallel: bool
    spent: int = 0

    def margins(self, u: Array) -> Array:
        self.spent += len(u)
        return self.model(u)

    def g(self, u: Array) -> Array:
        return system(self.margins(u), self.parallel)

    @property
    def effort(self) -> int:
        return min(self.goal.samples, _MAX_EFFORT)

    @property
    def rest(self) -> Goal:
        return replace(self.goal, samples=max(self.goal.samples - self.spent, 1))

    def stages(self) -> Iterator[Adapted]:
        """Ever better answers."""
        size = max(self.effort // 50, min(self.effort, 200))
        pilot = monte_carlo(self.g, self.dimension, self.rng, Goal(0, size, self.goal.keep))
        yield Adapted(pilot)
        if pilot.pf > 0.99 and not pilot.undefined:
            yield self._by_survival(pilot)
        elif pilot.cov**2 * size < self.goal.cov**2 * self.effort / 4 or pilot.pf > 0.3:
            yield Adapted(self._finish(monte_carlo(self.g, self.dimension, self.rng, self.rest)))
        else:
            yield from self._rare(pilot)

    def _by_survival(self, pilot: Estimate) -> Adapted:
        """When nearly all fails, survival is the rare event, and β depends on it alone."""
        mirror = _Run(
            lambda u: np.where((g := self.g(u)) > 0, -g, np.fmax(-g, 1e-300))[:, None],
            *(self.dimension, self.rng, self.rest, False),
        )
        *_, last = mirror.stages()
        survival = last.estimate
        history = tuple((n, 1 - p, c * p / (1 - p) if p else 0.0) for n, p, c in survival.history)
        _, pf, cov = history[-1]
        return Adapted(replace(pilot, pf=pf, cov=cov, history=history, unseen=survival.unseen))

    def _rare(self, pilot: Estimate) -> Iterator[Adapted]:
        scouted = scout(self.margins, self.dimension, self.parallel, self.effort, self.rng)
        points = np.vstack([scouted.points, pilot.sample.failures().u])
        if not len(points) and not scouted.anchors:
            goal = replace(self.rest, samples=max(self.rest.samples // 2, 1))
            yield Adapted(self._finish(monte_carlo(self.g, self.dimension, self.rng, goal)))
            return
        if len(scouted.subset.g) and pilot.cov > 0.5:
            yield Adapted(_rough(scouted.subset, pilot, self.spent), scouted.anchors)
        density, failures = self._learn(scouted, points)
        if _suits_subset(density, failures, scouted.subset, self.rest.samples):
            g = balanced(self.margins, self.dimension, self.parallel)
            estimate = subset_simulation(g, self.dimension, self.rng, self.rest)
        else:
            estimate = importance_sampling(self.g, density, self.rng, self.rest)
            audited = _foreseen_cov(density, scouted.subset, estimate.pf, estimate.history[-1][0])
            estimate = replace(estimate, cov=max(estimate.cov, audited))
        if estimate.pf:
            yield Adapted(self._finish(replace(estimate, unseen=pilot.unseen)), scouted.anchors)

    def _learn(self, scouted: Scouted, points: Array) -> tuple[Density, Sample]:
        """Cross-entropy rounds. The first guesses stay in the blend, so no region is dropped."""
        guesses: list[Density] = []
        normals = [anchor.alpha for anchor in scouted.anchors] * (len(scouted.anchors) <= 4)
        if scouted.anchors:
            centres = np.array([anchor.beta * anchor.alpha for anchor in scouted.anchors])
            guesses.append(
                ShiftedNormals.at(centres[squares(centres) < squares(centres).min() + 40])
            )
        for u in (u for u in (points, scouted.strays) if len(u)):
            unweighted = Sample(u, np.zeros(len(u)), np.ones(len(u)))
            guesses.append(fit_mixture(unweighted, self.rng, normals, dependence=4))
        beta = -special.ndtri(np.clip(scouted.subset.weight.sum(), 1e-9, 0.1))
        guards = [
            (0.15, ScaledNormal.reaching(self.dimension, beta)),
            (0.05, ScaledNormal(self.dimension)),
        ]
        density = MixtureDensity.of(*((0.4, guess) for guess in guesses), *guards)
        size = max(self.effort // 80, 100)
        found = [_failures(self.g, density, size, self.rng)]
        while len(found) < _ROUNDS or self._worth_learning(found, size):
            if len((known := Sample.join([*found[-2:], scouted.subset.scaled(0.1)])).g):
                fitted = fit_mixture(known, self.rng, normals)
                density = MixtureDensity.of(
                    (1, fitted), *((0.3, guess) for guess in guesses), *guards
                )
            size += size // 2 * (len(found) >= _ROUNDS)
            found.append(_failures(self.g, density, size, self.rng))
        known = Sample.join([found[-1], scouted.subset.scaled(0.3)])
        return density.tuned(known.u, known.weight) if len(known.g) else density, found[-1]

    def _worth_learning(self, found: list[Sample], size: int) -> bool:
        """Whether the last round's density falls short of the goal, with calls left to mend it."""
        weight = found[-1].weight
        if not weight.sum() or len(found) >= 2 * _ROUNDS or self.spent > self.goal.samples / 2:
            return False
        needed = (size * (weight @ weight) / weight.sum() ** 2 - 1) / max(self.goal.cov, 0.01) ** 2
        return bool(needed > self.rest.samples / 3)

    def _finish(self, estimate: Estimate) -> Estimate:
        """Count the history from the start of the whole run."""
        before = self.spent - estimate.history[-1][0]
        history = tuple((before + n, pf, cov) for n, pf, cov in estimate.history)
        return replace(estimate, history=history)


def _failures(g: LimitState, density: Density, size: int, rng: np.random.Generator) -> Sample:
    return weighted_draw(g, density, size, rng).failures().scaled(1 / size)


def _rough(subset: Sample, pilot: Estimate, spent: int) -> Estimate:
    """One subset run has no scatter to go by, so it claims no more than the order of magnitude."""
    pf, undefined = float(subset.weight.sum()), float(subset.weight[np.isnan(subset.g)].sum())
    return Estimate(pf, 1.0, undefined, subset, ((spent, pf, 1.0),), pilot.unseen)


def _foreseen_cov(density: Density, failures: Sample, pf: float, count: int) -> float:
    """The error of `count` draws, judged on a weighted sample of failures from any source.

    Mass whose weight φ/q is so large that the draws would hardly meet it counts as bias.
    """
    if not pf or not len(failures.g):
        return 0.0 if pf else np.inf
    ratio = np.exp(np.minimum(-density.log_ratio(failures.u) - np.log(pf), 100))
    share = failures.weight / pf
    met = ratio < 0.02 * count
    return float(np.sqrt(max(share[met] @ ratio[met] - 1, 0) / count + share[~met].sum() ** 2))


def _suits_subset(density: Density, failures: Sample, subset: Sample, count: int) -> bool:
    """Whether subset simulation, at about 30 L²/n in variance for L levels, would do better."""
    by_subset, by_density = float(subset.weight.sum()), float(failures.weight.sum())
    if not by_subset or by_density > 3 * by_subset:
        return False
    foreseen = max(_foreseen_cov(density, s, by_subset, count) for s in (failures, subset))
    return bool(foreseen > 1.5 * np.sqrt(30 / count) * max(-np.log10(by_subset), 1))
