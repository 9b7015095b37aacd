import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.interpolate import RegularGridInterpolator

from onboard.kernels.exponential import exp_negative
from onboard.kernels.normal import normal_tail, reliability_index
from onboard.kernels.table import interpolate, locate
from onboard.monitor.directional import chi_survival
from onboard.monitor.engine import build_grid


@given(st.floats(0, 300))
def test_the_polynomial_exponential_matches_libm(x):
    assert exp_negative(x) == pytest.approx(math.exp(-x), rel=1e-15, abs=0)


def test_the_exponential_keeps_nan_and_survives_infinity():
    assert math.isnan(exp_negative(math.nan))
    assert 0 <= exp_negative(math.inf) < 1e-130


@given(st.floats(-5, 30))
def test_the_tail_and_its_inverse_match_scipy(beta):
    assert normal_tail(beta) == pytest.approx(special.ndtr(-beta), rel=1e-11, abs=0)
    assert reliability_index(special.ndtr(-beta)) == pytest.approx(beta, abs=1e-8)


def test_certainty_has_an_infinite_index_and_nan_has_none():
    assert (reliability_index(0.0), reliability_index(1.0)) == (math.inf, -math.inf)
    assert math.isnan(reliability_index(math.nan))


@pytest.mark.parametrize("dimension", [1, 2, 3, 8, 21])
def test_the_chi_tail_matches_scipy(dimension):
    r = np.linspace(0, 10, 21)
    assert chi_survival(dimension, r) == pytest.approx(stats.chi.sf(r, dimension), rel=1e-10, abs=0)


@given(st.floats(0, 3), st.floats(-1, 1), st.floats(10, 20))
def test_the_table_matches_scipy(a, b, c):
    knots = [np.array([0, 0.5, 2, 3]), np.array([-1.0, 1.0]), np.array([10.0, 11, 20])]
    values = np.random.default_rng(0).random((4, 2, 3)).astype(np.float32)
    grid = build_grid(knots)
    locate(grid, np.array([a, b, c]))
    expected = RegularGridInterpolator(knots, values.astype(float))([a, b, c])[0]
    assert interpolate(grid, values.reshape(-1, 1), 0) == pytest.approx(expected)
