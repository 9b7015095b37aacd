"""Kriging through one output of a table of runs, with an error that cross-validation sets."""

from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array, Mask
from ground.surrogates.kriging import Kriging, fit_kriging

FOLDS = 10

_SEARCH_ROWS = 300  # θ is sought on this many rows, and then kept
_EXTRAPOLATION = 0.25  # of the change beyond the rows, for each span of the rows gone beyond them


@dataclass(frozen=True, eq=False)
class TableFit:
    kriging: Kriging
    knees: Array  # for each input and then the output: the knee of its soft logarithm, or 0
    bounds: Array  # rows of each input's least and greatest value
    stretch: float = 1.0  # on Kriging's own standard deviation
    held_out: tuple[float, float] = (0.0, 0.0)  # the rms and the largest error, by fold

    def mean(self, x: Array) -> Array:
        return _unwarp(self.kriging.mean(_warp(x, self.knees[:-1])), self.knees[-1])

    def deviation(self, x: Array) -> Array:
        """Beyond the rows it grows, however well they fit: nothing shows that the trend goes on."""
        mean, own = self._predict(x)
        inside = np.clip(x, *self.bounds)
        spans = np.linalg.norm((x - inside) / np.ptp(self.bounds, axis=0), axis=1)
        return np.hypot(self.stretch * own, _EXTRAPOLATION * spans * (mean - self.mean(inside)))

    def _predict(self, x: Array) -> tuple[Array, Array]:
        """Scatter counts in full: it may be a real response that the rows are too few to show."""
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
    best = _best_coordinates(x[:_SEARCH_ROWS], y[:_SEARCH_ROWS], rng)
    refits = 20 if len(y) <= _SEARCH_ROWS else 0
    # Repeats of a point share a fold, or each would vouch for the other.
    folds = rng.permutation(len(y))[np.unique(x, axis=0, return_inverse=True)[1].ravel()]
    folds = np.unique(folds, return_inverse=True)[1] % FOLDS
    errors, deviations = np.empty(len(y)), np.empty(len(y))
    for fold in range(folds.max() + 1):
        out: Mask = folds == fold
        mean, deviations[out] = _fit(x[~out], y[~out], best.knees, rng, best, refits)._predict(
            x[out]
        )
        errors[out] = y[out] - mean
    scores = np.abs(errors) / np.maximum(deviations, 1e-300)
    stretch = max(float(np.sqrt(np.mean(scores**2))), float(scores.max()) / 3, 1.0)
    held_out = (float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).max()))
    return replace(_fit(x, y, best.knees, rng, best, 0), stretch=stretch, held_out=held_out)


def _best_coordinates(x: Array, y: Array, rng: np.random.Generator) -> TableFit:
    """Structural responses are often near power laws, so logarithms are tried."""
    both = np.column_stack([x, y])
    signed = both.min(axis=0) * both.max(axis=0) <= 0
    knees = np.where(signed, 0.0, 1e-3 * np.abs(both).min(axis=0))
    output = np.arange(len(knees)) == len(knees) - 1
    options = np.unique([0 * knees, knees, knees * output], axis=0)
    best = min((_fit(x, y, option, rng) for option in options), key=lambda fit: _deviance(fit, y))
    for axis in np.flatnonzero(knees[:-1]):
        other = best.knees.copy()
        other[axis] = knees[axis] - other[axis]
        best = min(best, _fit(x, y, other, rng), key=lambda fit: _deviance(fit, y))
    return best


def _deviance(fit: TableFit, y: Array) -> float:
    """With the Jacobian of the output's warp, so that warps can be compared."""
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
