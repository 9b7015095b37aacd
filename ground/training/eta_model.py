"""The convex index η over a whole envelope, from a surrogate of each model output.

A resonance margin |ω − ωᵢ| − γ has a kink beside its limit state while ωᵢ is smooth. So the outputs
are learned, and the modes' expressions are applied to them exactly.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array, Indices
from ground.reliability.intervals.eta import convex_index
from ground.study.expressions import Expression
from ground.surrogates.kriging import Kriging
from ground.surrogates.space import InputSpace
from ground.training.check_points import CheckPoints
from ground.training.mpp_search import random_directions
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND

Margins = Callable[[Array], Array]  # rows of offsets and state → a column for each mode

_STEP = 1e-4  # of the finite differences, in interval offsets


def solve_eta(
    space: InputSpace, margins: Margins, modes: int, states: Array
) -> tuple[Array, Array]:
    """η [state, mode], held a little beyond the band, and the offsets at which g is zero."""
    study, (low, high) = space.study, space.study.monitor.band

    def g(offsets: Array, problem: Indices) -> Array:
        values = margins(np.hstack([offsets, states[problem // modes]]))
        return values[np.arange(len(problem)), problem % modes]

    limit = max(high + ABOVE_BAND, BELOW_BAND - low)
    found = convex_index(g, len(states) * modes, study.interval_groups, limit=limit, directions=4)
    eta = found.eta.reshape(-1, modes).clip(low - BELOW_BAND, high + ABOVE_BAND)
    return eta, found.offsets


@dataclass(frozen=True, eq=False)
class OutputModel:
    space: InputSpace
    fits: Mapping[str, Kriging]
    limit_states: Sequence[Expression]

    def eta(self, states: Array) -> tuple[Array, Array]:
        return solve_eta(self.space, self.margins, len(self.limit_states), states)

    def margins(self, points: Array) -> Array:
        inputs = self.space.inputs(points)
        return self.apply(inputs, {name: fit.mean(inputs) for name, fit in self.fits.items()})

    def apply(self, inputs: Array, outputs: Mapping[str, Array]) -> Array:
        study = self.space.study
        values = {
            **study.constants,
            **dict(zip(self.space.names, inputs.T, strict=True)),
            **outputs,
        }
        return np.column_stack([np.broadcast_to(g(values), len(inputs)) for g in self.limit_states])

    def check_points(self, states: Array, rng: np.random.Generator) -> CheckPoints:
        """Each mode's critical point, and a point as far out in another direction."""
        band = self.space.study.monitor.band
        eta, critical = self.eta(states)
        state, mode = np.indices(eta.shape).reshape(2, -1)
        weight = np.where(eta < eta.min(axis=1, keepdims=True) + 0.3, 1.0, 0.3).ravel()
        reach = np.abs(eta.clip(*band)).reshape(-1, 1)
        elsewhere = self.space.region.offsets_inside(1e3 * random_directions(critical.shape, rng))
        size = np.nan_to_num(self.space.region.scale(critical), posinf=0.0)[:, None]
        critical = np.where(size > 1e-9, critical / np.maximum(size, 1e-9), elsewhere)
        u = np.vstack([reach * critical, reach * elsewhere])
        state, mode, weight = (np.tile(column, 2) for column in (state, mode, weight))
        rows, points = np.arange(len(u)), np.hstack([u, states[state]])
        g = self.margins(points)[rows, mode]
        moved = points + _STEP * np.eye(points.shape[1])[: u.shape[1], None]
        slopes = np.array([self.margins(p)[rows, mode] - g for p in moved]).T / _STEP
        gradient_norm = self.space.region.support(slopes @ self.space.region.matrix) + 1e-300
        found = CheckPoints(state, np.zeros_like(state), mode, u, g, gradient_norm, weight)
        return found[np.isfinite(g + gradient_norm)]

    def sensitivities(self, inputs: Array, mode: Indices) -> dict[str, Array]:
        """The change in each row's g for a unit change in each output."""
        rows, means = np.arange(len(mode)), {n: fit.mean(inputs) for n, fit in self.fits.items()}
        g, found = self.apply(inputs, means), {}
        for name, mean in means.items():
            step = 1e-7 * np.abs(mean).max() + 1e-100
            found[name] = (self.apply(inputs, means | {name: mean + step}) - g)[rows, mode] / step
        return found

    def deviations(self, inputs: Array, mode: Indices) -> Array:
        slopes = self.sensitivities(inputs, mode)
        parts = (slopes[n] ** 2 * fit.predict(inputs)[1] for n, fit in self.fits.items())
        return np.sqrt(sum(parts, np.zeros(len(mode))))

    def covariance(self, inputs: Array, mode: Indices) -> Array:
        slopes = self.sensitivities(inputs, mode)
        parts = (
            np.outer(slopes[name], slopes[name]) * fit.covariance(inputs, inputs)
            for name, fit in self.fits.items()
        )
        return sum(parts, np.zeros((len(mode), len(mode))))
