"""Densities to sample from in place of the standard normal φ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ground.arrays import Array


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
        u = rng.standard_normal((count, self.dimension))
        return u if self.scale == 1 else self.scale * u

    def log_ratio(self, u: Array) -> Array:
        if self.scale == 1:
            return np.zeros(len(u))
        return squares(u) * (1 - self.scale**-2) / 2 - self.dimension * np.log(self.scale)

    @classmethod
    def reaching(cls, dimension: int, beta: float) -> "ScaledNormal":
        """As wide as a failure region at distance β, in any direction, needs."""
        return cls(dimension, float(np.sqrt(1 + (beta**2 + 1) / dimension)))


@dataclass(frozen=True, eq=False)
class ShiftedNormals:
    """Unit normals centred on design points."""

    centres: Array
    shares: Array

    @classmethod
    def at(cls, centres: Array) -> "ShiftedNormals":
        """The likelier points get more, but each gets some."""
        likelihood = np.exp((squares(centres).min() - squares(centres)) / 2)
        return cls(centres, 0.7 * likelihood / likelihood.sum() + 0.3 / len(centres))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        centres = np.repeat(self.centres, rng.multinomial(count, self.shares), axis=0)
        return centres + rng.standard_normal(centres.shape)

    def log_ratio(self, u: Array) -> Array:
        bias = np.log(self.shares) - squares(self.centres) / 2
        return log_sum(self.centres @ u.T + bias[:, None])


@dataclass(frozen=True, eq=False)
class MixtureDensity:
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
        return log_sum(self._ratios(u) + np.log(self.shares)[:, None])

    def tuned(self, u: Array, weight: Array, floor: float = 0.03) -> "MixtureDensity":
        """With the shares that give the least variance, E[φ/q], on this sample of failures."""
        ratios = self._ratios(u)
        top = ratios.max(axis=0)
        ratios, cost = np.exp(ratios - top), weight * np.exp(top.min() - top)
        shares = self.shares
        for _ in range(20):
            shares = shares * np.sqrt(ratios @ (cost / (shares @ ratios) ** 2))
            shares = np.maximum(shares / shares.sum(), floor)
        return MixtureDensity(self.parts, shares / shares.sum())

    def _ratios(self, u: Array) -> Array:
        return np.array([part.log_ratio(u) for part in self.parts])


def squares(u: Array) -> Array:
    return np.einsum("ij,ij->i", u, u)


def log_sum(terms: Array) -> Array:
    """ln Σ exp over the first axis; several times faster than SciPy's."""
    top = terms.max(axis=0)
    below = np.maximum(terms - top, -60, dtype=np.float32)
    return top + np.log(np.exp(below, out=below).sum(axis=0))
