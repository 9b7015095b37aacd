import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.surrogates.kriging import fit_kriging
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


_, QUADRATIC = fitted("quadratic")


@given(st.lists(st.floats(-2, 2), min_size=3, max_size=3))
def test_gradient_and_hessian_match_finite_differences(point):
    x, steps = np.array(point), 1e-4 * np.eye(3)
    slopes = (QUADRATIC.mean(x + steps) - QUADRATIC.mean(x - steps)) / 2e-4
    curvatures = (QUADRATIC.gradient(x + steps) - QUADRATIC.gradient(x - steps)) / 2e-4
    assert QUADRATIC.gradient(x) == pytest.approx(slopes, abs=1e-5)
    assert QUADRATIC.hessian(x) == pytest.approx(curvatures, abs=1e-5)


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
