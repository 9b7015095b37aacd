"""The failure probability given data, by sequential Monte Carlo and subset simulation.

The likelihood is tempered until the points are a sample of the posterior (Ching and Chen 2007).
Subset simulation then goes on from that sample, with chains that leave the posterior unchanged.
It needs no gradient, mode or design point, so it also holds where there are several.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from ground.arrays import Array, Indices
from ground.reliability.limit_state import LimitState
from ground.reliability.sampling.estimate import Goal, best_so_far
from ground.reliability.sampling.subset import FLOOR, LEAST_RUNS, cov_of_mean

LogLikelihood = Callable[[Array], Array]

_KEPT = 0.2  # of the points, at each level of g
_EFFECTIVE = 0.5  # of the points, at each step of the tempering
_MOVES = 5  # of each point between steps; fewer leave copies, and bias pf
_ACCEPTANCE = 0.4
_FREEDOM = 4.0  # of the proposal's Student's t
_MAX_STAGES = 200
_POINTS, _FEWEST_POINTS = 2000, 200  # in a run
_RUN_COST = 25  # a goal's samples pay for one run of a point for each this many


@dataclass(frozen=True, eq=False)
class Updated:
    """With no failure seen, `pf` is 0 and `cov` infinite."""

    pf: float
    cov: float
    posterior: Array  # a sample of it


def updated_failure(
    log_likelihood: LogLikelihood,
    g: LimitState,
    dimension: int,
    rng: np.random.Generator,
    goal: Goal,
) -> Updated:
    """The mean of independent runs, whose scatter gives the CoV. An undefined g is a failure."""
    size = int(np.clip(goal.samples // (_RUN_COST * LEAST_RUNS), _FEWEST_POINTS, _POINTS))
    runs: list[float] = []
    samples = []
    with best_so_far(runs):
        while len(runs) < max(goal.samples // (_RUN_COST * size), LEAST_RUNS):
            population = _Population(log_likelihood, rng, rng.standard_normal((size, dimension)))
            population.temper()
            posterior = population.u.copy()
            runs.append(population.descend(lambda u: np.nan_to_num(g(u), nan=-np.inf)))
            samples.append(posterior)
            if len(runs) >= LEAST_RUNS and cov_of_mean(np.array(runs)) <= goal.cov:
                break
    return Updated(float(np.mean(runs)), cov_of_mean(np.array(runs)), np.vstack(samples))


class _Population:
    """Points with the density φ(u) L(u)^power, restricted to g ≤ level."""

    def __init__(self, log_likelihood: LogLikelihood, rng: np.random.Generator, u: Array) -> None:
        self.log_likelihood, self.rng, self.u = log_likelihood, rng, u
        self.log_l, self.g = log_likelihood(u), np.zeros(len(u))
        self.power, self.step = 0.0, 0.8

    def temper(self) -> None:
        """Raises `ValueError` if the likelihood is too sharp, or is 0 wherever it was tried."""
        for _ in range(_MAX_STAGES if np.isfinite(self.log_l).any() else 0):
            rise = self._next_rise()
            self.power = 1.0 if rise == 1 - self.power else self.power + rise
            self._resample(special.softmax(rise * self.log_l))
            self._move(None, np.inf)
            if self.power == 1:
                return
        raise ValueError("no structure comes near to explaining the readings")

    def descend(self, g: LimitState) -> float:
        """P(g ≤ 0), as a product of the shares that pass ever lower levels."""
        self.g, probability = g(self.u), 1.0
        while probability > FLOOR:
            level = max(float(np.quantile(self.g, _KEPT, method="lower")), 0.0)
            passed = self.g <= 0 if level == 0 else self.g < level
            probability *= passed.mean()
            if level == 0 or not passed.any():
                return probability
            self._resample(passed / passed.sum())
            self._move(g, level)
        return 0.0

    def _next_rise(self) -> float:
        """The rise in the power that leaves a set share of the points effective."""
        log_l = self.log_l[np.isfinite(self.log_l)]

        def surplus(log_rise: float) -> float:
            weights = special.softmax(np.exp(log_rise) * log_l)
            return float(1 / (weights @ weights) - _EFFECTIVE * len(log_l))

        whole = np.log(1 - self.power)
        if surplus(whole) >= 0:
            return 1 - self.power
        return float(np.exp(scipy.optimize.brentq(surplus, -700, whole, xtol=0.01)))

    def _resample(self, weights: Array) -> None:
        marks = (self.rng.random() + np.arange(len(weights))) / len(weights)
        rows: Indices = np.searchsorted(np.cumsum(weights), marks).clip(0, len(weights) - 1)
        self.u, self.log_l, self.g = self.u[rows], self.log_l[rows], self.g[rows]

    def _move(self, g: LimitState | None, level: float) -> None:
        """Metropolis steps whose proposal leaves a Student's t fit to the points unchanged.

        A normal fit would seldom propose the far side of the points, where the next level lies.
        """
        centre, (count, size) = self.u.mean(axis=0), self.u.shape
        spread = np.linalg.cholesky(np.atleast_2d(np.cov(self.u.T)) + 1e-18 * np.eye(size))
        x = np.linalg.solve(spread, (self.u - centre).T).T
        for _ in range(_MOVES):
            before = _FREEDOM + (x**2).sum(axis=1)
            scales = self.step * np.sqrt(before / self.rng.chisquare(_FREEDOM + size, count))
            moved = np.sqrt(1 - self.step**2) * x
            moved += scales[:, None] * self.rng.standard_normal(x.shape)
            u, log_l = centre + moved @ spread.T, np.full(count, -np.inf)
            margins = g(u) if g else self.g
            if (inside := margins < level).any():
                log_l[inside] = self.log_likelihood(u[inside])
            squares = (_FREEDOM + size) * np.log((_FREEDOM + (moved**2).sum(axis=1)) / before)
            squares += (self.u**2 - u**2).sum(axis=1)
            with np.errstate(invalid="ignore"):
                log_ratio = self.power * (log_l - self.log_l) + squares / 2
            taken = np.log(self.rng.random(count)) < log_ratio
            for old, new in ((x, moved), (self.u, u), (self.log_l, log_l), (self.g, margins)):
                old[taken] = new[taken]
            self.step = min(self.step * np.exp(taken.mean() - _ACCEPTANCE), 1.0)
