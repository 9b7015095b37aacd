"""Calls in the directions that learning has not looked in.

A surrogate's variance knows nothing of a failure mode that no call has touched. Such a mode is
roughly a half-space a·u ≥ ρ, and a call with a·u ≥ ρ would have touched it. Probes are placed
where the surrogate expects safety, so as to reach ρ along as many directions as they can.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import uniform_direction

from ground.arrays import Array, Mask

_RANDOM_DIRECTIONS = 128  # stand for all oblique ones: more measure a probe's worth more finely
_CANDIDATES = 512  # of each random kind, among which the probes are chosen greedily
_WORTHWHILE = 0.04  # the least share of all directions that a probe must add to be worth a call
_AXIAL, _OBLIQUE = 1.05, 1.3  # in ρ: a probe must lie beyond ρ to cover a cone of directions


def place_probes(
    visited: Array,
    radius: float,
    is_safe: Callable[[Array], Mask],
    most: int,
    rng: np.random.Generator,
) -> Array:
    """Up to `most` points of standard normal space. The axes count for half of all directions."""
    dimension = visited.shape[1]
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    oblique = uniform_direction.rvs(dimension, _RANDOM_DIRECTIONS, rng)
    directions = np.vstack([axes, oblique])
    shares = np.repeat([0.5 / len(axes), 0.5 / len(oblique)], [len(axes), len(oblique)])
    shares *= is_safe(radius * directions) & ((visited @ directions.T).max(axis=0) < radius)
    candidates = radius * _candidates(axes, rng)
    candidates = candidates[is_safe(candidates)]
    reaches = candidates @ directions.T >= radius
    chosen: list[int] = []
    while len(chosen) < most and len(candidates):
        gains = reaches @ shares - 1e-4 * np.linalg.norm(candidates, axis=1)  # nearer wins a tie
        if gains.max() < _WORTHWHILE:
            break
        chosen.append(int(gains.argmax()))
        shares *= ~reaches[chosen[-1]]
    return candidates[chosen]


def _candidates(axes: Array, rng: np.random.Generator) -> Array:
    """Points on the axes, on a sphere, and at corners of the cube over a few or many axes."""
    shape = (_CANDIDATES, axes.shape[1])
    corners = rng.choice([-1.0, 1.0], shape) * (rng.random(shape) < rng.random((_CANDIDATES, 1)))
    sphere = uniform_direction.rvs(axes.shape[1], _CANDIDATES, rng)
    return np.vstack([_AXIAL * axes, _AXIAL * corners, _OBLIQUE * sphere])
