"""Kriging through one output of a table of runs, with its error calibrated by cross-validation."""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.surrogates.selection import Data, KrigingConfig, WarpedKriging, fit_config, select_warp

FOLDS = 10

_CONFIG = KrigingConfig(trend="linear", logarithmic=True, noisy=True)
_SEARCH_ROWS = 300  # θ and the warps are chosen on this many rows, which bounds the time
_EXTRAPOLATION = 0.25  # an empirical share of the change beyond the rows that counts as error
_MAX_SCORE = 3  # standard deviations within which every cross-validation error must lie
_KNEE = 1e-3  # of a column's least magnitude, so that the warp is a logarithm over all its rows


@dataclass(frozen=True, eq=False)
class TableFit:
    fit: WarpedKriging
    bounds: Array  # rows of each input's least and greatest value
    std_factor: float  # the factor on Kriging's own standard deviation
    cv_error: tuple[float, float]  # the rms and the largest cross-validation error

    def mean(self, x: Array) -> Array:
        return self.fit.warp.response(self.fit.mean(x))

    def deviation(self, x: Array) -> Array:
        """Kriging's standard deviation, plus in quadrature a term that grows beyond the rows.

        Nothing shows that the trend goes on there. The term is a share of the change from the
        nearest point within the rows' bounds, times the distance to it in spans of the rows.
        """
        mean, own = _predict(self.fit, x)
        inside = np.clip(x, *self.bounds)
        spans = np.linalg.norm((x - inside) / np.ptp(self.bounds, axis=0), axis=1)
        return np.hypot(self.std_factor * own, _EXTRAPOLATION * spans * (mean - self.mean(inside)))


def fit_table(x: Array, y: Array) -> TableFit:
    """The same rows give the same fit, in whatever order they come."""
    rng = np.random.default_rng(0)
    order = np.lexsort([y, *x.T])[rng.permutation(len(y))]
    x, y = x[order], y[order]
    best = _best_warp(Data(x[:_SEARCH_ROWS], y[:_SEARCH_ROWS]), rng)
    best = fit_config(best.data, _CONFIG, best.warp, best, rng, starts=1, iterations=60)
    refits = 20 if len(y) <= _SEARCH_ROWS else 0
    # Repeats of a point share a fold, or each would vouch for the other.
    folds = rng.permutation(len(y))[np.unique(x, axis=0, return_inverse=True)[1].ravel()]
    folds = np.unique(folds, return_inverse=True)[1] % FOLDS
    errors, deviations = np.empty(len(y)), np.empty(len(y))
    for fold in range(folds.max() + 1):
        out = folds == fold
        fit = fit_config(Data(x[~out], y[~out]), _CONFIG, best.warp, best, rng, iterations=refits)
        mean, deviations[out] = _predict(fit, x[out])
        errors[out] = y[out] - mean
    scores = np.abs(errors) / np.maximum(deviations, 1e-300)
    std_factor = max(float(np.sqrt(np.mean(scores**2))), float(scores.max()) / _MAX_SCORE, 1.0)
    cv_error = (float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).max()))
    whole = fit_config(Data(x, y), _CONFIG, best.warp, best, rng)
    return TableFit(whole, np.array([x.min(axis=0), x.max(axis=0)]), std_factor, cv_error)


def _best_warp(data: Data, rng: np.random.Generator) -> WarpedKriging:
    """Any column that keeps its sign may be taken as a logarithm."""
    both = np.column_stack([data.x, data.y])
    signed = both.min(axis=0) * both.max(axis=0) <= 0
    knees = np.where(signed, 0.0, _KNEE * np.abs(both).min(axis=0)).tolist()
    *inputs, output = (sorted({0.0, knee}) for knee in knees)
    options = [[(0.0, knee) for knee in column] for column in inputs]
    return select_warp(data, _CONFIG, options, output, rng)


def _predict(fit: WarpedKriging, x: Array) -> tuple[Array, Array]:
    """Mean and standard deviation, with the noise: it may be a response too fine to resolve."""
    latent, deviation = fit.predict(x)
    mean = fit.warp.response(latent)
    return mean, np.exp(fit.warp.log_slope(mean)) * np.hypot(deviation, fit.noise)
