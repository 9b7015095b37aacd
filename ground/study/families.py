"""The named families, each as the map x = F⁻¹(Φ(z)) from a standard normal z.

Only the gamma uses scipy's inverse. The others have closed forms in z or ln Φ(z), which are exact
in both tails.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from ground.arrays import Array
from ground.study.distributions import Distribution

POSITIVE = ("lognormal", "weibull", "gamma")  # they start at 0, or at their shift
_KNOTS = np.linspace(-12, 12, 1201)  # in z, for the gamma's spline: a relative error below 1e-8
_SPLINE_MIN_POINTS = 100  # a smaller sample is inverted exactly, which costs little
_SPLINE_MIN_SHAPE = 0.2  # for much smaller shapes, x underflows to 0 at the lowest knots
_SHAPES = (1e-2, 1e4)  # beyond these a Weibull law's moments overflow, or lose their digits
_OTHER_FORMS = {
    "uniform": ", or lower and upper",
    "weibull": ", or shape and scale",
    "gamma": ", or shape and scale",
}


@dataclass(frozen=True)
class NamedLaw(Distribution):
    """A family with the mean and standard deviation of the variable itself."""

    family: str
    own_mean: float
    own_std: float
    shift: float = 0.0

    @classmethod
    def of(cls, family: str, parameters: Mapping[str, float]) -> "NamedLaw":
        """From the parameters that a study gives, without truncation. Raises `ValueError`."""
        given = dict(parameters)
        if "shift" in given and family not in (*POSITIVE, "exponential"):
            raise ValueError(f"a {family} variable takes no shift; to cut off a tail, give lower")
        if "shift" in given and family == "exponential" and given.keys() & {"std", "cov"}:
            raise ValueError("an exponential variable with a shift takes mean alone")
        shift = given.pop("shift", 0.0)
        mean, std = _moments(family, given, shift)
        if family in POSITIVE and not 1e-6 <= std / (mean - shift) <= 100:
            also = ", measured from its shift" if shift else ""
            raise ValueError(f"a {family} variable needs a cov between 1e-6 and 100{also}")
        return cls(family, mean, std, shift)

    @property
    def is_normal(self) -> bool:
        return self.family == "normal"

    @property
    def moments(self) -> tuple[float, float]:
        return self.own_mean, self.own_std

    def _map(self, z: Array) -> Array:
        x = FAMILIES[self.family](z, self.own_mean - self.shift, self.own_std)
        return x + self.shift if self.shift else x


def _moments(family: str, given: Mapping[str, float], shift: float) -> tuple[float, float]:
    keys = set(given)
    if family == "uniform" and keys == {"lower", "upper"}:
        if given["lower"] >= given["upper"]:
            raise ValueError("lower must be below upper")
        return (given["lower"] + given["upper"]) / 2, (given["upper"] - given["lower"]) / 12**0.5
    if family in ("weibull", "gamma") and keys == {"shape", "scale"}:
        mean, std = _standard_moments(family, given["shape"])
        if given["scale"] <= 0:
            raise ValueError("scale must be positive")
        return shift + given["scale"] * mean, given["scale"] * std
    if keys == {"mean", "std"}:
        std = given["std"]
    elif keys == {"mean", "cov"}:
        std = given["cov"] * abs(given["mean"])
    elif family == "exponential" and keys == {"mean"}:
        std = given["mean"] - shift
    else:
        found = ", ".join(given) or "none of them"
        also = _OTHER_FORMS.get(family, "")
        raise ValueError(f"give mean with either std or cov{also}; found {found}")
    if (family in POSITIVE or keys == {"mean"}) and given["mean"] <= shift:
        needed = "mean above its shift" if shift else "positive mean"
        raise ValueError(f"a {family} variable needs a {needed}")
    if std <= 0:
        raise ValueError(
            "the standard deviation must be positive (with a mean of 0 give std, not cov; "
            "a fixed value belongs in [constants])"
        )
    return given["mean"], std


def _standard_moments(family: str, shape: float) -> tuple[float, float]:
    """The mean and standard deviation of a gamma or Weibull law at unit scale."""
    if not _SHAPES[0] <= shape <= _SHAPES[1]:
        raise ValueError("shape must lie between {:g} and {:g}".format(*_SHAPES))
    if family == "gamma":
        return shape, shape**0.5
    mean = float(special.gamma(1 + 1 / shape))
    return mean, mean * float(np.sqrt(np.expm1(_weibull_spread(1 / shape))))


def _lognormal(z: Array, mean: float, std: float) -> Array:
    """x = mean · exp(ζz − ζ²/2), where ζ² = ln(1 + cov²) is the variance of ln x."""
    variance = np.log1p((std / mean) ** 2)
    return mean * np.exp(np.sqrt(variance) * z - variance / 2)


def _gumbel(z: Array, mean: float, std: float) -> Array:
    """x = mean − std · (√6/π) · (γ + ln(−ln Φ(z))), with Euler's constant γ."""
    return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-special.log_ndtr(z)))


def _weibull(z: Array, mean: float, std: float) -> Array:
    """x = mean · (−ln Φ(−z))ᵖ / Γ(1 + p), where p = 1/shape."""
    power = _weibull_power(std / mean)
    return mean / special.gamma(1 + power) * (-special.log_ndtr(-z)) ** power


@lru_cache(maxsize=256)
def _weibull_power(cov: float) -> float:
    return float(scipy.optimize.brentq(lambda p: _weibull_spread(p) - np.log1p(cov**2), 0, 20))


def _weibull_spread(power: float) -> float:
    """ln(1 + cov²) = ln Γ(1 + 2p) − 2 ln Γ(1 + p)."""
    return float(special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power))


def _gamma(z: Array, mean: float, std: float) -> Array:
    shape = (mean / std) ** 2
    if z.size > _SPLINE_MIN_POINTS and shape >= _SPLINE_MIN_SHAPE and np.abs(z).max() <= _KNOTS[-1]:
        return np.exp(_log_gamma_spline(shape)(z)) * mean / shape
    return _standard_gamma(z, shape) * mean / shape


@lru_cache(maxsize=256)
def _log_gamma_spline(shape: float) -> Callable[[Array], Array]:
    """ln x against z, since the inverse incomplete gamma function is too slow for sampling."""
    return scipy.interpolate.CubicSpline(_KNOTS, np.log(_standard_gamma(_KNOTS, shape)))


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
