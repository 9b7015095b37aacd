"""The bench's own η against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.verification import true_eta as module
from hil.verification.true_eta import true_eta

LIMIT = 6.0
DISC = [((0, 1), np.eye(2))]
SQUARE = [((0,), np.eye(1)), ((1,), np.eye(1))]


def eta(groups, *modes):
    return true_eta(lambda x: np.column_stack([g(*x.T) for g in modes]), groups, LIMIT)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.floats(-5, 5), st.sampled_from([1e-9, 1.0, 1e9]))
def test_a_plane_over_an_ellipsoid_and_two_intervals(seed, expected, unit):
    """For g = c − a·x and x = A v in each group, η = c / Σ ‖Aᵀa‖."""
    rng = np.random.default_rng(seed)
    a, matrix = rng.standard_normal(5), np.eye(3) + np.triu(rng.uniform(-0.5, 0.5, (3, 3)))
    groups = [((4, 0, 2), matrix), ((1,), np.eye(1)), ((3,), np.eye(1))]
    c = expected * (np.linalg.norm(matrix.T @ a[[4, 0, 2]]) + abs(a[1]) + abs(a[3]))
    assert eta(groups, lambda *x: unit * (c - a @ x)) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("groups", "g", "expected"),
    [
        (DISC, lambda x, y: 4 - x * y, math.sqrt(8)),
        (SQUARE, lambda x, y: 4 - x * y, 2),
        (SQUARE, lambda x, y: 2 + (y - 0.7) ** 2 - x, 2),
        (DISC, lambda x, y: np.hypot(x - 1.5, y - 2) - 0.05, 2.45),
        (DISC, lambda x, y: np.abs(0.6 * x + 0.8 * y - 2) - 0.02, 1.98),
        (DISC, lambda x, y: np.minimum(0.01 * (3 - x), 50 * (2.9 + y)), 2.9),
        (DISC, lambda x, y: np.exp(-3 * (0.6 * x + 0.8 * y)) - math.exp(-9), 3),
        (DISC, lambda x, y: np.hypot(x - 0.3, y - 0.4) - 2, -1.5),
        (DISC, lambda x, y: np.where(x + y > 2, np.nan, 9 - x - y), math.sqrt(2)),
        (DISC, lambda x, y: np.where(x > 0.5, np.nan, np.abs(x - 0.2) - 1.5), -1.3),
        (DISC, lambda x, y: np.nan * x, 0),
        (DISC, lambda x, y: 7 - x, math.inf),
        (DISC, lambda x, y: -7 - x, -math.inf),
    ],
    ids=[
        "saddle",
        "saddle, at a corner",
        "on a face",
        "small island",
        "narrow valley",
        "the nearer region is hidden at the centre",
        "g flattens out",
        "the centre fails",
        "undefined is failure",
        "undefined is not safe",
        "undefined at the centre",
        "no failure within the limit",
        "no safe point within the limit",
    ],
)
def test_closed_forms(groups, g, expected):
    assert eta(groups, g) == pytest.approx(expected, abs=1e-3)


def test_the_least_index_of_the_modes_counts():
    assert eta(DISC, lambda x, y: 2.01 - x, lambda x, y: 1e3 * (2 + y)) == pytest.approx(
        2, abs=1e-3
    )
    failing = (lambda x, y: x - 1, lambda x, y: 3 - x, lambda x, y: y - 2)
    assert eta(DISC, *failing) == pytest.approx(-2, abs=1e-3)


def test_a_search_that_does_not_settle_gives_no_number(monkeypatch):
    monkeypatch.setattr(module, "MAX_ROUNDS", 1)
    assert math.isnan(eta(DISC, lambda x, y: 2 - x))
