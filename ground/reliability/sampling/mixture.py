"""A Gaussian mixture fitted to failed points, as an importance density.

Full covariances cannot be learnt in many dimensions, so the mixture lives in the few directions
where the points differ from noise, and is round in the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from ground.arrays import Array
from ground.reliability.sampling.densities import log_sum, squares
from ground.reliability.sampling.estimate import Sample

MAX_COMPONENTS = 16
MAX_DIRECTIONS = 64
_MAX_POINTS = 6000
_WIDTH_SHARES = np.array([0.55, 0.3, 0.15])


@dataclass(frozen=True, eq=False)
class GaussianMixture:
    """Each component comes in three widths, since a snug Gaussian has too light a tail."""

    basis: Array  # dimension × directions, orthonormal
    shares: Array
    means: Array
    axes: Array  # each component's principal axes, as columns
    variances: Array  # by component, width and axis
    bulk: float  # the variance across the basis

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
        u = rng.normal(0, np.sqrt(self.bulk), (count, len(self.basis)))
        return u + (np.vstack(inside) - u @ self.basis) @ self.basis.T

    def log_ratio(self, u: Array) -> Array:
        y = self.basis.T @ u.T
        terms = _log_densities(y, self.means, self.axes, self.variances)
        terms += np.log(np.outer(self.shares, _WIDTH_SHARES))[..., None]
        inside = (y**2).sum(axis=0)
        across = (squares(u) - inside) * (1 - 1 / self.bulk)
        across -= (len(self.basis) - len(y)) * np.log(self.bulk)
        return log_sum(terms.reshape(3 * len(self.shares), len(u))) + (inside + across) / 2


def fit_mixture(
    failures: Sample, rng: np.random.Generator, known: Sequence[Array] = (), dependence: float = 1.0
) -> GaussianMixture:
    """Weighted EM. The `known` directions, such as those of design points, are kept exactly.

    `dependence` is how many of the points are worth one independent point.
    """
    u, weight = _tempered(failures, rng)
    effective = 1 / float(weight @ weight) / dependence
    basis, bulk = _directions(u, weight, effective, known)
    y, rank = basis.T @ u.T, basis.shape[1]
    count = int(np.clip(effective / (rank**2 + 4 * len(basis) + 20), 1, MAX_COMPONENTS))
    belonging = _seed_clusters(y, weight, count, rng)
    for _ in range(15 if count > 1 else 1):
        shares, means, axes, snug = _components(y, belonging * weight, effective)
        terms = _log_densities(y, means, axes, snug[:, None])[:, 0] + np.log(shares)[:, None]
        belonging = np.exp(np.maximum(terms - log_sum(terms), -60))
    variances = np.stack([1.1 * snug, np.maximum(snug, np.sqrt(snug)), np.maximum(snug, 1)], 1)
    return GaussianMixture(basis, 0.85 * shares + 0.15 / len(shares), means, axes, variances, bulk)


def _tempered(failures: Sample, rng: np.random.Generator) -> tuple[Array, Array]:
    """A bounded number of points, with weights capped so that no single one rules the fit."""
    weight = failures.weight / failures.weight.sum()
    weight = np.minimum(weight, 1 / np.sqrt(len(weight)))
    chance = np.minimum(weight / weight.sum() * _MAX_POINTS, 1)
    kept = rng.random(len(weight)) < chance
    weight = weight[kept] / chance[kept]
    return failures.u[kept], weight / weight.sum()


def _directions(
    u: Array, weight: Array, effective: float, known: Sequence[Array]
) -> tuple[Array, float]:
    """The mean's direction, and those whose variance lies outside the Marchenko-Pastur band."""
    size = u.shape[1]
    if size <= 6:
        return np.eye(size), 1.0
    mean = weight @ u
    values, vectors = np.linalg.eigh((u - mean).T @ ((u - mean) * weight[:, None]))
    values = np.maximum(values, 1e-12)
    noise = 1.3 * np.sqrt(size / effective) + 0.05
    unusual = np.abs(np.sqrt(values / np.median(values)) - 1) > noise
    order = np.argsort(-np.abs(np.log(values / np.median(values))))
    chosen = order[unusual[order]][:MAX_DIRECTIONS] if noise < 1 else order[:0]
    basis = np.linalg.qr(np.column_stack([*known, vectors[:, chosen], mean]))[0]
    if not (spare := size - basis.shape[1]):
        return basis, 1.0
    bulk = weight @ (squares(u) - squares(u @ basis)) / spare
    trust = effective / (effective + 10)
    return basis, float(max(trust * bulk + 1 - trust, 1e-6))


def _seed_clusters(y: Array, weight: Array, count: int, rng: np.random.Generator) -> Array:
    """A row for each cluster, 1 at its members. k-means has no weights, so it gets a resample."""
    points = rng.choice(y.T, 1024, p=weight)
    count = min(count, len(np.unique(points, axis=0)))
    centres, _ = kmeans2(points, count, iter=1, minit="++", rng=rng)
    return np.eye(count)[:, vq(y.T, centres)[0]]


def _components(y: Array, mass: Array, effective: float) -> tuple[Array, Array, Array, Array]:
    """Shares, means, axes and variances. A thinly supported covariance leans on the others."""
    mass = mass[mass.sum(axis=1) > 1e-9]
    shares, rank = mass.sum(axis=1), len(y)
    means = mass @ y.T / shares[:, None]
    centred = y - means[:, :, None]
    scatter = (centred * mass[:, None]) @ centred.transpose(0, 2, 1)
    prior = scatter.sum(axis=0) + np.eye(rank) * min((rank + 1) / effective, 1) ** 4
    lean = (1 + shares * effective / (2 * rank + 4))[:, None, None] ** -2.0
    variances, axes = np.linalg.eigh((1 - lean) * scatter / shares[:, None, None] + lean * prior)
    return shares / shares.sum(), means, axes, np.maximum(variances, 1e-14)


def _log_densities(y: Array, means: Array, axes: Array, variances: Array) -> Array:
    """By component, width and column of y, without the constant that φ shares."""
    along = axes.transpose(0, 2, 1) @ (y - means[:, :, None])
    return -((1 / variances) @ along**2 + np.log(variances).sum(axis=2)[..., None]) / 2
