"""Marginal distributions, each as the map x = F⁻¹(Φ(z)) from a standard normal z.

Only the gamma uses scipy's inverse. The others have closed forms in z or ln Φ(z), which are exact
in both tails. `scipy.stats` needs `ppf` for one tail and `isf` for the other, and is then slower.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, optimize, special

from ground.arrays import Array

_POSITIVE = ("lognormal", "weibull", "gamma")
_KNOTS = np.linspace(-12, 12, 1201)  # in z, for the gamma's spline: a relative error below 1e-8
_SPLINE_MIN_POINTS = 100  # a smaller sample is inverted exactly, which costs little
_SPLINE_MIN_SHAPE = 0.2  # for much smaller shapes, x underflows to 0 at the lowest knots


@dataclass(frozen=True)
class Distribution:
    """A family with the mean and standard deviation of the variable itself."""

    family: str
    mean: float
    std: float

    @classmethod
    def of(cls, family: str, parameters: Mapping[str, float]) -> "Distribution":
        """From a study's `mean`, `std`, `cov`, `lower` and `upper`. Raises `ValueError`."""
        mean, std = _moments(family, parameters)
        if family in _POSITIVE and mean <= 0:
            raise ValueError(f"a {family} variable needs a positive mean")
        if family in _POSITIVE and not 1e-6 <= std / mean <= 100:
            raise ValueError(f"a {family} variable needs a cov between 1e-6 and 100")
        return cls(family, mean, std)

    def from_normal(self, z: ArrayLike) -> Array:
        """F⁻¹(Φ(z))."""
        with np.errstate(all="ignore"):
            return FAMILIES[self.family](np.asarray(z, dtype=float), self.mean, self.std)

    def to_normal(self, x: ArrayLike) -> Array:
        """Φ⁻¹(F(x)) by bisection, held within ±40 outside the support."""
        target = np.asarray(x, dtype=float)
        z = np.zeros_like(target)
        for step in 20.0 * 0.5 ** np.arange(56):
            z += np.where(self.from_normal(z) < target, step, -step)
        return z


def _moments(family: str, given: Mapping[str, float]) -> tuple[float, float]:
    keys = set(given)
    if family == "uniform" and keys == {"lower", "upper"}:
        if given["lower"] >= given["upper"]:
            raise ValueError("lower must be below upper")
        return (given["lower"] + given["upper"]) / 2, (given["upper"] - given["lower"]) / 12**0.5
    if keys == {"mean", "std"}:
        std = given["std"]
    elif keys == {"mean", "cov"}:
        std = given["cov"] * abs(given["mean"])
    elif family == "exponential" and keys == {"mean"}:
        std = given["mean"]
    else:
        also = ", or lower and upper" if family == "uniform" else ""
        found = ", ".join(given) or "none of them"
        raise ValueError(f"give mean with either std or cov{also}; found {found}")
    if std <= 0:
        raise ValueError(
            "the standard deviation must be positive (with a mean of 0 give std, not cov; "
            "a fixed value belongs in [constants])"
        )
    return given["mean"], std


def _lognormal(z: Array, mean: float, std: float) -> Array:
    """x = mean · exp(ζz − ζ²/2), where ζ² = ln(1 + cov²) is the variance of ln x."""
    variance = np.log1p((std / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * z - variance / 2)


def _gumbel(z: Array, mean: float, std: float) -> Array:
    """x = mean − std · (√6/π) · (γ + ln(−ln Φ(z))), with Euler's constant γ."""
    return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(z)))


def _weibull(z: Array, mean: float, std: float) -> Array:
    """x = mean · (−ln Φ(−z))ᵖ / Γ(1 + p). p = 1/shape solves Γ(1 + 2p) / Γ(1 + p)² = 1 + cov²."""
    spread = np.log1p((std / mean) ** 2)
    power = optimize.brentq(
        lambda p: special.gammaln(1 + 2 * p) - 2 * special.gammaln(1 + p) - spread, 0, 20
    )
    return mean / special.gamma(1 + power) * (-special.log_ndtr(-z)) ** power


def _gamma(z: Array, mean: float, std: float) -> Array:
    shape = (mean / std) ** 2
    if z.size > _SPLINE_MIN_POINTS and shape >= _SPLINE_MIN_SHAPE and np.abs(z).max() <= _KNOTS[-1]:
        return np.exp(_log_gamma_spline(shape)(z)) * mean / shape
    return _standard_gamma(z, shape) * mean / shape


@lru_cache(maxsize=256)
def _log_gamma_spline(shape: float) -> Callable[[Array], Array]:
    """ln x against z, since the inverse incomplete gamma function is too slow for sampling."""
    return interpolate.CubicSpline(_KNOTS, np.log(_standard_gamma(_KNOTS, shape)))


def _standard_gamma(z: Array, shape: float) -> Array:
    """The quantile at unit scale, each tail from its own inverse so that neither loses digits."""
    x, tail = np.empty_like(z), special.ndtr(-np.abs(z))
    x[z < 0] = special.gammaincinv(shape, tail[z < 0])
    x[~(z < 0)] = special.gammainccinv(shape, tail[~(z < 0)])
    return x


FAMILIES: dict[str, Callable[[Array, float, float], Array]] = {
    "normal": lambda z, mean, std: mean + std * z,
    "lognormal": _lognormal,
    "uniform": lambda z, mean, std: mean + std * np.sqrt(3) * special.erf(z / np.sqrt(2)),
    "gumbel": _gumbel,
    "weibull": _weibull,
    "exponential": lambda z, mean, std: mean - std - std * special.log_ndtr(-z),
    "gamma": _gamma,
}
