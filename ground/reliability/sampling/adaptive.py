"""Adaptive importance sampling: explore, fit an importance density, then sample it afresh.

The final estimate uses new points alone, so it is unbiased whatever was fitted. A subset run,
which knows nothing of the density, checks it for regions that it would seldom reach. The shares
of densities and of calls are empirical: they affect the variance, and not the mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.reliability.limit_state import CutSets, Margins, system
from ground.reliability.sampling import densities
from ground.reliability.sampling.densities import Density, MixtureDensity, ScaledNormal
from ground.reliability.sampling.estimate import Estimate, Goal, Sample, best_so_far
from ground.reliability.sampling.exploration import Exploration, explore, normalised_system
from ground.reliability.sampling.importance import importance_sampling, monte_carlo, weighted_draw
from ground.reliability.sampling.mixture import fit_mixture
from ground.reliability.sampling.subset import subset_simulation

LEAST_SAMPLES = 20_000  # with fewer, exploration uses them all
NEARLY_SURE = 0.99  # above this pf, survival is the rare event
COMMON = 0.3  # above this pf, an importance density gains little over Monte Carlo
_ROUNDS = 4  # of cross-entropy; up to twice as many if the density is still poor
_MAX_EFFORT = 4_000_000  # a larger budget goes to the final sampling alone
_NEGLIGIBLE = 40  # a design point whose β² is greater by this much is 5e8 times less likely
_LEAST_HITS = 50  # a region that the draws would hit less often than this counts as missed
_LEAST_WIDE_PF = 1e-16  # the wide normal reaches no farther than this, at β = 8.2


def adaptive_sampling(
    margins: Margins,
    dimension: int,
    rng: np.random.Generator,
    goal: Goal,
    cut_sets: CutSets,
) -> Estimate:
    """Uses about `goal.samples` evaluations at most. If calls run out, gives the best so far."""
    estimates: list[Estimate] = []
    with best_so_far(estimates):
        for estimate in _AdaptiveSampler(margins, dimension, rng, goal, cut_sets).estimates():
            estimates.append(estimate)
    return estimates[-1]


@dataclass(eq=False)
class _AdaptiveSampler:
    model: Margins
    dimension: int
    rng: np.random.Generator
    goal: Goal
    cut_sets: CutSets
    calls: int = 0

    def margins(self, u: Array) -> Array:
        self.calls += len(u)
        return self.model(u)

    def g(self, u: Array) -> Array:
        return system(self.margins(u), self.cut_sets)

    @property
    def remaining(self) -> Goal:
        return replace(self.goal, samples=max(self.goal.samples - self.calls, 1))

    def estimates(self) -> Iterator[Estimate]:
        """Ever better ones, from a pilot sample onwards."""
        effort = min(self.goal.samples, _MAX_EFFORT)
        size = max(effort // 50, min(effort, 200))
        pilot = monte_carlo(self.g, self.dimension, self.rng, Goal(0, size, self.goal.keep))
        yield pilot
        if pilot.pf > NEARLY_SURE and not pilot.undefined:
            yield self._by_survival(pilot)
        elif pilot.cov**2 * size < self.goal.cov**2 * effort / 4 or pilot.pf > COMMON:
            yield self._recounted(monte_carlo(self.g, self.dimension, self.rng, self.remaining))
        else:
            yield from self._rare_event(pilot, effort)

    def _by_survival(self, pilot: Estimate) -> Estimate:
        """Estimate 1 − pf, on which β then depends, as the failure probability of −g."""

        def negated(u: Array) -> Array:
            return np.where((g := self.g(u)) > 0, -g, np.fmax(-g, 1e-300))[:, None]

        survival = _AdaptiveSampler(negated, self.dimension, self.rng, self.remaining, [(0,)])
        *_, found = survival.estimates()
        history = tuple((n, 1 - p, c * p / (1 - p) if p else 0.0) for n, p, c in found.history)
        _, pf, cov = history[-1]
        return replace(pilot, pf=pf, cov=cov, history=history, unseen=found.unseen)

    def _rare_event(self, pilot: Estimate, effort: int) -> Iterator[Estimate]:
        explored = explore(self.margins, self.dimension, self.cut_sets, effort, self.rng)
        subset, points = explored.subset, explored.design_points
        failures = np.vstack([explored.failures, pilot.sample.failures().u])
        if not len(failures) and not points:
            goal = replace(self.goal, samples=max(self.remaining.samples // 2, 1))
            yield self._recounted(monte_carlo(self.g, self.dimension, self.rng, goal))
            return
        if len(subset.g) and pilot.cov > 0.5:  # the pilot saw under four failures
            pf, undefined = float(subset.weight.sum()), subset.weight[np.isnan(subset.g)].sum()
            history = ((self.calls, pf, 1.0),)  # one run gives only the order of magnitude
            yield Estimate(pf, 1.0, float(undefined), subset, history, pilot.unseen, points)
        density, drawn = self._fit_density(explored, failures, max(effort // 80, 100))
        if _subset_is_better(density, drawn, subset, self.remaining.samples):
            g = normalised_system(self.margins, self.dimension, self.cut_sets)
            estimate = subset_simulation(g, self.dimension, self.rng, self.remaining)
        else:
            estimate = importance_sampling(self.g, density, self.rng, self.remaining)
            predicted = _predicted_cov(density, subset, estimate.pf, estimate.history[-1][0])
            estimate = replace(estimate, cov=max(estimate.cov, predicted))
        if estimate.pf:
            yield self._recounted(replace(estimate, unseen=pilot.unseen, design_points=points))

    def _fit_density(self, explored: Exploration, seen: Array, size: int) -> tuple[Density, Sample]:
        """The cross-entropy method, in rounds of `size` draws; and the last round's failures.

        The first guesses stay in the mixture, so no region is dropped. So does φ itself, with a
        share of about 3%, which bounds the weights (defensive sampling).
        """
        points, subset = explored.design_points, explored.subset
        normals = [point.alpha for point in points] if len(points) <= 4 else []
        guesses: list[Density] = []
        if points:
            least = min(point.beta for point in points)
            centres = [p.beta * p.alpha for p in points if p.beta**2 < least**2 + _NEGLIGIBLE]
            guesses.append(densities.ShiftedNormals.at(np.array(centres)))
        for u in filter(len, (seen, explored.unexplained)):
            unweighted = Sample(u, np.zeros(len(u)), np.ones(len(u)))
            guesses.append(fit_mixture(unweighted, self.rng, normals, dependence=4))
        beta = -special.ndtri(np.clip(subset.weight.sum(), _LEAST_WIDE_PF, 0.1))
        wide = ScaledNormal.reaching(self.dimension, beta)
        defensive = [(0.15, wide), (0.05, ScaledNormal(self.dimension))]
        density = MixtureDensity.of(*((0.4, q) for q in guesses), *defensive)
        rounds = [self._draw_failures(density, size)]
        while len(rounds) < _ROUNDS or self._worth_another(rounds, size):
            if len((known := Sample.join([*rounds[-2:], subset.scaled(0.1)])).g):
                fitted = fit_mixture(known, self.rng, normals)
                density = MixtureDensity.of((1, fitted), *((0.3, q) for q in guesses), *defensive)
            size += size // 2 if len(rounds) >= _ROUNDS else 0
            rounds.append(self._draw_failures(density, size))
        known = Sample.join([rounds[-1], subset.scaled(0.3)])
        return density.tuned(known.u, known.weight) if len(known.g) else density, rounds[-1]

    def _draw_failures(self, density: Density, size: int) -> Sample:
        return weighted_draw(self.g, density, size, self.rng).failures().scaled(1 / size)

    def _worth_another(self, rounds: list[Sample], size: int) -> bool:
        """Whether the goal would take the last round's density over a third of the calls left."""
        weight = rounds[-1].weight
        if not weight.sum() or len(rounds) >= 2 * _ROUNDS or self.calls > self.goal.samples / 2:
            return False
        needed = (size * (weight @ weight) / weight.sum() ** 2 - 1) / max(self.goal.cov, 0.01) ** 2
        return bool(needed > self.remaining.samples / 3)

    def _recounted(self, estimate: Estimate) -> Estimate:
        """With the history's calls counted from the start of the whole run."""
        before = self.calls - estimate.history[-1][0]
        return replace(estimate, history=tuple((before + n, p, c) for n, p, c in estimate.history))


def _predicted_cov(density: Density, failures: Sample, pf: float, count: int) -> float:
    """√((E[φ/q | failure]/pf − 1)/n + missed²), judged on weighted failures from any source."""
    if not pf or not len(failures.g):
        return 0.0 if pf else np.inf
    ratio = np.exp(np.minimum(-density.log_ratio(failures.u) - np.log(pf), 100))
    share, hit = failures.weight / pf, ratio < count / _LEAST_HITS
    return float(np.sqrt(max(share[hit] @ ratio[hit] - 1, 0) / count + share[~hit].sum() ** 2))


def _subset_is_better(density: Density, drawn: Sample, subset: Sample, count: int) -> bool:
    """Whether subset simulation, with a CoV² of about 30 L²/n for L levels, would clearly win."""
    by_subset, by_density = float(subset.weight.sum()), float(drawn.weight.sum())
    if not by_subset or by_density > 3 * by_subset:  # the subset run missed most of pf
        return False
    predicted = max(_predicted_cov(density, s, by_subset, count) for s in (drawn, subset))
    return bool(predicted > 1.5 * np.sqrt(30 / count) * max(-np.log10(by_subset), 1))
