"""Fitting one branch, in the coordinates that suit it.

Structural responses are often near power laws, which are linear in logarithms. Each input may be
warped, and the response may be a difference of soft logarithms, which has the sign of the plain
difference and is ln(capacity / demand) where both are well above the knee. The data choose.
"""

from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array
from ground.surrogates.kriging import Kriging, fit_kriging
from ground.surrogates.warps import Warps, soft_log

Data = tuple[Array, Array, Array]  # inputs, capacity, demand

_CHOICE_POINTS = 140  # the latest points that choose the warps, which takes tens of fits
_CHOICE_GROWTH = 1.5  # they are chosen again when the points have grown by this factor


@dataclass(frozen=True)
class Response:
    """From capacity and demand to the trained g, scaled to change by about 1 for each unit of β."""

    knee: float
    scale: float

    def __call__(self, capacity: Array, demand: Array) -> Array:
        return (soft_log(capacity, self.knee) - soft_log(demand, self.knee)) / self.scale


@dataclass(frozen=True, eq=False)
class BranchFit:
    """`kriging` predicts the response before its scale, from warped inputs."""

    kriging: Kriging
    warps: Warps
    response: Response
    chosen_at: int  # the number of points when the coordinates were chosen

    def predict(self, inputs: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of g."""
        mean, variance = self.kriging.predict(self.warps(inputs))
        return mean / self.response.scale, np.sqrt(variance) / self.response.scale

    def covariance(self, inputs: Array) -> Array:
        warped = self.warps(inputs)
        return self.kriging.covariance(warped, warped) / self.response.scale**2

    def arrays(self) -> dict[str, Array]:
        """This branch's rows of the pack's arrays."""
        k, root = self.kriging, np.sqrt(self.kriging.theta)
        coefficients = np.zeros(len(root) + 1)
        coefficients[: len(k.coefficients)] = k.coefficients / self.response.scale
        return {
            "shift": self.warps.shift,
            "knee": self.warps.knee,
            "origin": k.centre,
            "stretch": root / k.scale,
            "slope": coefficients[1:] / root,
            "intercept": coefficients[0],
            "points": k.scaled_points,
            "weights": k.weights / self.response.scale,
        }


@dataclass(frozen=True, eq=False)
class BranchFitter:
    candidates: list[list[tuple[float, float]]]  # for each input, each (shift, knee) to try
    spreads: Array  # each input's standard deviation, 0 for a state field
    plain: bool  # a fuzzy width is in the units of the plain difference
    rng: np.random.Generator

    def __call__(
        self, x: Array, capacity: Array, demand: Array, previous: BranchFit | None
    ) -> BranchFit:
        data = (x, capacity, demand)
        if previous is None or len(x) >= _CHOICE_GROWTH * previous.chosen_at:
            last = slice(-max(_CHOICE_POINTS, 10 * x.shape[1]), None)
            recent = (x[last], capacity[last], demand[last])
            options = [self._best_warps(recent, knee) for knee in self._knees(capacity, demand)]
            best = min(options, key=lambda fit: self._held_out_error(recent, fit))
            fit = self._refit(data, replace(best, chosen_at=len(x)), best.warps, 40)
            if previous is not None:
                kept = self._refit(data, replace(previous, chosen_at=len(x)), previous.warps, 15)
                fit = min(fit, kept, key=lambda fit: self._held_out_error(data, fit))
        else:
            fit = self._refit(data, previous, previous.warps, 15)
        return self._rescaled(data, fit)

    def _knees(self, capacity: Array, demand: Array) -> list[float]:
        if self.plain or np.median(capacity) <= 0 or np.median(demand) <= 0:
            return [0.0]
        typical = float(np.median(capacity))
        logarithm = [1e-6 * typical] if min(capacity.min(), demand.min()) > 0 else []
        return [*logarithm, 0.2 * typical, 0.0]

    def _best_warps(self, data: Data, knee: float) -> BranchFit:
        """Start from no warps or all, then change one input at a time while the deviance falls."""
        x, capacity, demand = data
        y = Response(knee, 1.0)(capacity, demand)
        response = Response(knee, float(y.std()) / 3 or 1.0)
        slack = _slack(y / response.scale)
        fits = [
            BranchFit(kriging, warps, response, len(x))
            for warps in (Warps.of([c[:2][i] for c in self.candidates]) for i in (0, -1))
            for kriging in [
                fit_kriging(warps(x), y, self.rng, trend="linear", starts=1, slack=slack)
            ]
        ]
        best = min(fits, key=lambda fit: fit.kriging.deviance)
        for axis, options in enumerate(self.candidates):
            others = [option for option in options if option != best.warps[axis]]
            tried = [self._refit(data, best, best.warps.changed(axis, o), 6) for o in others]
            best = min([best, *tried], key=lambda fit: fit.kriging.deviance)
        return best

    def _refit(self, data: Data, fit: BranchFit, warps: Warps, steps: int) -> BranchFit:
        x, capacity, demand = data
        g, warped = fit.response(capacity, demand), warps(x)
        same = (warps.shift == fit.warps.shift) & (warps.knee == fit.warps.knee)
        scale = np.where(same, fit.kriging.scale, _std(warped))  # θ carries over standardised
        kriging = fit_kriging(
            warped,
            g * fit.response.scale,
            self.rng,
            trend="linear",
            previous=replace(fit.kriging, scale=scale),
            starts=0,
            iterations=steps,
            slack=_slack(g),
        )
        return replace(fit, kriging=kriging, warps=warps)

    def _gradient_norms(self, data: Data, fit: BranchFit) -> tuple[Array, Array]:
        """At each point, the response's change for one standard deviation, and a weight that
        is 1 on the limit state and falls with the distance from it."""
        x, capacity, demand = data
        slopes = fit.kriging.gradient(fit.warps(x)) * fit.warps.slopes(x) * self.spreads
        y = fit.response(capacity, demand) * fit.response.scale
        gradient_norm = np.linalg.norm(slopes, axis=1) + 1e-4 * float(y.std()) + 1e-150
        return gradient_norm, 1 / (1 + np.minimum(np.abs(y) / gradient_norm, 1e6) ** 2)

    def _held_out_error(self, data: Data, fit: BranchFit) -> float:
        gradient_norm, weights = self._gradient_norms(data, fit)
        errors = np.abs(fit.kriging.leave_one_out()[0]) / gradient_norm
        return float(np.average(errors, weights=weights))

    def _rescaled(self, data: Data, fit: BranchFit) -> BranchFit:
        gradient_norm, weights = self._gradient_norms(data, fit)
        scale = float(np.quantile(gradient_norm, 0.5, weights=weights, method="inverted_cdf"))
        return replace(fit, response=replace(fit.response, scale=scale))


def _slack(g: Array) -> Array:
    """Points far from the limit state may be missed, so that a kink or pole there does no harm."""
    return 1e-3 + np.minimum(np.abs(g) / 2, 30) ** 4


def _std(x: Array) -> Array:
    return np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
