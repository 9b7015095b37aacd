"""Kriging through one output of a table of runs, with its error calibrated by cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array
from ground.surrogates.kriging import Kriging, fit_kriging

FOLDS = 10

_SEARCH_ROWS = 300  # θ and the warps are chosen on this many rows, which bounds the time
_EXTRAPOLATION = 0.25  # an empirical share of the change beyond the rows that counts as error
_MAX_SCORE = 3  # standard deviations within which every cross-validation error must lie
_KNEE = 1e-3  # of a column's least magnitude, so that the warp is a logarithm over all its rows


@dataclass(frozen=True, eq=False)
class TableFit:
    kriging: Kriging
    knees: Array  # k of the warp asinh(x / k) for each input and then the output; 0 for no warp
    bounds: Array  # rows of each input's least and greatest value
    std_factor: float = 1.0  # the factor on Kriging's own standard deviation
    cv_error: tuple[float, float] = (0.0, 0.0)  # the rms and the largest cross-validation error

    def mean(self, x: Array) -> Array:
        return _unwarp(self.kriging.mean(_warp(x, self.knees[:-1])), self.knees[-1])

    def deviation(self, x: Array) -> Array:
        """Kriging's standard deviation, plus in quadrature a term that grows beyond the rows.

        Nothing shows that the trend goes on there. The term is a share of the change from the
        nearest point within the rows' bounds, times the distance to it in spans of the rows.
        """
        mean, own = self._predict(x)
        inside = np.clip(x, *self.bounds)
        spans = np.linalg.norm((x - inside) / np.ptp(self.bounds, axis=0), axis=1)
        return np.hypot(self.std_factor * own, _EXTRAPOLATION * spans * (mean - self.mean(inside)))

    def _predict(self, x: Array) -> tuple[Array, Array]:
        """Mean and standard deviation, with the noise: it may be a response too fine to resolve."""
        k, knee = self.kriging, self.knees[-1]
        warped, variance = k.predict(_warp(x, self.knees[:-1]))
        mean = _unwarp(warped, knee)
        slope = np.hypot(mean, knee) if knee else 1.0
        return mean, slope * np.sqrt(variance + k.noise * k.variance)


def fit_table(x: Array, y: Array) -> TableFit:
    """The same rows give the same fit, in whatever order they come."""
    rng = np.random.default_rng(0)
    order = np.lexsort([y, *x.T])[rng.permutation(len(y))]
    x, y = x[order], y[order]
    best = _best_warps(x[:_SEARCH_ROWS], y[:_SEARCH_ROWS], rng)
    refits = 20 if len(y) <= _SEARCH_ROWS else 0
    # Repeats of a point share a fold, or each would vouch for the other.
    folds = rng.permutation(len(y))[np.unique(x, axis=0, return_inverse=True)[1].ravel()]
    folds = np.unique(folds, return_inverse=True)[1] % FOLDS
    errors, deviations = np.empty(len(y)), np.empty(len(y))
    for fold in range(folds.max() + 1):
        out = folds == fold
        fit = _fit(x[~out], y[~out], best.knees, rng, best, refits)
        mean, deviations[out] = fit._predict(x[out])
        errors[out] = y[out] - mean
    scores = np.abs(errors) / np.maximum(deviations, 1e-300)
    std_factor = max(float(np.sqrt(np.mean(scores**2))), float(scores.max()) / _MAX_SCORE, 1.0)
    cv_error = (float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).max()))
    return replace(_fit(x, y, best.knees, rng, best, 0), std_factor=std_factor, cv_error=cv_error)


def _best_warps(x: Array, y: Array, rng: np.random.Generator) -> TableFit:
    """The most likely choice of columns to take logarithms of: responses are often power laws."""
    both = np.column_stack([x, y])
    signed = both.min(axis=0) * both.max(axis=0) <= 0
    knees = np.where(signed, 0.0, _KNEE * np.abs(both).min(axis=0))
    output = np.arange(len(knees)) == len(knees) - 1
    options = np.unique([0 * knees, knees, knees * output], axis=0)
    best = min((_fit(x, y, option, rng) for option in options), key=lambda fit: _deviance(fit, y))
    for axis in np.flatnonzero(knees[:-1]):
        other = best.knees.copy()
        other[axis] = knees[axis] - other[axis]
        best = min(best, _fit(x, y, other, rng), key=lambda fit: _deviance(fit, y))
    return best


def _deviance(fit: TableFit, y: Array) -> float:
    """−2 ln L of y itself, which adds the Jacobian of its warp, so that warps can be compared."""
    knee = fit.knees[-1]
    return fit.kriging.deviance + (2 * float(np.log(np.hypot(y, knee)).sum()) if knee else 0.0)


def _fit(
    x: Array,
    y: Array,
    knees: Array,
    rng: np.random.Generator,
    start: TableFit | None = None,
    iterations: int = 60,
) -> TableFit:
    kriging = fit_kriging(
        _warp(x, knees[:-1]),
        _warp(y, knees[-1]),
        rng,
        trend="linear",
        previous=start.kriging if start else None,
        starts=0 if start else 2,
        iterations=iterations,
        slack=np.ones(len(y)),
    )
    return TableFit(kriging, knees, np.array([x.min(axis=0), x.max(axis=0)]))


def _warp(x: Array, knee: Array) -> Array:
    return np.where(knee > 0, np.arcsinh(x / np.where(knee > 0, knee, 1.0)), x)


def _unwarp(z: Array, knee: float) -> Array:
    return knee * np.sinh(np.clip(z, -300, 300)) if knee else z
