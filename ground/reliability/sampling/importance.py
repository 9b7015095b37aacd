"""Importance sampling, of which crude Monte Carlo is the simplest case."""

from contextlib import suppress

import numpy as np

from ground.errors import BudgetSpent
from ground.reliability.limit_state import LimitState, failed
from ground.reliability.sampling.densities import Density, ScaledNormal
from ground.reliability.sampling.estimate import Estimate, Goal, Sample, unseen_after

_BATCH = 25_000


def monte_carlo(g: LimitState, dimension: int, rng: np.random.Generator, goal: Goal) -> Estimate:
    return importance_sampling(g, ScaledNormal(dimension), rng, goal)


def importance_sampling(
    g: LimitState, density: Density, rng: np.random.Generator, goal: Goal
) -> Estimate:
    """pf is the mean of 1[g ≤ 0] φ/q over draws from q, in batches that grow until the goal.

    It never stops in the first twentieth of the samples allowed: a rare heavy weight must have
    its chance to show in the CoV.
    """
    count, sums, parts = 0, np.zeros(3), []
    history: list[tuple[int, float, float]] = []
    with suppress(BudgetSpent):
        while count < goal.samples:
            size = min(max(count // 2, goal.samples // 1000, 100), _BATCH, goal.samples - count)
            batch = weighted_draw(g, density, size, rng)
            weight = batch.weight[failed(batch.g)]
            sums += weight.sum(), weight @ weight, batch.weight[np.isnan(batch.g)].sum()
            count += size
            parts.append(batch)
            if sum(len(part.g) for part in parts) > 4 * goal.keep:
                parts = [Sample.join(parts).thinned(goal.keep, rng)]
            cov = np.sqrt(max(sums[1] / sums[0] ** 2 - 1 / count, 0)) if sums[0] ** 2 else np.inf
            history.append((count, min(float(sums[0] / count), 1.0), float(cov)))
            if cov <= goal.cov and count >= goal.samples // 20:
                break
    if not history:
        raise BudgetSpent
    _, pf, cov = history[-1]
    sample = Sample.join(parts).scaled(1 / count).thinned(goal.keep, rng)
    crude = isinstance(density, ScaledNormal) and density.scale == 1
    unseen = unseen_after(count if crude else 0)
    return Estimate(pf, cov, min(float(sums[2] / count), pf), sample, tuple(history), unseen)


def weighted_draw(g: LimitState, density: Density, count: int, rng: np.random.Generator) -> Sample:
    """Points with their weights φ/q, not yet divided by their number."""
    u = density.draw(count, rng)
    return Sample(u, g(u), np.exp(-density.log_ratio(u)))
