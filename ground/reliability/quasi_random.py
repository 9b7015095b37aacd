"""Evenly spread points, from scrambled Sobol sequences."""

import numpy as np
import scipy
from scipy import special

from ground.arrays import Array


def sobol(count: int, dimension: int, rng: np.random.Generator | int) -> Array:
    """Points of the unit cube."""
    if dimension == 0:
        return np.empty((count, 0))
    sequence = scipy.stats.qmc.Sobol(dimension, rng=rng)  # which loads only now, and slowly
    return sequence.random_base2(max(count - 1, 1).bit_length())[:count]


def sobol_normals(count: int, dimension: int) -> Array:
    """Standard normal points, the same on every call."""
    return special.ndtri(sobol(count, dimension, 0).clip(1e-12, 1 - 1e-12))
