"""A distribution as the map x = F⁻¹(Φ(z)) from a standard normal z, and ways to build on one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ground.arrays import Array

GRID = np.linspace(-12, 12, 1201)  # the trapezoidal rule for expectations over z
WEIGHTS = np.exp(-(GRID**2) / 2) / np.exp(-(GRID**2) / 2).sum()

_UNSETTLED_SHARE = 1e-4  # a variance with more than this from beyond |z| = 10 counts as infinite
_UNSETTLED_RANGE = 1e30  # as does one with this many central spreads on the grid: it was clipped
_LEAST_KEPT = 1e-12  # of the probability; a truncation that keeps less is taken for a mistake
_NEAR_A_BOUND = 1e-7  # of the parent's tail: its density is constant there to about this much
_LARGEST_EXPONENT = 100.0  # so that a heavy tail stays finite and positive, and may be squared


class Distribution(ABC):
    """A continuous law. Subclasses are frozen, so that results can be cached by them."""

    @property
    def is_normal(self) -> bool:
        """Whether the map from z is a straight line."""
        return False

    @property
    def moments(self) -> tuple[float, float] | None:
        """The mean and standard deviation, or None if the tails are too heavy for a variance."""
        return self._integrated_moments

    @property
    def mean(self) -> float:
        """The mean or, for a law with no variance, the median."""
        return self.moments[0] if self.moments else float(self.from_normal(0.0))

    @property
    def std(self) -> float:
        """The standard deviation or, for a law with no variance, half the central 68%."""
        return self.moments[1] if self.moments else self._central_spread

    def from_normal(self, z: ArrayLike) -> Array:
        """F⁻¹(Φ(z))."""
        with np.errstate(all="ignore"):
            return self._map(np.asarray(z, dtype=float))

    def to_normal(self, x: ArrayLike) -> Array:
        """Φ⁻¹(F(x)) by bisection, held within ±40 outside the support."""
        target = np.asarray(x, dtype=float)
        z = np.zeros_like(target)
        for step in 20.0 * 0.5 ** np.arange(56):
            z += np.where(self.from_normal(z) < target, step, -step)
        return z

    @abstractmethod
    def _map(self, z: Array) -> Array: ...

    @property
    def _central_spread(self) -> float:
        return float(np.ptp(self.from_normal([-1, 1]))) / 2

    @cached_property
    def _integrated_moments(self) -> tuple[float, float] | None:
        x = self.from_normal(GRID)
        if np.ptp(x) > _UNSETTLED_RANGE * self._central_spread:
            return None
        mean = float(WEIGHTS @ x)
        with np.errstate(over="ignore"):
            parts = WEIGHTS * (x - mean) ** 2
        settled = parts[np.abs(GRID) > 10].sum() < _UNSETTLED_SHARE * parts.sum()
        return (mean, float(np.sqrt(parts.sum()))) if settled else None


@dataclass(frozen=True)
class Scaled(Distribution):
    """X = location + scale · V for a standard law V or, given a `start`, X = start + exp of that.

    A negative scale mirrors V.
    """

    standard: Callable[[Array], Array]
    location: float
    scale: float
    start: float | None = None

    def _map(self, z: Array) -> Array:
        spread = self.scale * self.standard(z if self.scale > 0 else -z)
        if self.start is None:
            return self.location + spread
        exponent = np.clip(spread, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return self.start + np.exp(self.location + exponent)


@dataclass(frozen=True)
class Truncated(Distribution):
    """The parent's law, given that it lies between the bounds.

    With the bounds at a and b in the parent's z, the map is the parent's at z′, where
    Φ(z′) = Φ(a) + (Φ(b) − Φ(a)) Φ(z). The upper half uses the complements, to lose no digits.
    """

    parent: Distribution
    lower: float
    upper: float

    def __post_init__(self) -> None:
        if self.lower >= self.upper:
            raise ValueError("lower must be below upper")
        if not self._probabilities[1] >= _LEAST_KEPT:
            low, high = self.parent.from_normal([-3, 3])
            raise ValueError(
                f"the distribution has next to no probability from {self.lower:g} to "
                f"{self.upper:g}; before truncation it lies mostly from {low:.4g} to {high:.4g}"
            )

    def _map(self, z: Array) -> Array:
        x = self._through_parent(z)
        for side, bound, edge, slope in self._margins:
            x = np.where(side * z > edge, bound + slope * special.ndtr(-side * z), x)
        return x

    def _through_parent(self, z: Array) -> Array:
        cut_below, kept, cut_above = self._probabilities
        below, above = cut_below + kept * special.ndtr(z), cut_above + kept * special.ndtr(-z)
        depth = special.ndtri(np.minimum(below, above).clip(np.finfo(float).tiny))
        x = self.parent.from_normal(np.where(below < above, depth, -depth))
        return np.clip(x, self.lower, self.upper)

    @cached_property
    def _probabilities(self) -> tuple[float, float, float]:
        """The parent's probability below, between and above the bounds."""
        bounds = np.array([self.lower, self.upper])
        a, b = np.where(np.isinf(bounds), bounds, self.parent.to_normal(bounds))
        kept = special.ndtr(-a) - special.ndtr(-b) if a > 0 else special.ndtr(b) - special.ndtr(a)
        return float(special.ndtr(a)), float(kept), float(special.ndtr(-b))

    @cached_property
    def _margins(self) -> list[tuple[int, float, float, float]]:
        """Beside each bound, where z′ can no longer resolve the distance to it, that distance is
        proportional to the probability. Gives the side, the bound, |z| there and the factor."""
        below, kept, above = self._probabilities
        ends = [
            (-1, self.lower, min(below, kept + above)),
            (1, self.upper, min(above, kept + below)),
        ]
        margins = []
        for side, bound, tail in ends:
            if (share := min(_NEAR_A_BOUND * tail / kept, 0.5)) > special.ndtr(GRID[0]):
                edge = -float(special.ndtri(share))
                distance = float(self._through_parent(np.array(side * edge))) - bound
                margins.append((side, bound, edge, distance / share))
        return margins
