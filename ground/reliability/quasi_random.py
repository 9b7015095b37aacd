"""Evenly spread points, from scrambled Sobol sequences."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy
from scipy import special

from ground.arrays import Array

# FORM starts from a few of these points, and importing scipy.stats for them would take longer
# than all else that it does. So the first points of the first dimensions are kept in a table.
_TABLE = Path(__file__).with_name("sobol_starts.txt")
TABLE_POINTS, TABLE_DIMENSIONS = 5, 20
_BITS = 30  # SciPy's points are multiples of 2⁻³⁰


def sobol(count: int, dimension: int, rng: np.random.Generator | int) -> Array:
    """Points of the unit cube."""
    if dimension == 0:
        return np.empty((count, 0))
    sequence = scipy.stats.qmc.Sobol(dimension, rng=rng)
    return sequence.random_base2(max(count - 1, 1).bit_length())[:count]


def sobol_normals(count: int, dimension: int) -> Array:
    """Standard normal points, the same on every call."""
    is_tabled = count <= TABLE_POINTS and 0 < dimension <= TABLE_DIMENSIONS
    cube = _tabled(dimension)[:count] if is_tabled else sobol(count, dimension, 0)
    return special.ndtri(cube.clip(1e-12, 1 - 1e-12))


@cache
def _tabled(dimension: int) -> Array:
    first = dimension * (dimension - 1) // 2
    return np.ascontiguousarray(np.loadtxt(_TABLE)[first : first + dimension].T) / 2**_BITS
