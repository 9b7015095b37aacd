"""Kriging's mean and variance beside scikit-learn, OpenTURNS and SMT."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import openturns as ot
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from smt.surrogate_models import KRG

from ground.arrays import Array
from ground.surrogates.kriging import Kriging, fit_kriging
from hil.bench.comparison import Comparison, require_agreement, time_in_turns

POINTS, INPUTS = 128, 6
_TARGET = 1 / 1.5  # of the fastest peer's time
_BLOCK = 2048  # the peers are faster in blocks that fit the cache, so they get them

Predict = Callable[[Array], tuple[Array, Array]]


def compare(queries: int = 100_000) -> Comparison:
    """All four get the same correlation lengths and a constant trend."""
    rng = np.random.default_rng(0)
    x = qmc.Sobol(INPUTS, rng=rng).random(POINTS)
    y = np.sin(3 * x).sum(axis=1) + np.cos(5 * x[:, 0] * x[:, 1])
    chosen = replace(fit_kriging(x, y, rng), theta=np.full(INPUTS, 0.1))
    model = fit_kriging(x, y, rng, previous=chosen, starts=0, iterations=0)
    peers = {
        name: partial(_in_blocks, build(model, x, y))
        for name, build in (("scikit-learn", _sklearn), ("OpenTURNS", _openturns), ("SMT", _smt))
    }
    at = rng.random((queries, INPUTS))
    mean, variance = model.predict(at[:_BLOCK])
    for name, peer in peers.items():
        their_mean, their_variance = peer(at[:_BLOCK])
        require_agreement(f"{name}'s mean", np.abs(their_mean - mean).max(), 1e-4)
        within = 0.1 if name == "scikit-learn" else 1e-3  # it leaves out the trend's share
        require_agreement(f"{name}'s variance", np.abs(their_variance / variance - 1).max(), within)
    sides: dict[str, Predict] = {"ours": model.predict, **peers}
    times = time_in_turns({name: partial(predict, at) for name, predict in sides.items()}, rounds=5)
    each = {name: time / queries for name, time in times.items()}
    fastest, *others = sorted(peers, key=each.__getitem__)
    work = f"Kriging mean and variance, {POINTS} points, a query"
    note = ", ".join(f"{name} {each[name]:.1f} µs" for name in others)
    return Comparison(work, each["ours"], fastest, each[fastest], _TARGET, note)


def _in_blocks(predict: Predict, x: Array) -> tuple[Array, Array]:
    parts = [predict(x[start : start + _BLOCK]) for start in range(0, len(x), _BLOCK)]
    means, variances = zip(*parts, strict=True)
    return np.concatenate(means).ravel(), np.concatenate(variances).ravel()


def _lengths(model: Kriging) -> Array:
    """The ℓ of exp(−d² / 2ℓ²), in the inputs' own units."""
    return model.scale / np.sqrt(2 * model.theta)


def _sklearn(model: Kriging, x: Array, y: Array) -> Predict:
    """It has no trend, so the fitted constant is taken out first. That is its fastest form."""
    constant, spread = model.coefficients[0], np.sqrt(model.variance)
    process = GaussianProcessRegressor(kernels.RBF(_lengths(model)), optimizer=None)
    process.fit(x, (y - constant) / spread)

    def predict(at: Array) -> tuple[Array, Array]:
        mean, deviation = process.predict(at, return_std=True)
        return constant + spread * mean, (spread * deviation) ** 2

    return predict


def _openturns(model: Kriging, x: Array, y: Array) -> Predict:
    ot.TBB.Disable()
    covariance = ot.SquaredExponential(_lengths(model), [np.sqrt(model.variance)])
    trend = ot.ConstantBasisFactory(INPUTS).build()
    fitter = ot.GaussianProcessFitter(ot.Sample(x), ot.Sample(y[:, None]), covariance, trend)
    fitter.setOptimizeParameters(False)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    posterior = ot.GaussianProcessConditionalCovariance(regression.getResult())

    def predict(at: Array) -> tuple[Array, Array]:
        sample = ot.Sample(at)
        mean = posterior.getConditionalMean(sample)
        return np.array(mean), np.array(posterior.getConditionalMarginalVariance(sample))

    return predict


def _smt(model: Kriging, x: Array, y: Array) -> Predict:
    theta = model.theta * (x.std(axis=0, ddof=1) / model.scale) ** 2
    surrogate = KRG(theta0=list(theta), hyper_opt="NoOp", print_global=False)
    surrogate.set_training_values(x, y)
    surrogate.train()
    return lambda at: (surrogate.predict_values(at), surrogate.predict_variances(at))
