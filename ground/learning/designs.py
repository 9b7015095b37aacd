"""Initial designs, as rows in the cube [−1, 1]ᵈ."""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from ground.arrays import Array

_JITTERS = (0.1, 0.2)  # ε of each copy in DALHS


def lhs(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Maximin: the Latin hypercube, among 20, whose closest pair lies farthest apart."""
    engine = qmc.LatinHypercube(dimension, rng=rng)
    tries = [2 * engine.random(count) - 1 for _ in range(20)]
    return max(tries, key=lambda points: pdist(points).min(initial=np.inf))


def centred_lhs(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """The centre, where most of the probability is, and a Latin hypercube around it."""
    return np.vstack([np.zeros(dimension), lhs(count - 1, dimension, rng)])


def dalhs(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube x and two copies x(1 + εη), η standard normal (Zhi et al. 2025).

    A copy that leaves the cube is reflected back into it.
    """
    seeds = lhs(-(-count // 3), dimension, rng)
    copies = [seeds * (1 + size * rng.standard_normal(seeds.shape)) for size in _JITTERS]
    points = np.vstack([seeds, *copies])[:count]
    return 1 - np.abs((points + 1) % 4 - 2)
