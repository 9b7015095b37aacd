"""Kriging of one response, in whichever of several forms predicts left-out points best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.surrogates.kriging import Kriging, Trend, fit_kriging
from ground.surrogates.kriging.correlation import Family

_CONTEST_GROWTH = 1.15  # every form is fitted afresh when the samples have grown by this factor
_TRIALS = 6  # the latest predictions by which the variance is judged
_WORST_TRIAL = 5.0  # standard deviations: one surprise must not outweigh all that follows


@dataclass(frozen=True)
class Form:
    """A correlation and a trend. A `logarithmic` form makes a power law linear."""

    family: Family = "gaussian"
    trend: Trend = "constant"
    ridges: int = 0
    logarithmic: bool = False


@dataclass(frozen=True, eq=False)
class Logarithms:
    """What a logarithmic form takes the logarithm of."""

    knees: Array  # for each input, the size below which it stays linear; 0 if it always does
    sign: float  # that of the response, or 0 to leave the response as it is

    def of_inputs(self, x: Array) -> Array:
        columns = np.flatnonzero(self.knees)
        if not len(columns):
            return x
        warped = x.copy()
        warped[:, columns] = np.arcsinh(x[:, columns] / self.knees[columns])
        return warped


@dataclass(frozen=True, eq=False)
class Fit:
    """One form fitted to one response. The latent value is the one that Kriging models."""

    kriging: Kriging
    logarithms: Logarithms
    y: Array

    def response(self, latent: Array) -> Array:
        sign = self.logarithms.sign
        return sign * np.exp(np.minimum(latent, 300)) if sign else latent

    def mean(self, x: Array) -> Array:
        return self.kriging.mean(self.logarithms.of_inputs(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The latent mean and standard deviation."""
        mean, variance = self.kriging.predict(self.logarithms.of_inputs(x))
        return mean, np.sqrt(variance)

    def correlation(self, x: Array) -> Array:
        """The posterior correlation among rows."""
        warped = self.logarithms.of_inputs(x)
        deviation = self.predict(x)[1]
        scaled = self.kriging.covariance(warped, warped) / deviation / deviation[:, None]
        np.fill_diagonal(scaled, 1.0)
        return np.clip(scaled, -1, 1)

    @cached_property
    def loss(self) -> float:
        """−2 ln of the leave-one-out density of the response, plus 2 for each ridge parameter."""
        errors, variances = self.kriging.leave_one_out()
        jacobian = 2 * np.log(np.abs(self.y)).sum() if self.logarithms.sign else 0.0
        penalty = 0 if self.kriging.ridges is None else 2 * self.kriging.ridges.size
        return float((np.log(variances) + errors**2 / variances).sum() + jacobian + penalty)

    def left_out(self) -> Array:
        """The response at each call, as the other calls predict it."""
        latent = np.log(np.abs(self.y)) if self.logarithms.sign else self.y
        return self.response(latent - self.kriging.leave_one_out()[0])

    def surprises(self, x: Array, y: Array) -> Array:
        """The errors at new points, in predicted standard deviations."""
        mean, deviation = self.predict(x)
        sign = self.logarithms.sign
        latent = np.log(np.maximum(sign * y, 1e-300)) if sign else y
        return np.minimum(np.abs(latent - mean) / deviation, _WORST_TRIAL)


@dataclass(frozen=True, eq=False)
class Emulator:
    """The best form of one response, its rivals, and its record on points that it had not seen."""

    best: Fit
    fits: Mapping[Form, Fit]
    contested_at: int
    trials: Array

    @property
    def rival(self) -> "Emulator":
        """With the second best form in place of the best, if there is one."""
        fits = [fit for fit in self.fits.values() if len(fit.y) == len(self.best.y)]
        return replace(self, best=sorted(fits, key=lambda fit: fit.loss)[:2][-1])

    @property
    def overconfidence(self) -> float:
        """How much larger the latest errors were than predicted, and at least 1."""
        return float(np.sqrt(np.maximum(np.mean(self.trials**2), 1))) if len(self.trials) else 1.0


def fit_emulator(
    x: Array,
    y: Array,
    forms: Sequence[Form],
    logarithms: Logarithms,
    previous: Emulator | None,
    rng: np.random.Generator,
) -> Emulator:
    """Fit the rows so far, which extend those of `previous`.

    Between contests of all forms only the two leaders are refitted, each from its last parameters.
    """
    earlier = dict(previous.fits) if previous else {}
    known = len(previous.best.y) if previous else 0
    if previous and known == len(y):
        return previous
    contest = previous is None or len(y) >= _CONTEST_GROWTH * previous.contested_at
    current = [form for form, fit in earlier.items() if len(fit.y) == known]
    suited = _suited(forms, logarithms, *x.shape)
    entrants = suited if contest else sorted(current, key=lambda form: earlier[form].loss)[:2]
    plain = Logarithms(np.zeros(0), 0.0)
    fits = {
        form: _fit(x, y, form, logarithms if form.logarithmic else plain, earlier, contest, rng)
        for form in (entrants if np.ptp(y) else forms[:1])
    }
    trials = np.empty(0)
    if previous:
        latest = previous.best.surprises(x[known:], y[known:])
        trials = np.append(previous.trials, latest)[-max(_TRIALS, len(latest)) :]
    contested_at = previous.contested_at if previous and not contest else len(y)
    best = min(fits.values(), key=lambda fit: fit.loss)
    return Emulator(best, earlier | fits, contested_at, trials)


def _suited(forms: Sequence[Form], logarithms: Logarithms, count: int, size: int) -> list[Form]:
    """Given two points a coefficient, a quadratic trend replaces the lower ones.

    Those can win on left-out points, yet away from the calls they fall back to a safe level and
    so understate pf.
    """
    quadratic = Form(trend="quadratic")
    rich = quadratic in forms and count >= (size + 1) * (size + 2)
    unsuited = (Form(), Form(trend="linear")) if rich else (quadratic,)
    warps = logarithms.sign or logarithms.knees.any()
    return [form for form in forms if form not in unsuited and (warps or not form.logarithmic)]


def _fit(
    x: Array,
    y: Array,
    form: Form,
    logarithms: Logarithms,
    earlier: Mapping[Form, Fit],
    afresh: bool,
    rng: np.random.Generator,
) -> Fit:
    kriging = fit_kriging(
        logarithms.of_inputs(x),
        np.log(np.abs(y)) if logarithms.sign else y,
        rng,
        trend=form.trend,
        previous=earlier[form].kriging if form in earlier else None,
        starts=(1 + form.ridges) * afresh,
        iterations=(40 if afresh else 15) if np.ptp(y) else 0,
        family=form.family,
        ridges=form.ridges,
        restricted=True,
    )
    return Fit(kriging, logarithms, y)
