"""A fitted Kriging model and what it predicts.

With trend basis F, correlations R = L Lᵀ and L⁻¹F = Q T, the mean at x is fᵀb + rᵀw with
w = R⁻¹(y − F b), and the variance is σ²(r₀ − ‖L⁻¹r‖² + ‖QᵀL⁻¹r − T⁻ᵀf‖²) (Sacks et al. 1989).
r₀ is 1 plus the amplitudes of any rough terms. Both are of the response without its noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ground.arrays import Array
from ground.surrogates.kriging.correlation import Family, correlations, weighted_sums
from ground.surrogates.kriging.rough import RoughTerm
from ground.surrogates.kriging.trend import Trend, basis, slopes

_BLOCK = 32_768  # correlations handled at a time, so that they stay in the cache
_MEAN_BLOCK = 2048  # queries at a time, where no correlation is stored


def stretch(inputs: Array, theta: Array, ridges: Array | None) -> Array:
    """Coordinates whose squared distance is Σ θₖ dₖ² + Σ (aⱼ · d)², for ridges aⱼ."""
    scaled = inputs * np.sqrt(theta)
    return scaled if ridges is None else np.hstack([scaled, inputs @ ridges])


@dataclass(frozen=True, eq=False)
class Kriging:
    """Queries are rows in the caller's units. Inside, inputs are (x − centre) / scale."""

    centre: Array
    scale: Array
    points: Array  # standardised training inputs
    theta: Array
    slack: float  # the nugget of a point whose slack is 1, relative to the process variance
    trend: Trend
    coefficients: Array  # b
    weights: Array  # w
    variance: float  # σ²
    deviance: float  # n ln σ² + ln|R|, the quantity that fitting minimises
    cholesky: Array  # L
    q: Array
    t: Array
    family: Family = "gaussian"
    ridges: Array | None = None  # columns: oblique directions that add to the distance
    rough: tuple[RoughTerm, ...] = ()
    noise: float = 0.0  # the nugget of every point, relative to the process variance

    @property
    def influence(self) -> Array:
        """Roughly, the variance of the mean along each input: the trend's, plus σ² min(θ, 1)."""
        bends = np.minimum(self.theta, 1) * self.variance
        return slopes(self.coefficients, len(self.theta)) ** 2 + bends

    @cached_property
    def scaled_points(self) -> Array:
        """The training inputs as the onboard kernels take them."""
        return np.ascontiguousarray(stretch(self.points, self.theta, self.ridges).T)

    def mean(self, x: Array) -> Array:
        mean = np.empty(len(x))
        for start in range(0, len(x), _MEAN_BLOCK):
            rows = slice(start, start + _MEAN_BLOCK)
            inputs = self._standardise(x[rows])
            queries = stretch(inputs, self.theta, self.ridges)
            mean[rows] = basis(self.trend, inputs) @ self.coefficients
            mean[rows] += weighted_sums(self.family, self.scaled_points, self.weights, queries)
            mean[rows] += sum(term(inputs, self.points) @ self.weights for term in self.rough)
        return mean

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the variance.

        The variance is a difference of numbers near σ², so it cannot be known below rounding.
        It is reported as no less than that, and never as zero.
        """
        mean, unexplained = np.empty(len(x)), np.empty(len(x))
        prior = 1 + sum(term.amplitude for term in self.rough)
        for rows, f, r in self._blocks(x):
            mean[rows] = f @ self.coefficients + r @ self.weights
            v, h = self._whiten(f, r)
            unexplained[rows] = prior - np.vecdot(v, v) + np.vecdot(h, h)
        return mean, self.variance * np.maximum(unexplained, 1e-15 * prior)

    def covariance(self, a: Array, b: Array) -> Array:
        """The posterior covariance of each row of `a` with each row of `b`."""
        a, b = self._standardise(a), self._standardise(b)
        va, ha = self._whiten(basis(self.trend, a), self._correlations(a, self.points))
        vb, hb = self._whiten(basis(self.trend, b), self._correlations(b, self.points))
        prior = self._correlations(a, b)
        return self.variance * (prior - va @ vb.T + ha @ hb.T)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each point's error (true − predicted) and variance when left out (Dubrule 1983)."""
        return self._left_out

    def significance(self, terms: Array) -> Array:
        """For each column h of values at the points, the coefficient that it would get as one more
        term of the trend, in its standard errors: hᵀw / (σ ‖(I − QQᵀ) L⁻¹h‖)."""
        whitened = self._inverse @ terms
        spread = np.linalg.norm(self._unexplained(whitened), axis=0)
        new = spread > 1e-6 * np.linalg.norm(whitened, axis=0)  # or else the trend has it already
        return self.weights @ terms * new / (np.sqrt(self.variance) * spread + 1e-300)

    @cached_property
    def _left_out(self) -> tuple[Array, Array]:
        precision = np.maximum((self._unexplained(self._inverse) ** 2).sum(axis=0), 1e-300)
        return self.weights / precision, self.variance / precision

    def _unexplained(self, whitened: Array) -> Array:
        return whitened - self.q @ (self.q.T @ whitened)

    @cached_property
    def _inverse(self) -> Array:
        return np.asfortranarray(linalg.lapack.dtrtri(self.cholesky, lower=1)[0])

    @cached_property
    def _t_inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.t), float)

    def _standardise(self, x: Array) -> Array:
        return (x - self.centre) / self.scale

    def _correlations(self, inputs: Array, points: Array) -> Array:
        scaled = np.ascontiguousarray(stretch(points, self.theta, self.ridges).T)
        r = correlations(self.family, scaled, stretch(inputs, self.theta, self.ridges))
        for term in self.rough:
            r += term(inputs, points)
        return r

    def _whiten(self, f: Array, r: Array) -> tuple[Array, Array]:
        """Rows of L⁻¹r, which overwrite `r`, and of QᵀL⁻¹r − T⁻ᵀf."""
        v = linalg.blas.dtrmm(1.0, self._inverse, r.T, lower=1, overwrite_b=1).T
        return v, v @ self.q - f @ self._t_inverse

    def _blocks(self, x: Array) -> Iterator[tuple[slice, Array, Array]]:
        size = max(_BLOCK // len(self.weights), 128)
        for start in range(0, len(x), size):
            rows = slice(start, start + size)
            inputs = self._standardise(x[rows])
            yield rows, basis(self.trend, inputs), self._correlations(inputs, self.points)
