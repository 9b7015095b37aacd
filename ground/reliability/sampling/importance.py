"""Importance sampling, of which crude Monte Carlo is the simplest case."""

import numpy as np

from ground.reliability.limit_state import LimitState, is_failure
from ground.reliability.sampling.densities import Density, ScaledNormal
from ground.reliability.sampling.estimate import Estimate, Goal, Sample, best_so_far, unseen_after

_BATCH = 25_000  # the most points at once, which bounds the memory


def monte_carlo(g: LimitState, dimension: int, rng: np.random.Generator, goal: Goal) -> Estimate:
    return importance_sampling(g, ScaledNormal(dimension), rng, goal)


def importance_sampling(
    g: LimitState, density: Density, rng: np.random.Generator, goal: Goal
) -> Estimate:
    """pf is the mean of 1[g ≤ 0] φ/q over draws from q, in batches that grow to the goal."""
    count, parts, sums = 0, [], np.zeros(3)  # Σw and Σw² of failures, and Σw where g is NaN
    history: list[tuple[int, float, float]] = []
    with best_so_far(history):
        while count < goal.samples:
            size = min(max(count // 2, goal.samples // 1000, 100), _BATCH, goal.samples - count)
            batch = weighted_draw(g, density, size, rng)
            weight = batch.weight[is_failure(batch.g)]
            sums += weight.sum(), weight @ weight, batch.weight[np.isnan(batch.g)].sum()
            count += size
            parts.append(batch)
            if sum(len(part.g) for part in parts) > 4 * goal.keep:
                parts = [Sample.join(parts).thinned(goal.keep, rng)]
            cov = np.sqrt(max(sums[1] / sums[0] ** 2 - 1 / count, 0)) if sums[0] ** 2 else np.inf
            history.append((count, min(float(sums[0] / count), 1.0), float(cov)))
            if goal.reached(cov, count):
                break
    _, pf, cov = history[-1]
    sample = Sample.join(parts).scaled(1 / count).thinned(goal.keep, rng)
    unseen = unseen_after(count) if density == ScaledNormal(sample.u.shape[1]) else 1.0
    return Estimate(pf, cov, min(float(sums[2] / count), pf), sample, tuple(history), unseen)


def weighted_draw(g: LimitState, density: Density, count: int, rng: np.random.Generator) -> Sample:
    """Points with their weights φ/q, not yet divided by their number."""
    u = density.draw(count, rng)
    return Sample(u, g(u), np.exp(-density.log_ratio(u)))
