"""Limit states with noise: from a mesh that changes, or from an output printed to few digits.

Only g is seen here, so it does not matter where inside it the noise arises. A *noise level* ε is
the standard deviation of the noise over ‖∇g‖: how far it blurs the limit state, in units of u.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ground.arrays import Array, Mask
from ground.reliability.limit_state import LimitState, Margins
from ground.reliability.quasi_random import sobol_normals

MOST_NOISE = 0.15  # noise itself lowers β by βε²/2, which no smooth fit shows: here 0.03 at β = 3
_LEAST_NOISE = 1e-5  # less changes no result in its third digit

_SPACINGS = 0.36 / 3.0 ** np.arange(5)  # of points on a line; the widest spans ±2
_PLATEAU = 3  # from one spacing to the next, third differences fall 27-fold if g is smooth
# Uneven, so that they cannot keep step with the treads of a rounded output.
_PLACES = np.arange(-6, 7) + 0.6 * (np.arange(13) ** 2 * (np.sqrt(5) - 1) / 2 % 1 - 0.5)
_FAR_MOVES = np.array([1.5, 5.0])  # the nearer may stay on a tread, the farther leave the model

_FIT_ERROR = 0.01  # the standard error, in u, to which a fit places the limit state
_MOST_POINTS = 2000  # spent on averaging in one fit
_MOST_CROSSED = 24  # with more variables, their products would need thousands of calls
_REFITS, _LONGEST_MOVE = 6, 2.0
_MISFIT = 4  # residuals this many times the noise level, itself good to a factor of 2, are no noise


def noise_level(g: LimitState, centre: Array) -> float:
    """ε near `centre`, or 0, from a table of differences (Moré and Wild 2011).

    Third differences along a line shrink with its spacing unless they are noise. Their median
    passes over a lone corner or jump. The lines follow the gradient over ±1, and its signs, so
    that a rounded output moves even if it matters little.
    """
    size = len(centre)
    values = g(centre + np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]))
    with np.errstate(invalid="ignore"):
        ahead, behind = np.nan_to_num(np.split(values[1:] - values[0], 2), posinf=0, neginf=0)
    slope = np.copysign(np.abs(ahead) + np.abs(behind), ahead - behind) / 2
    if not (norm := float(np.linalg.norm(slope))):
        return 0.0
    signs = np.copysign(1 / np.sqrt(size), slope)
    for direction in (slope / norm, signs)[:size]:
        wider = np.inf
        for spacing in _SPACINGS:
            level = _scatter(g(centre + np.outer(spacing * _PLACES, direction))) / norm
            if level < _LEAST_NOISE:
                break
            if level > wider / _PLATEAU:
                return (level + wider) / 2
            wider = level
    return 0.0


def _scatter(values: Array) -> float:
    """The standard deviation of the noise that would explain the third differences at `_PLACES`."""
    places = np.lib.stride_tricks.sliding_window_view(_PLACES, 4)
    weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(4)).prod(axis=2)
    with np.errstate(invalid="ignore"):
        sums = (weights * np.lib.stride_tricks.sliding_window_view(values, 4)).sum(axis=1)
    sizes = (np.abs(sums) / np.linalg.norm(weights, axis=1))[np.isfinite(sums)]
    return float(np.median(sizes) / special.ndtri(0.75)) if 2 * len(sizes) > len(sums) else np.inf


def central_step(noise: Array | float) -> Array:
    """(3ε/g‴)^⅓ balances noise against truncation. This takes g‴ as 0.3 ‖∇g‖, and stops at 1."""
    return np.minimum(np.cbrt(10 * np.asarray(noise, dtype=float)), 1.0)


def is_staircase(g: LimitState, centre: Array, flat: Mask) -> bool:
    """Whether g rises one way and falls the other along the axes that have no slope at `centre`.

    A rounded output does. An element that governs only farther off moves g one way alone.
    """
    if not flat.any():
        return False
    patterns = np.unique([flat * 1.0, flat * (-1.0) ** (np.cumsum(flat) - 1)], axis=0)
    moves = (_FAR_MOVES[:, None, None] * patterns).reshape(-1, len(centre))
    values = g(centre + np.vstack([np.zeros(len(centre)), moves, -moves]))
    with np.errstate(invalid="ignore"):
        ahead, behind = np.split(np.sign(values[1:] - values[0]), 2)
    return bool((ahead * behind < 0).any())


@dataclass(frozen=True, eq=False)
class LocalFit:
    """A least-squares quadratic of each mode about one point (after Bucher and Bourgund 1990)."""

    centre: Array
    radius: float  # the standard deviation of the points fitted
    coefficients: Array  # a column for each mode; NaN if too few points were defined
    scatter: Array  # of each mode's residuals, as a noise level

    @classmethod
    def around(cls, margins: Margins, centre: Array, noise: float) -> "LocalFit":
        """With n normal points in d axes, the constant term has the variance ε²(1 + d/2)/n."""
        size, radius = len(centre), float(central_step(noise))
        terms = _terms(np.zeros((1, size))).shape[1]
        averaging = min((min(noise, MOST_NOISE) / _FIT_ERROR) ** 2 * (1 + size / 2), _MOST_POINTS)
        half = sobol_normals(terms + 4 + int(averaging / 2), size)
        z = np.vstack([half, -half])
        g = margins(centre + radius * z)
        known = np.isfinite(g).all(axis=1)
        if known.sum() < 1.5 * terms:
            unknown = np.full((terms, g.shape[1]), np.nan)
            return cls(centre, radius, unknown, unknown[0])
        basis = _terms(z[known])
        coefficients = np.linalg.lstsq(basis, g[known])[0].astype(float)
        variance = ((basis @ coefficients - g[known]) ** 2).sum(axis=0) / (len(basis) - terms)
        slope = np.linalg.norm(coefficients[1 : size + 1], axis=0) / radius
        return cls(centre, radius, coefficients, np.sqrt(variance) / (slope + 1e-300))

    def __call__(self, u: Array) -> Array:
        return _terms((u - self.centre) / self.radius) @ self.coefficients

    @property
    def complete(self) -> bool:
        """Whether it has the products of different axes, without which it gives no curvatures."""
        return len(self.centre) <= _MOST_CROSSED

    def column(self, mode: int) -> "LocalFit":
        return LocalFit(
            self.centre, self.radius, self.coefficients[:, [mode]], self.scatter[[mode]]
        )


def settle(
    margins: Margins, start: Array, noise: float, solve: Callable[[LocalFit], Array | None]
) -> tuple[LocalFit, bool]:
    """Fit around `start`, move to the point that `solve` finds on the fit, and so on.

    Gives the last fit, and whether to trust it: its point lies among those fitted, and its
    residuals are no more than noise.
    """
    for _ in range(_REFITS):
        fit = LocalFit.around(margins, start, noise)
        if np.isnan(fit.scatter).any() or (found := solve(fit)) is None:
            break
        if (distance := float(np.linalg.norm(found - start))) < fit.radius:
            return fit, bool(fit.scatter.max() < min(_MISFIT * noise + _FIT_ERROR, MOST_NOISE))
        start = start + (found - start) * min(_LONGEST_MOVE / distance, 1)
    return fit, False


def _terms(z: Array) -> Array:
    size = z.shape[1]
    i, j = np.triu_indices(size) if size <= _MOST_CROSSED else np.diag_indices(size)
    return np.hstack([np.ones((len(z), 1)), z, z[:, i] * z[:, j]])
