"""Model selection: Kriging of one response, in whichever configuration cross-validates best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.surrogates.kriging import Kriging, Trend, fit_kriging
from ground.surrogates.kriging.correlation import Family
from ground.surrogates.warps import soft_log

_RESELECT_GROWTH = 1.15  # of the samples, between comparisons of all configurations, which are slow
_ITERATIONS, _WARM_ITERATIONS = 40, 15  # of the likelihood search; θ moves little in one round
_RECENT = 6  # predictions that judge the variance: more are steadier, but recall a worse model
_LARGEST_RESIDUAL = 5.0  # standard deviations: one surprise must not outweigh all that follows


@dataclass(frozen=True)
class KrigingConfig:
    """A correlation and a trend. A `logarithmic` configuration makes a power law linear."""

    family: Family = "gaussian"
    trend: Trend = "constant"
    ridges: int = 0
    logarithmic: bool = False


@dataclass(frozen=True, eq=False)
class LogWarp:
    """Logarithms of the inputs and the response. The *latent* value is what Kriging then models."""

    knees: Array  # for each input, the size below which it stays linear; 0 if it always does
    sign: float  # that of the response, or 0 to leave the response as it is

    def inputs(self, x: Array) -> Array:
        return soft_log(x, self.knees) if self.knees.any() else x

    def latent(self, y: Array) -> Array:
        return np.log(np.maximum(self.sign * y, 1e-300)) if self.sign else y

    def response(self, latent: Array) -> Array:
        return self.sign * np.exp(np.minimum(latent, 300)) if self.sign else latent


@dataclass(frozen=True, eq=False)
class WarpedKriging:
    """One configuration fitted to the responses `y`. It predicts the latent value."""

    kriging: Kriging
    warp: LogWarp
    y: Array

    def mean(self, x: Array) -> Array:
        return self.kriging.mean(self.warp.inputs(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        mean, variance = self.kriging.predict(self.warp.inputs(x))
        return mean, np.sqrt(variance)

    def correlation(self, x: Array) -> Array:
        """The posterior correlation among rows."""
        warped, deviation = self.warp.inputs(x), self.predict(x)[1]
        scaled = self.kriging.covariance(warped, warped) / deviation / deviation[:, None]
        np.fill_diagonal(scaled, 1.0)
        return np.clip(scaled, -1, 1)

    @cached_property
    def loss(self) -> float:
        """−2 ln of the leave-one-out density of y, plus 2 for each ridge parameter as in AIC."""
        errors, variances = self.kriging.leave_one_out()
        jacobian = 2 * self.warp.latent(self.y).sum() if self.warp.sign else 0.0
        penalty = 0 if self.kriging.ridges is None else 2 * self.kriging.ridges.size
        return float((np.log(variances) + errors**2 / variances).sum() + jacobian + penalty)

    def left_out(self) -> Array:
        """The response at each call, as the other calls predict it."""
        return self.warp.response(self.warp.latent(self.y) - self.kriging.leave_one_out()[0])

    def residuals(self, x: Array, y: Array) -> Array:
        """The sizes of the errors at new points, in predicted standard deviations."""
        mean, deviation = self.predict(x)
        return np.minimum(np.abs(self.warp.latent(y) - mean) / deviation, _LARGEST_RESIDUAL)


@dataclass(frozen=True, eq=False)
class Selection:
    """The best fit of one response, and what it was chosen from."""

    best: WarpedKriging
    fits: Mapping[KrigingConfig, WarpedKriging]  # the latest of each, even if it has fewer samples
    compared_at: int  # the number of samples when all configurations were last fitted
    residuals: Array  # of the latest samples, each as predicted before it was known

    @property
    def leaders(self) -> list[KrigingConfig]:
        """The best two configurations among those that were fitted to all the samples."""
        current = [config for config, fit in self.fits.items() if len(fit.y) == len(self.best.y)]
        return sorted(current, key=lambda config: self.fits[config].loss)[:2]

    @property
    def runner_up(self) -> "Selection":
        """With the second best fit in place of the best, if there is one."""
        return replace(self, best=self.fits[self.leaders[-1]])

    @property
    def inflation(self) -> float:
        """The factor on σ that the residuals call for: their root mean square, and at least 1."""
        return max(float(np.mean(self.residuals**2)) ** 0.5, 1.0) if len(self.residuals) else 1.0


def select_kriging(
    x: Array,
    y: Array,
    configs: Sequence[KrigingConfig],
    warp: LogWarp,
    previous: Selection | None,
    rng: np.random.Generator,
) -> Selection:
    """Fit the rows so far, which extend those of `previous`.

    Between comparisons of all configurations, only the leaders are refitted, from their last θ.
    """
    earlier, residuals, compared_at = {}, np.empty(0), len(y)
    candidates = _suitable(configs, warp, *x.shape)
    if previous:
        if (known := len(previous.best.y)) == len(y):
            return previous
        earlier, latest = dict(previous.fits), previous.best.residuals(x[known:], y[known:])
        residuals = np.append(previous.residuals, latest)[-max(_RECENT, len(latest)) :]
        if len(y) < _RESELECT_GROWTH * previous.compared_at:
            candidates, compared_at = previous.leaders, previous.compared_at
    afresh, fits = compared_at == len(y), {}
    for config in candidates if np.ptp(y) else configs[:1]:
        own = warp if config.logarithmic else LogWarp(np.zeros(0), 0.0)
        kriging = fit_kriging(
            own.inputs(x),
            own.latent(y),
            rng,
            trend=config.trend,
            previous=earlier[config].kriging if config in earlier else None,
            starts=(1 + config.ridges) * afresh,
            iterations=(_ITERATIONS if afresh else _WARM_ITERATIONS) if np.ptp(y) else 0,
            family=config.family,
            ridges=config.ridges,
            restricted=True,
        )
        fits[config] = WarpedKriging(kriging, own, y)
    best = min(fits.values(), key=lambda fit: fit.loss)
    return Selection(best, earlier | fits, compared_at, residuals)


def _suitable(
    configs: Sequence[KrigingConfig], warp: LogWarp, count: int, dimension: int
) -> list[KrigingConfig]:
    """Given two points for each coefficient, a quadratic trend replaces the lower ones.

    Those can win on left-out points, yet away from the calls they fall back to a safe level and
    so understate pf.
    """
    quadratic = KrigingConfig(trend="quadratic")
    enough = quadratic in configs and count >= (dimension + 1) * (dimension + 2)
    excluded = (KrigingConfig(), KrigingConfig(trend="linear")) if enough else (quadratic,)
    warps = warp.sign or warp.knees.any()
    return [each for each in configs if each not in excluded and (warps or not each.logarithmic)]
