"""The map from a standard normal to a law of which only the density is trusted.

Many laws of scipy.stats find an upper quantile as `ppf(1 − q)`, which has no digit left at z = 8,
and others search for each one. Here the density is integrated inward from each tail, once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import special

from ground.arrays import Array

_Z_REACH = 14.0  # of the table; a truncation far into a tail asks for more than z = 10
_Z_STEP = 0.1  # the widest panel
_Z_TOLERANCE = 1e-6  # for a panel's cubic term, which is several times the error that is left
_Z_EXACT = 10.0  # beyond it the tolerance opens, as many densities turn to rounding noise there
_MASS_TOLERANCE = 1e-5  # by which the density's integral may miss 1
_NO_DENSITY = 1e-60  # less than this lies well beyond the table's reach
_FARTHEST = 230.0  # in y: x stays within about 1e100
_CLOSEST = 1e-10  # to an end of the support, relative to it: the gap still has six digits
_FIRST_PANELS = 60  # on each side of the median
_MAX_HALVINGS, _MAX_KNOTS = 60, 50_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


@dataclass(frozen=True)
class _Stretch:
    """x(y), from the whole line onto the support. Power-law tails in x are exponential in y."""

    lower: float
    upper: float

    def x(self, y: Array) -> Array:
        if np.isfinite(width := self.upper - self.lower):
            gap = width * special.expit(-np.abs(y))
            return np.where(y < 0, self.lower + gap, self.upper - gap)
        if np.isfinite(self.lower):
            return self.lower + np.exp(y)
        return self.upper - np.exp(-y) if np.isfinite(self.upper) else np.sinh(y)

    def slope(self, y: Array) -> Array:
        if np.isfinite(width := self.upper - self.lower):
            return width * special.expit(y) * special.expit(-y)
        if np.isfinite(self.lower):
            return np.exp(y)
        return np.exp(-y) if np.isfinite(self.upper) else np.cosh(y)

    def y(self, x: Array) -> Array:
        gaps = [(1, x - self.lower, self.lower), (-1, self.upper - x, self.upper)]
        logs = [
            sign * np.log(np.maximum(gap, _CLOSEST * abs(end)))
            for sign, gap, end in gaps
            if np.isfinite(end)
        ]
        return np.clip(np.sum(logs, axis=0) if logs else np.arcsinh(x), -_FARTHEST, _FARTHEST)


class QuantileTable:
    """F⁻¹(Φ(z)) as a monotone cubic Hermite spline of y against z, good to about 1e-7 in z.

    Past its last knots y is linear in the logarithm of the tail's probability. The `quartiles`
    need only be rough. Raises `ValueError` if the density does not integrate to 1.
    """

    def __init__(
        self, density: Callable[[Array], Array], support: tuple[float, float], quartiles: Array
    ) -> None:
        self._density_of_x, self._stretch = density, _Stretch(*support)
        with np.errstate(all="ignore"):
            y, z, slopes = self._refined(self._first_knots(quartiles))
            kept = np.isfinite(z) & (np.abs(z) < _Z_REACH + _Z_STEP)
            y, z, slopes = y[kept], z[kept], slopes[kept]
            rising = np.append(True, z[1:] > np.maximum.accumulate(z)[:-1])
            y, z, slopes = y[rising], z[rising], slopes[rising]
            # Fritsch and Carlson (1980): a cubic is monotone with slopes up to 3 times its chord's.
            chords = np.pad(np.diff(y) / np.diff(z), 1, mode="edge")
            slopes = np.minimum(slopes, 3 * np.minimum(chords[:-1], chords[1:]))
        self._spline = scipy.interpolate.CubicHermiteSpline(z, y, slopes)
        self._ends = z[[0, -1]]
        self._decay = slopes[[0, -1]] * special.ndtr(self._ends * [1, -1]) / _phi(self._ends)

    def __call__(self, z: Array) -> Array:
        y = self._spline(np.clip(z, *self._ends))
        for side, end, decay in zip((-1, 1), self._ends, self._decay, strict=True):
            if (beyond := side * z > side * end).any():
                fall = special.log_ndtr(-side * end) - special.log_ndtr(-side * z[beyond])
                y[beyond] += side * decay * fall
        return self._stretch.x(np.clip(y, -_FARTHEST, _FARTHEST))

    def _density(self, y: Array) -> Array:
        found = self._density_of_x(self._stretch.x(y)) * self._stretch.slope(y)
        return np.where(np.isfinite(found) & (found > 0), found, 0.0)

    def _masses(self, left: Array, right: Array) -> Array:
        """The probability in each panel, by Gauss-Legendre quadrature."""
        half = (right - left) / 2
        nodes = (left + half)[:, None] + half[:, None] * _NODES
        return half * (self._density(nodes.ravel()).reshape(nodes.shape) @ _WEIGHTS)

    def _first_knots(self, quartiles: Array) -> Array:
        """Steps that widen outward from the median, until the density or the support ends."""
        low, middle, high = self._stretch.y(quartiles)
        width, sides = max(high - low, 1e-9), []
        for end in self._stretch.y(np.array([self._stretch.lower, self._stretch.upper])):
            steps = np.linspace(0, np.arcsinh((end - middle) / width), _FIRST_PANELS + 1)
            side = middle + width * np.sinh(steps)
            for count in range(2, len(side) + 1):  # one by one, as a density may fail far out
                last = side[count - 1 : count]
                if abs(last[0] - middle) > width and self._density(last)[0] < _NO_DENSITY:
                    break
            sides.append(side[:count])
        return np.unique(np.concatenate(sides))

    def _refined(self, y: Array) -> tuple[Array, Array, Array]:
        """Halve the panels until a cubic fits each. Gives the knots, their z, and dy/dz."""
        density, masses = self._density(y), self._masses(y[:-1], y[1:])
        rates = np.log(density[[1, -2]] / density[[0, -1]]) / np.diff(y)[[0, -1]]
        tails = np.where(density[[0, -1]] > 0, density[[0, -1]] / np.abs(rates), 0.0)
        for halvings in range(_MAX_HALVINGS + 1):
            below = np.cumsum(np.append(tails[0], masses))
            above = np.cumsum(np.append(tails[1], masses[::-1]))[::-1]
            total = below[-1] + tails[1]
            z = np.where(below < above, special.ndtri(below / total), -special.ndtri(above / total))
            slopes = total * _phi(z) / density
            rough = _rough_panels(y, z, slopes)
            if not rough.size or halvings == _MAX_HALVINGS or len(y) > _MAX_KNOTS:
                break
            middle = (y[rough] + y[rough + 1]) / 2
            masses[rough] = self._masses(y[rough], middle)
            masses = np.insert(masses, rough + 1, self._masses(middle, y[rough + 1]))
            density = np.insert(density, rough + 1, self._density(middle))
            y = np.insert(y, rough + 1, middle)
        if not abs(total - 1) < _MASS_TOLERANCE:
            raise ValueError(f"its density integrates to {total:.6g}, and not to 1")
        if len(y) > _MAX_KNOTS:
            raise ValueError("its density is too noisy to tabulate")
        return y, z, slopes


def _rough_panels(y: Array, z: Array, slopes: Array) -> NDArray[np.intp]:
    """The panels that are wide in z or have a large cubic term, and can still be halved."""
    rise, run = np.diff(np.clip(z, -_Z_REACH, _Z_REACH)), np.diff(y)
    cubic = np.abs((slopes[:-1] + slopes[1:]) * np.diff(z) / run - 2) * rise
    inner = np.maximum(z[:-1], -z[1:])  # |z| at the end nearer the median
    tolerance = _Z_TOLERANCE * 100 ** np.clip(inner - _Z_EXACT, 0, _Z_REACH)
    smooth = (rise < _Z_STEP) & (cubic < tolerance)
    divisible = (rise > np.minimum(tolerance / 10, _Z_STEP)) & (run > 4 * np.spacing(np.abs(y[1:])))
    return np.flatnonzero(~smooth & divisible)


def _phi(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
