"""The surrogate of a channel that publishes the convex index η: Kriging of each model output.

A resonance margin |ω − ωᵢ| − γ has a kink beside its limit state while ωᵢ is smooth. So the outputs
are learnt, and the modes' expressions are applied to them exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array
from ground.io.expressions import Expression
from ground.models.evaluator import Evaluator, Responses
from ground.reliability.intervals.eta import Eta
from ground.reliability.intervals.system_eta import system_eta
from ground.surrogates.space import InputSpace
from ground.training.calls import Calls
from ground.training.channel_model import ChannelModel
from ground.training.check_points import MODE_WEIGHT, CheckPoints
from ground.training.mpp_search import random_directions
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND

Margins = Callable[[Array], Array]  # rows of offsets and state → a column for each mode

_STEP = 1e-4  # of the finite differences, in interval offsets
_DIRECTIONS = 4  # from which each search starts, besides the gradient's
_NEAR_TIE = 0.3  # in η: a mode this close to the lowest may come to govern
_JITTER = 0.01  # of a critical point's size: enough for a new mesh, too little to move η


def solve_eta(
    space: InputSpace, margins: Margins, modes: int, states: Array, directions: int = _DIRECTIONS
) -> Eta:
    """η [state, mode], held a little beyond the band."""
    low, high = space.study.monitor.band
    found = system_eta(
        lambda offsets, state: margins(np.hstack([offsets, states[state]])),
        *([(mode,) for mode in range(modes)], len(states), space.study.interval_groups),
        limit=max(high + ABOVE_BAND, BELOW_BAND - low),
        directions=directions,
    )
    return replace(found, eta=found.eta.clip(low - BELOW_BAND, high + ABOVE_BAND))


@dataclass(frozen=True, eq=False, kw_only=True)
class EtaModel(ChannelModel):
    """A call's readings are the outputs, and then each mode's standard deviation."""

    outputs: Sequence[str]
    limit_states: Sequence[Expression]

    @classmethod
    def unfitted(cls, space: InputSpace) -> "EtaModel":
        study = space.study
        used = {name for mode in study.modes for name in mode.g.names}
        outputs = [
            name for model in study.models.values() for name in model.outputs if name in used
        ]
        return cls(space=space, outputs=outputs, limit_states=[mode.g for mode in study.modes])

    def eta(self, states: Array, directions: int = _DIRECTIONS) -> Eta:
        return solve_eta(self.space, self.margins, len(self.limit_states), states, directions)

    def read(self, evaluator: Evaluator, responses: Responses) -> Array:
        deviations = evaluator.uncertainty(responses) + 0 * responses.g
        return np.column_stack([*(responses.values[o] for o in self.outputs), deviations])[:, None]

    def responses(self, readings: Array) -> list[Array]:
        return list(readings[:, 0, : len(self.outputs)].T)

    def response_knees(self, response: int, y: Array) -> list[float]:
        return [0.0] + [0.1 * float(np.abs(y).min())] * bool(y.min() * y.max() > 0)

    def margins_of(self, points: Array, latents: Array) -> Array:
        inputs, outputs = (
            self.space.inputs(points),
            zip(self.outputs, self.fits, latents.T, strict=True),
        )
        values = {
            **self.space.study.constants,
            **dict(zip(self.space.names, inputs.T, strict=True)),
            **{name: fit.warp.response(latent) for name, fit, latent in outputs},
        }
        margins = [np.broadcast_to(g(values), len(inputs)) for g in self.limit_states]
        return np.column_stack(margins) / self.scales

    def data_deviations(self, calls: Calls) -> Array:
        return calls.readings[:, 0, len(self.outputs) :] / self.scales

    def gradient_norms(self, points: Array) -> Array:
        steps, region = _STEP * np.eye(self.space.width, points.shape[1]), self.space.region
        g = self.margins(points)
        slopes = np.stack([self.margins(points + step) - g for step in steps], axis=-1) / _STEP
        return region.support(slopes @ region.matrix)

    def index(self, states: Array, rng: np.random.Generator) -> Array:
        return self.eta(states).eta.min(axis=1)

    def check_points(self, states: Array, rng: np.random.Generator) -> CheckPoints:
        """Each mode's critical point, and a point as far out in another direction."""
        found, region = self.eta(states), self.space.region
        eta, critical = found.eta, found.offsets.reshape(-1, self.space.width)
        state, mode = np.indices(eta.shape).reshape(2, -1)
        weight = np.where(
            eta < eta.min(axis=1, keepdims=True) + _NEAR_TIE, 1.0, MODE_WEIGHT
        ).ravel()
        reach = np.abs(eta.clip(*self.space.study.monitor.band)).reshape(-1, 1)
        elsewhere = region.offsets(region.surface(random_directions(critical.shape, rng)))
        size = np.nan_to_num(region.scale(critical), posinf=0.0)[:, None]
        critical = np.where(size > 1e-9, critical / np.maximum(size, 1e-9), elsewhere)
        state, mode, weight = (np.tile(column, 2) for column in (state, mode, weight))
        points = np.hstack([np.vstack([reach * critical, reach * elsewhere]), states[state]])
        rows = np.arange(len(points))
        g, norm = self.margins(points)[rows, mode], self.gradient_norms(points)[rows, mode] + 1e-9
        return CheckPoints(points, state, mode, g, norm, weight, np.zeros(len(g), bool))[
            np.isfinite(g + norm)
        ]

    def beside(self, points: CheckPoints, rng: np.random.Generator) -> CheckPoints:
        moved = points.points.copy()
        moved[:, : self.space.width] *= 1 + _JITTER * rng.uniform(-1, 1, (len(moved), 1))
        return replace(points, points=moved)

    def complete(self, leading: Array, states: Array, rng: np.random.Generator) -> Array:
        return np.hstack([leading, states])
