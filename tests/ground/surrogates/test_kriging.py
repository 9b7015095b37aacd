from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.surrogates.kriging import fit_kriging
from ground.surrogates.kriging.fit import _Likelihood
from ground.surrogates.kriging.rough import RoughTerm
from ground.surrogates.kriging.separated import Separated
from ground.surrogates.kriging.trend import basis


def wavy(x):
    return np.sin(2 * x[:, 0]) * np.cos(x[:, 1]) + 0.3 * x[:, 2]


def fitted(trend, count=30):
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, (count, 3))
    return x, fit_kriging(x, wavy(x), rng, trend=trend)


def bordered(model, y, queries, keep):
    """Mean and variance from the textbook's bordered system, with no factorisation shared."""
    x, q = model.points[keep], (queries - model.centre) / model.scale

    def r(a, b):
        return np.exp(-((a[:, None] - b) ** 2) @ model.theta)

    f = basis(model.trend, x)
    system = np.block([[r(x, x), f], [f.T, np.zeros((f.shape[1],) * 2)]])
    right = np.vstack([r(x, q), basis(model.trend, q).T])
    solution = np.linalg.solve(system, right)
    return y[keep] @ solution[: len(x)], model.variance * (1 - (solution * right).sum(axis=0))


@pytest.mark.parametrize("trend", ["constant", "linear", "quadratic"])
def test_mean_variance_and_leave_one_out_match_the_bordered_system(trend):
    x, model = fitted(trend)
    queries = np.random.default_rng(2).uniform(-2, 2, (20, 3))
    mean, variance = bordered(model, wavy(x), queries, np.arange(30))
    assert model.predict(queries)[0] == pytest.approx(mean, abs=1e-4)
    assert model.predict(queries)[1] == pytest.approx(variance, rel=1e-2, abs=1e-8)
    assert model.covariance(queries, queries).diagonal() == pytest.approx(
        variance, rel=1e-2, abs=1e-8
    )
    without, _ = bordered(model, wavy(x), x[:1], np.arange(1, 30))
    assert model.leave_one_out()[0][0] == pytest.approx(wavy(x)[0] - without[0], abs=1e-4)


def kinked(x):
    return np.abs(x[:, 0] + x[:, 2]) + np.abs(x[:, 3]) + x[:, 1] ** 2


ROUGH = (((0, 1), (2, 3)), ((2,),), ((3,),))


@cache
def rough_fit():
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, (60, 4))
    return fit_kriging(x, kinked(x), rng, trend="linear", rough=ROUGH, noisy=True)


@given(st.lists(st.floats(-2, 2), min_size=4, max_size=4))
def test_the_separated_mean_is_the_mean_and_its_gradient_matches_finite_differences(point):
    model, x, steps = rough_fit(), np.array([point]), 1e-5 * np.eye(2, 4)
    separated = Separated(model, 2)
    state_part = separated.state_part(x[:, 2:])
    mean, gradient = separated.mean_and_gradient(x[:, :2], state_part)
    assert mean == pytest.approx(model.mean(x), abs=1e-6)
    assert separated.variable_part(x[:, :2]) @ state_part[0] == pytest.approx(mean, abs=1e-6)
    slopes = (model.mean(x + steps) - model.mean(x - steps)) / 2e-5
    assert gradient[0] == pytest.approx(slopes, abs=1e-3)


def test_the_likelihood_s_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (50, 4))
    y, terms = kinked(x), tuple(RoughTerm.first_guess(groups, 4) for groups in ROUGH)
    deviance = _Likelihood(
        np.zeros(4), np.ones(4), x, y, "linear", y**2, True, "gaussian", 0, terms, True
    )
    at = rng.uniform(-4, -1, len(deviance.scan(rng, 1)[0]))
    slopes = [(deviance(at + h)[0] - deviance(at - h)[0]) / 2e-5 for h in 1e-5 * np.eye(len(at))]
    assert deviance(at)[1] == pytest.approx(slopes, abs=1e-6)


def test_a_rough_term_in_one_input_follows_a_lookup_table():
    def table(x):
        return np.interp(x[:, 0], [-2, -0.5, 0, 0.3, 2], [0, 0.2, 1, 0.4, 0.5]) + np.sin(x[:, 1])

    rng = np.random.default_rng(0)
    x, fresh = np.split(rng.uniform(-2, 2, (700, 3)), [200])
    model = fit_kriging(x, table(x), rng, rough=[((0,),)], noisy=True)
    assert np.quantile(np.abs(model.mean(fresh) - table(fresh)), 0.95) < 0.01


def test_noise_is_measured_and_averaged_out():
    """400 points give the noise's deviation to 3.5%, and a plane through them to about 0.01."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (400, 3))
    model = fit_kriging(x, x.sum(axis=1) + rng.normal(0, 0.1, 400), rng, trend="linear", noisy=True)
    assert np.sqrt(model.noise * model.variance) == pytest.approx(0.1, rel=0.15)
    assert np.std(model.mean(x) - x.sum(axis=1)) < 0.035


def test_the_likelihood_finds_the_input_that_does_not_bend():
    _, model = fitted("linear", 80)
    assert model.theta[2] < 1e-3 * model.theta[1] < 1e-3 * model.theta[0]


@pytest.mark.parametrize(
    ("x", "y", "at", "expected", "tolerance"),
    [
        ([0, 1, 1, 1 + 1e-12, 2, 3, 4], [0, 1, 1, 1, 4, 9, 16], 2.5, 6.25, 0.03),
        (2e11 + 1e10 * np.linspace(0, 1, 9), np.sin(np.linspace(0, 3, 9)), 2.03e11, 0.78333, 1e-5),
        ([0, 1, 2], [5, 5, 5], 0.7, 5, 1e-12),
    ],
    ids=["repeated points", "badly scaled inputs", "a constant response"],
)
def test_hard_inputs(x, y, at, expected, tolerance):
    model = fit_kriging(np.array(x, float)[:, None], np.array(y, float), np.random.default_rng(0))
    mean, variance = model.predict(np.array([[at]]))
    assert mean[0] == pytest.approx(expected, abs=tolerance)
    assert 0 < variance[0] < tolerance
