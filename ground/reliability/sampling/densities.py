"""Importance densities q, to sample from in place of the standard normal φ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ground.arrays import Array

_LEAST_SHARE = 0.03  # tuning drops no part of a mixture, since a sample may have missed its region


class Density(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Array: ...

    def log_ratio(self, u: Array) -> Array:
        """ln(q/φ) at each row."""


@dataclass(frozen=True)
class ScaledNormal:
    """N(0, scale² I)."""

    dimension: int
    scale: float = 1.0

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.scale * rng.standard_normal((count, self.dimension))

    def log_ratio(self, u: Array) -> Array:
        return squared_norms(u) * (1 - self.scale**-2) / 2 - self.dimension * np.log(self.scale)

    @classmethod
    def reaching(cls, dimension: int, beta: float) -> "ScaledNormal":
        """The scale with E‖u‖² = d + β² + 1, about that of failures at distance β."""
        return cls(dimension, float(np.sqrt(1 + (beta**2 + 1) / dimension)))


@dataclass(frozen=True, eq=False)
class ShiftedNormals:
    """Unit normals centred on design points."""

    centres: Array
    shares: Array

    @classmethod
    def at(cls, centres: Array) -> "ShiftedNormals":
        """70% of the draws go by φ at each centre, and 30% equally so that none is starved."""
        likelihood = np.exp((squared_norms(centres).min() - squared_norms(centres)) / 2)
        return cls(centres, 0.7 * likelihood / likelihood.sum() + 0.3 / len(centres))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        centres = np.repeat(self.centres, rng.multinomial(count, self.shares), axis=0)
        return centres + rng.standard_normal(centres.shape)

    def log_ratio(self, u: Array) -> Array:
        bias = np.log(self.shares) - squared_norms(self.centres) / 2
        return log_sum(self.centres @ u.T + bias[:, None])


@dataclass(frozen=True, eq=False)
class MixtureDensity:
    """q = Σ shareᵢ qᵢ."""

    parts: Sequence[Density]
    shares: Array

    @classmethod
    def of(cls, *weighted: tuple[float, Density]) -> "MixtureDensity":
        shares = np.array([share for share, _ in weighted], dtype=float)
        return cls([part for _, part in weighted], shares / shares.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self.shares)
        return np.vstack([part.draw(n, rng) for part, n in zip(self.parts, counts, strict=True)])

    def log_ratio(self, u: Array) -> Array:
        return log_sum(self._log_ratios(u) + np.log(self.shares)[:, None])

    def tuned(self, u: Array, weight: Array) -> "MixtureDensity":
        """With the shares that give the least variance, E[φ/q], on this sample of failures."""
        ratios = self._log_ratios(u)
        top = ratios.max(axis=0)
        ratios, cost = np.exp(ratios - top), weight * np.exp(top.min() - top)
        shares = self.shares
        for _ in range(20):
            shares = shares * np.sqrt(ratios @ (cost / (shares @ ratios) ** 2))
            shares = np.maximum(shares / shares.sum(), _LEAST_SHARE)
        return MixtureDensity(self.parts, shares / shares.sum())

    def _log_ratios(self, u: Array) -> Array:
        return np.array([part.log_ratio(u) for part in self.parts])


def squared_norms(u: Array) -> Array:
    return np.einsum("ij,ij->i", u, u)


def log_sum(terms: Array) -> Array:
    """ln Σ exp over the first axis; several times faster than SciPy's."""
    top = terms.max(axis=0)
    below = np.maximum(terms - top, -60, dtype=np.float32)
    return top + np.log(np.exp(below, out=below).sum(axis=0))
