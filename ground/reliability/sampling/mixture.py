"""A Gaussian mixture fitted to failures, as an importance density.

Full covariances cannot be learnt in many dimensions, so the mixture lives in the few directions
where the points differ from noise, and is isotropic in the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ground.arrays import Array
from ground.reliability.sampling.densities import log_sum, squared_norms
from ground.reliability.sampling.estimate import Sample
from ground.reliability.sampling.sensitivity import noise_band

MAX_COMPONENTS, MAX_DIRECTIONS, _MAX_POINTS = 16, 64, 6000  # these bound the time of a fit
_WIDTH_SHARES = np.array([0.55, 0.3, 0.15])  # of the draws: efficiency against a safe tail
_EQUAL_SHARE = 0.15  # of the draws, split equally in case a component's weight is underrated
_FEW_AXES = 6  # up to here, full covariances are cheap to learn


@dataclass(frozen=True, eq=False)
class GaussianMixture:
    """Each component comes in three widths, as the fitted one alone has too light a tail."""

    basis: Array  # dimension × directions, orthonormal
    shares: Array
    means: Array
    axes: Array  # each component's principal axes, as columns
    variances: Array  # by component, width and axis
    residual: float  # the variance across the basis

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, np.outer(self.shares, _WIDTH_SHARES).ravel())
        rank = self.basis.shape[1]
        inside = [
            self.means[k]
            + (rng.standard_normal((n, rank)) * np.sqrt(self.variances[k, width])) @ self.axes[k].T
            for (k, width), n in zip(np.ndindex(self.variances.shape[:2]), counts, strict=True)
        ]
        if rank == len(self.basis):
            return np.vstack(inside) @ self.basis.T
        u = rng.normal(0, np.sqrt(self.residual), (count, len(self.basis)))
        return u + (np.vstack(inside) - u @ self.basis) @ self.basis.T

    def log_ratio(self, u: Array) -> Array:
        y = self.basis.T @ u.T
        terms = _log_densities(y, self.means, self.axes, self.variances)
        terms += np.log(np.outer(self.shares, _WIDTH_SHARES))[..., None]
        inside = (y**2).sum(axis=0)
        across = (squared_norms(u) - inside) * (1 - 1 / self.residual)
        across -= (len(self.basis) - len(y)) * np.log(self.residual)
        return log_sum(terms.reshape(3 * len(self.shares), len(u))) + (inside + across) / 2


def fit_mixture(
    failures: Sample, rng: np.random.Generator, known: Sequence[Array] = (), dependence: float = 1.0
) -> GaussianMixture:
    """Weighted EM, with a component for each r² + 4d + 20 effective points, at rank r in d axes.

    The `known` directions, such as those of design points, are kept exactly. `dependence` is how
    many of the points are worth one independent point.
    """
    u, weight = _capped(failures, rng)
    effective = 1 / float(weight @ weight) / dependence
    basis, residual = _subspace(u, weight, effective, known)
    y, rank = basis.T @ u.T, basis.shape[1]
    count = int(np.clip(effective / (rank**2 + 4 * len(basis) + 20), 1, MAX_COMPONENTS))
    membership = _seed_clusters(y, weight, count, rng)
    for _ in range(15 if count > 1 else 1):
        shares, means, axes, fitted = _components(y, membership * weight, effective)
        terms = _log_densities(y, means, axes, fitted[:, None])[:, 0] + np.log(shares)[:, None]
        membership = np.exp(np.maximum(terms - log_sum(terms), -60))
    widths = [1.1 * fitted, np.maximum(fitted, np.sqrt(fitted)), np.maximum(fitted, 1)]
    shares = (1 - _EQUAL_SHARE) * shares + _EQUAL_SHARE / len(shares)
    return GaussianMixture(basis, shares, means, axes, np.stack(widths, 1), residual)


def _capped(failures: Sample, rng: np.random.Generator) -> tuple[Array, Array]:
    """A bounded number of points, with weights capped at 1/√n so that none dominates the fit."""
    weight = failures.weight / failures.weight.sum()
    weight = np.minimum(weight, 1 / np.sqrt(len(weight)))
    chance = np.minimum(weight / weight.sum() * _MAX_POINTS, 1)
    kept = rng.random(len(weight)) < chance
    weight = weight[kept] / chance[kept]
    return failures.u[kept], weight / weight.sum()


def _subspace(
    u: Array, weight: Array, effective: float, known: Sequence[Array]
) -> tuple[Array, float]:
    """A basis of the mean and the axes that stand out from noise, and the variance across it."""
    size = u.shape[1]
    if size <= _FEW_AXES:
        return np.eye(size), 1.0
    mean = weight @ u
    values, vectors = np.linalg.eigh((u - mean).T @ ((u - mean) * weight[:, None]))
    ratios = np.maximum(values, 1e-12) / np.median(np.maximum(values, 1e-12))
    noise = noise_band(size, effective) + 0.05
    unusual = np.abs(np.sqrt(ratios) - 1) > noise
    order = np.argsort(-np.abs(np.log(ratios)))
    chosen = order[unusual[order]][:MAX_DIRECTIONS] if noise < 1 else order[:0]
    basis = np.linalg.qr(np.column_stack([*known, vectors[:, chosen], mean]))[0]
    if not (spare := size - basis.shape[1]):
        return basis, 1.0
    residual = weight @ (squared_norms(u) - squared_norms(u @ basis)) / spare
    trust = effective / (effective + 10)  # as if ten more points had shown φ's variance of 1
    return basis, float(max(trust * residual + 1 - trust, 1e-6))


def _seed_clusters(y: Array, weight: Array, count: int, rng: np.random.Generator) -> Array:
    """A row for each cluster, 1 at its members. k-means has no weights, so it gets a resample."""
    points = rng.choice(y.T, 1024, p=weight)
    count = min(count, len(np.unique(points, axis=0)))
    centres, _ = scipy.cluster.vq.kmeans2(points, count, iter=1, minit="++", rng=rng)
    return np.eye(count)[:, scipy.cluster.vq.vq(y.T, centres)[0]]


def _components(y: Array, mass: Array, effective: float) -> tuple[Array, Array, Array, Array]:
    """Shares, means, axes and variances. A poorly supported covariance shrinks to the pooled."""
    mass = mass[mass.sum(axis=1) > 1e-9]
    shares, rank = mass.sum(axis=1), len(y)
    means = mass @ y.T / shares[:, None]
    centred = y - means[:, :, None]
    scatter = (centred * mass[:, None]) @ centred.transpose(0, 2, 1)
    pooled = scatter.sum(axis=0) + np.eye(rank) * min((rank + 1) / effective, 1) ** 4
    shrinkage = (1 + shares * effective / (2 * rank + 4))[:, None, None] ** -2.0
    covariances = (1 - shrinkage) * scatter / shares[:, None, None] + shrinkage * pooled
    variances, axes = np.linalg.eigh(covariances)
    return shares / shares.sum(), means, axes, np.maximum(variances, 1e-14)


def _log_densities(y: Array, means: Array, axes: Array, variances: Array) -> Array:
    """ln N(y; mean, Σ) by component, width and column of y, less the constant −½ d ln 2π."""
    along = axes.transpose(0, 2, 1) @ (y - means[:, :, None])
    return -((1 / variances) @ along**2 + np.log(variances).sum(axis=2)[..., None]) / 2
