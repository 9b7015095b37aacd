"""Subset simulation (Au and Beck 2001), with conditional sampling (Papaioannou et al. 2015)."""

import numpy as np

from ground.arrays import Array, Mask
from ground.reliability.limit_state import LimitState, is_failure
from ground.reliability.sampling.estimate import Estimate, Goal, Sample, best_so_far, unseen_after

CHAIN = 10  # each level keeps a tenth of its points, and grows a chain of ten from each
FLOOR = 1e-20  # the search for failure ends below this: β = 9.3, clear of the highest band
LEAST_RUNS = 10  # the scatter of fewer is too uncertain to stop on
_MAX_LEVELS = 25  # tied values of g make levels that gain little, so FLOOR alone is no bound
_FIRST_STEP, _ACCEPTANCE = 0.6, 0.4  # the step is tuned to this rate, where chains mix well


def subset_simulation(
    g: LimitState, dimension: int, rng: np.random.Generator, goal: Goal
) -> Estimate:
    """The mean of independent runs, whose scatter gives the CoV.

    The usual formula for one run's CoV ignores the dependence between levels, and is too low.
    """
    size = int(np.clip(goal.samples // 120, 100, 20_000))  # about 20 runs of 6 levels
    runs, parts, calls = np.empty((0, 2)), [], 0  # for each run, pf and its undefined part
    history: list[tuple[int, float, float]] = []
    with best_so_far(history):
        while not len(runs) or calls * (1 + 1 / len(runs)) <= goal.samples:
            sample, spent = subset_run(g, dimension, size, rng)
            calls += spent
            runs = np.vstack(
                [runs, [sample.weight[f(sample.g)].sum() for f in (is_failure, np.isnan)]]
            )
            parts.append(sample.thinned(goal.keep, rng))
            if len(parts) > 4:
                parts = [Sample.join(parts).thinned(goal.keep, rng)]
            history.append((calls, min(float(runs[:, 0].mean()), 1.0), cov_of_mean(runs[:, 0])))
            if len(runs) >= LEAST_RUNS and history[-1][2] <= goal.cov:
                break
    _, pf, cov = history[-1]
    sample = Sample.join(parts).scaled(1 / len(runs)).thinned(goal.keep, rng)
    undefined = min(float(np.mean(runs, axis=0)[1]), pf)
    return Estimate(pf, cov, undefined, sample, tuple(history), unseen_after(size * len(runs)))


def subset_run(
    g: LimitState, dimension: int, size: int, rng: np.random.Generator
) -> tuple[Sample, int]:
    """One run of `size` points a level, as a weighted sample, and the evaluations it took."""
    u = rng.standard_normal((size, dimension))
    value, probability, step, calls, parts = g(u), 1.0, _FIRST_STEP, size, []
    while probability > FLOOR and calls < _MAX_LEVELS * size:
        rank = np.nan_to_num(value, nan=-np.inf)
        level = max(np.partition(rank, len(rank) // CHAIN)[len(rank) // CHAIN], 0)
        if level == 0 or not (seeds := rank < level).any():
            break
        weight = np.full(len(u), probability / len(u))
        parts.append(Sample(u[~seeds], value[~seeds], weight[~seeds]))
        probability *= seeds.mean()
        states = [(u[seeds], value[seeds])]
        for _ in range(min(round(size / seeds.sum()), 5 * CHAIN) - 1):
            u, value, moved = conditional_step(g, *states[-1], level, step, rng)
            states.append((u, value))
            step = min(step * np.exp((moved.mean() - _ACCEPTANCE) / np.sqrt(len(states) - 1)), 1)
            calls += len(moved)
        u, value = np.vstack([s[0] for s in states]), np.concatenate([s[1] for s in states])
    parts.append(Sample(u, value, np.full(len(u), probability / len(u))))
    return Sample.join(parts), calls


def conditional_step(
    g: LimitState, u: Array, value: Array, level: float, s: Array | float, rng: np.random.Generator
) -> tuple[Array, Array, Mask]:
    """Propose √(1 − s²) u + s ξ, which leaves φ unchanged, and accept it if g is below `level`."""
    trial = np.sqrt(1 - s**2) * u + s * rng.standard_normal(u.shape)
    found = g(trial)
    moved = is_failure(found) | (found < level)
    return np.where(moved[:, None], trial, u), np.where(moved, found, value), moved


def cov_of_mean(runs: Array) -> float:
    """The CoV of the mean, widened as Student's t is when the runs are few."""
    count = len(runs)
    if count < 4 or not runs.any():
        return 1.0 if runs.any() else np.inf
    return float(runs.std(ddof=1) / runs.mean() * np.sqrt((count - 1) / (count - 3) / count))
