"""On a hard model, learning is right or says that it is not. Expected values are closed forms."""

from statistics import median

import pytest
from scipy.special import ndtr

from ground.learning.methods.recipes import RECIPES
from ground.problem.budget import CUT_SHORT

active = RECIPES["active"]
BOX = "interval = [-1, 1]"


@pytest.mark.parametrize("limit", [1, 5, 11])
@pytest.mark.parametrize("name", ["active", "ak-mcs", "two-stage", "ego"])
def test_running_out_of_calls_is_not_convergence(posed, name, limit):
    problem = posed("2 - a + sin(2 * w)", a=None, w=BOX, max_calls=limit)
    found = RECIPES[name](problem)
    assert not found.converged
    assert found.warnings
    assert problem.evaluator.calls == limit


def test_the_best_result_so_far_is_kept(posed):
    found = active(posed("2 - a", max_calls=11))
    assert (found.converged, found.warnings) == (False, (CUT_SHORT,))
    assert found.pf == pytest.approx(ndtr(-2), rel=0.02)


def test_where_the_model_is_undefined_is_not_safe(posed):
    found = active(posed("sqrt(x) - 0.5", x="dist = 'normal', mean = 4, std = 2"))
    assert found.pf_upper == pytest.approx(ndtr(-1.875), rel=0.02)
    assert found.pf_lower == pytest.approx(ndtr(-1.875) - ndtr(-2), rel=0.1)
    assert any("undefined" in warning for warning in found.warnings)


def test_a_solver_that_crashes_now_and_then(posed):
    model = """
calls = []
def f(a, b):
    calls.append(a)
    return float("nan") if len(calls) % 6 == 0 else 2 - a + 0 * b
"""
    found = active(posed("y", model=model))
    assert found.converged
    assert found.pf == pytest.approx(ndtr(-2), rel=0.02)


@pytest.mark.parametrize("name", ["active", "two-stage"])
def test_a_model_that_never_answers(posed, name):
    found = RECIPES[name](posed("sqrt(-1 - a**2)"))
    assert (found.converged, found.pf, found.pf_upper) == (False, None, 1)


def test_eta_ends_where_the_model_becomes_undefined(posed):
    found = active(posed("3 - v + 0 * sqrt(0.5 + w)", v=BOX, w=BOX))
    assert not found.converged
    assert 0.5 <= found.eta <= 1


def test_a_flat_model_proves_nothing(posed):
    found = active(posed("where(a > 8, -1, 1)", max_calls=40))
    assert not found.converged
    assert found.pf_upper == 1


def test_impossible_failure_gets_a_bound(posed):
    r, s = (f"dist = 'uniform', lower = {low}, upper = {low + 1}" for low in (5, 1))
    found = active(posed("r - s", r=r, s=s))
    assert found.converged
    assert (found.pf_lower, found.pf_upper) == (0, 1e-10)


def test_a_dip_that_almost_fails_is_not_called_safe(posed):
    found = active(posed("0.5 + (a - 2)**2 + b**2"))
    assert (found.converged, found.pf_upper) == (False, 1)


def test_beta_is_right_when_nearly_everything_fails(posed):
    assert active(posed("a - 4")).beta == pytest.approx(-4, abs=0.01)


def test_a_mode_that_the_initial_design_missed_is_found(posed):
    """Without it pf is under a quarter. The kink leaves a few percent that depend on the path."""
    found = [active(posed("min(4 - a, 30 * (3.7 + b))", seed=seed)).pf for seed in range(3)]
    exact = ndtr(-4) + ndtr(-3.7)
    assert min(found) > 0.8 * exact
    assert median(found) == pytest.approx(exact, rel=0.05)


def test_a_second_mode_inside_a_black_box(posed):
    model = """
from math import exp, sqrt
def f(a, b, c, d):
    return min(exp(3.5 / 3) - exp((a + b) / sqrt(18)), 4 * (3.5 + (c - d) / sqrt(2)))
"""
    found = active(posed("y", model=model, seed=9, **dict.fromkeys("abcd")))
    assert found.converged
    assert found.pf == pytest.approx(1 - ndtr(3.5) ** 2, rel=0.1)
    assert found.details["unchecked_directions"] < 0.1


def test_a_second_mode_in_one_corner_of_a_box(posed):
    g = "min(8 - a - b - c - d, 10 * (6.4 - a + b - c + d))"
    found = active(posed(g, **dict.fromkeys("abcd", BOX)))
    assert found.converged
    assert found.eta == pytest.approx(1.6, abs=0.02)


def test_one_failure_that_nothing_around_it_repeats_is_not_convergence(posed):
    found = active(posed("where(a**2 + b**2 == 0, -3, 3 - a)", max_calls=60))
    assert not found.converged


@pytest.mark.parametrize(
    "stress", ["float(f'{300 + 30 * a:.2E}')", "(300 + 30 * a) * (1 + noise.gauss(0, 0.003))"]
)
def test_a_rounded_or_noisy_output_gives_the_right_pf_or_no_convergence(posed, stress):
    model = f"import random\nnoise = random.Random(0)\ndef f(a):\n    return {stress}"
    found = active(posed("400 + 40 * b - y", model=model, max_calls=50))
    assert found.pf == pytest.approx(ndtr(-2), rel=0.05) or not found.converged


def test_a_monte_carlo_pool_too_small_for_the_probability(posed):
    found = RECIPES["ak-mcs"](posed("6 - a", a=None))
    assert not found.converged
    assert "too few failures" in found.warnings[0]
