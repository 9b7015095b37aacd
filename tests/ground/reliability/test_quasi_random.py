"""The table of Sobol points, against SciPy's generator."""

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

from ground.reliability.quasi_random import TABLE_DIMENSIONS, TABLE_POINTS, sobol_normals


@pytest.mark.parametrize("count", [1, 2, TABLE_POINTS, TABLE_POINTS + 1])
def test_points_are_the_generators_inside_the_table_and_beyond_it(count):
    for dimension in range(1, TABLE_DIMENSIONS + 2):
        expected = special.ndtri(qmc.Sobol(dimension, rng=0).random(16)[:count])
        np.testing.assert_array_equal(sobol_normals(count, dimension), expected)
