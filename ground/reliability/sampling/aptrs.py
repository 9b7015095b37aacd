"""Stratified sampling in radial shells: APTRS (Zhi et al. 2025).

Shell i holds the probability θᵢ of the χ² law. pf = Σ θᵢpᵢ, with variance Σ θᵢ² pᵢ(1 − pᵢ)/Nᵢ.
"""

import numpy as np
from scipy import special

from ground.arrays import Array, Indices
from ground.reliability.limit_state import LimitState, is_failure
from ground.reliability.sampling.estimate import Estimate, Goal, Sample, best_so_far

# The probability outside each shell's inner radius. The last shell, of 5e-15, is unbounded.
_TAILS = np.append(3.0 ** -np.arange(31), 0.0)
_THETA = -np.diff(_TAILS)
_BATCH = 50_000  # the most points at once, which bounds the memory


def aptrs(g: LimitState, dimension: int, rng: np.random.Generator, goal: Goal) -> Estimate:
    """Sample all shells thinly, then more where the variance of pf lies."""
    drawn, fails, undefined = np.zeros((3, len(_THETA)))
    kept: list[list[Sample]] = [[] for _ in _THETA]
    history: list[tuple[int, float, float]] = []
    counts = np.full(len(_THETA), int(np.clip(goal.samples // 1000, 1, 500)))
    with best_so_far(history):
        while counts.sum():
            u = _draw(np.repeat(np.arange(len(counts)), counts), dimension, rng)
            ends = np.cumsum(counts)[:-1]
            pieces = zip(np.split(u, ends), np.split(g(u), ends), strict=True)
            for shell, (points, value) in enumerate(pieces):
                fails[shell] += is_failure(value).sum()
                undefined[shell] += np.isnan(value).sum()
                part = Sample(points, value, np.ones(len(value)))
                kept[shell] = [Sample.join([*kept[shell], part]).thinned(goal.keep // 4, rng)]
            drawn += counts
            pf, deviations = float(_THETA @ (fails / drawn)), _deviations(fails, drawn)
            cov = float(np.sqrt((deviations**2 / drawn).sum()) / pf) if pf else np.inf
            history.append((count := int(drawn.sum()), min(pf, 1.0), cov))
            if goal.reached(cov, count):
                break
            size = max(min(count // 2 + 50, _BATCH, goal.samples - count), 0)
            counts = rng.multinomial(size, _allocation(deviations, fails))
    scales = _THETA / drawn
    sample = Sample.join([part[0].scaled(s) for part, s in zip(kept, scales, strict=True)])
    _, pf, cov = history[-1]
    unseen = min(3 * float(scales.max()), 1.0)  # the rule of three, in the sparsest shell
    missing = min(float(scales @ undefined), pf)
    return Estimate(pf, cov, missing, sample.thinned(goal.keep, rng), tuple(history), unseen)


def _draw(shells: Indices, dimension: int, rng: np.random.Generator) -> Array:
    """Inverting the χ² law gives the radii that the paper draws by rejection."""
    tail = _TAILS[shells] - _THETA[shells] * rng.random(len(shells))
    u = rng.standard_normal((len(shells), dimension))
    radius = np.sqrt(special.chdtri(dimension, tail))
    return u * (radius / np.linalg.norm(u, axis=1))[:, None]


def _deviations(fails: Array, drawn: Array) -> Array:
    """θ√(p(1 − p)), granting half a failure to every shell from the last empty one outwards."""
    p = (fails + 0.5) / (drawn + 1)
    reached = np.arange(len(p)) >= np.argmax(fails > 0) - 1
    return _THETA * np.sqrt(p * (1 - p)) * reached


def _allocation(deviations: Array, fails: Array) -> Array:
    """70% by Neyman allocation. The rest keeps looking in inner shells that show no failure."""
    inner = np.arange(len(fails)) <= (np.argmax(fails > 0) if fails.any() else len(fails))
    return 0.7 * deviations / deviations.sum() + 0.3 * inner / inner.sum()
