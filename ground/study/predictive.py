"""The law of the next coupon, given a few: the fit, with its parameters' uncertainty in the tails.

Each family is one of location and scale, in x or in ln x. Under the prior 1/scale the predictive
law is calibrated: over repeated samples, a share p of new results fall below its p-quantile.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from ground.arrays import Array
from ground.study.coupons import Coupons
from ground.study.distributions import Distribution, Scaled
from ground.study.quantile_table import QuantileTable
from ground.study.scipy_laws import scipy_law

FITTED = ("normal", "lognormal", "weibull", "gumbel")
LOGARITHMIC = ("lognormal", "weibull")

# Stephens's 5% points of the modified Anderson-Darling statistic, with both parameters estimated.
_NORMAL_LIMIT, _EXTREME_LIMIT = 0.752, 0.757


@dataclass(frozen=True)
class Fit:
    family: str
    coupons: Coupons
    best: Distribution  # the parameters' estimates, taken as exact
    predictive: Distribution

    @classmethod
    def of(cls, family: str, coupons: Coupons, shift: float = 0.0) -> "Fit":
        start = shift if family in LOGARITHMIC else None
        x = np.array(coupons.values)
        v = x if start is None else np.log(x - start)
        n, mean, std = len(v), float(v.mean()), float(v.std(ddof=1))
        if family in (
            "normal",
            "lognormal",
        ):  # mean + s √(1 + 1/n) t, with n − 1 degrees of freedom
            student = scipy_law("scipy.t", {"df": n - 1}).from_normal
            predictive = Scaled(student, mean, std * np.sqrt(1 + 1 / n), start)
            return cls(family, coupons, Scaled(np.positive, mean, std, start), predictive)
        unit = -std if family == "gumbel" else std  # largest values are mirrored smallest ones
        standard = (v - mean) / unit
        rate = _likeliest_rate(standard)
        mode = (special.logsumexp(rate * standard) - np.log(n)) / rate
        best = Scaled(_smallest_extreme, mean + unit * mode, unit / rate, start)
        return cls(family, coupons, best, Scaled(_next_extreme(standard, rate), mean, unit, start))

    @property
    def misfit(self) -> tuple[float, float]:
        """The Anderson-Darling statistic, modified for the sample's size, and its 5% point."""
        z = self.best.to_normal(self.coupons.values)
        n = len(z)
        logs = special.log_ndtr(z) + special.log_ndtr(-z[::-1])
        statistic = float(-n - np.arange(1, 2 * n, 2) @ logs / n)
        if self.family in ("normal", "lognormal"):
            return statistic * (1 + 0.75 / n + 2.25 / n**2), _NORMAL_LIMIT
        return statistic * (1 + 0.2 / np.sqrt(n)), _EXTREME_LIMIT

    @property
    def warnings(self) -> list[str]:
        (statistic, limit), file, found = self.misfit, self.coupons.path.name, []
        if statistic > limit:
            found.append(
                f"the results in {file} do not look {self.family} (Anderson-Darling "
                f"{statistic:.2f}, where 5% of samples exceed {limit:.2f}), "
                "so its tails may be wrong."
            )
        if lines := self.coupons.missing:
            found.append(
                f"the fit leaves out {len(lines):,} row(s) of {file} with no result, "
                f"from line {lines[0]}."
            )
        return found


def _smallest_extreme(z: Array) -> Array:
    """The standard law of smallest values, F(v) = 1 − exp(−eᵛ): a Weibull variable's logarithm."""
    return np.log(-special.log_ndtr(-z))


def _likeliest_rate(v: Array) -> float:
    """1/scale of the law of smallest values, for a sample with mean 0: Σ v eᵏᵛ / Σ eᵏᵛ = 1/k."""
    return float(scipy.optimize.brentq(lambda k: special.softmax(k * v) @ v - 1 / k, 1e-6, 1e6))


def _next_extreme(v: Array, likeliest: float) -> QuantileTable:
    """The predictive law of smallest values, for a sample with mean 0.

    With k = 1/scale and T = Σ exp(k vᵢ), the location integrates out: P(V > v | k) = (1 + r)⁻ⁿ for
    r = exp(k v) / T, and ln k has a posterior density proportional to kⁿ⁻¹ / Tⁿ.
    """
    n = len(v)
    spread = 1 / np.sqrt(n)  # about that of ln k; the grid ends where its density is below 1e-45
    rates = likeliest * np.exp(np.arange(-105 / (n - 1) - 15 * spread, 15 * spread, spread / 3))
    log_totals = np.array([special.logsumexp(k * v) for k in rates])
    weights = special.softmax((n - 1) * np.log(rates) - n * log_totals)

    def density(at: Array) -> Array:
        log_r = at[:, None] * rates - log_totals
        return np.exp(log_r - (n + 1) * np.logaddexp(0, log_r)) @ (n * rates * weights)

    return QuantileTable(density, (-np.inf, np.inf), np.array([-0.7, 0.0, 0.7]))
