"""All of a channel's sensors, as Kriging models and as the pack's arrays."""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.surrogates.selection import WarpedKriging
from ground.surrogates.space import InputSpace
from ground.training.calls import Calls
from ground.training.sensors.compression import Sample, compress, stack
from ground.training.sensors.fit import (
    SensorFitter,
    readable,
    resolutions,
    sensor_inputs,
    true_predictions,
)
from onboard.kernels.posterior.memory import ERROR
from onboard.pack.sensors import SensorSpec

_SENSOR_SHARE = 0.1  # of the tolerance, for a sensor's error in resolutions
_WARNING_STATES = 64


@dataclass(frozen=True, eq=False)
class SensorSurrogates:
    space: InputSpace
    specs: tuple[SensorSpec, ...]
    fits: list[WarpedKriging]
    arrays: dict[str, Array]

    def errors(self, calls: Calls) -> Array:
        """[call, sensor], in resolutions: each fit's miss, and what its compression leaves out."""
        calls = calls[readable(self.space, calls.points)]
        true = true_predictions(calls)
        misses = np.abs(self._predict(sensor_inputs(self.space, calls.points)) - true)
        own = [np.mean((fit.left_out() - fit.y) ** 2) for fit in self.fits]
        left_out = np.sqrt(np.maximum(self.arrays["sensor_scales"][:, ERROR] ** 2 - own, 0))
        return (misses + left_out) / resolutions(self.specs, true)

    def warnings(self, rng: np.random.Generator) -> list[str]:
        """A field's `std` goes into pf, and is not part of a sensor's noise."""
        space, warnings = self.space, []
        states = space.states(_WARNING_STATES, rng)
        middle = np.hstack([np.zeros((len(states), space.dimension)), states])
        exact = self._predict(sensor_inputs(space, middle))
        for field, error in space.study.state_errors.items():
            moved = middle.copy()
            moved[:, space.study.random.index(error)] = 1.0
            shifts = np.abs(self._predict(sensor_inputs(space, moved)) - exact)
            warnings += [
                f"the std of {field} moves the prediction of {spec.name} by about {shift:.2g}, "
                f"and its noise is {spec.noise:g}; the noise must include that"
                for spec, shift in zip(self.specs, np.median(shifts, axis=0), strict=True)
                if shift > spec.noise
            ]
        return warnings

    def _predict(self, inputs: Array) -> Array:
        return np.column_stack([fit.warp.response(fit.mean(inputs)) for fit in self.fits])


class SensorLearner:
    """Fits and compresses the sensors again and again as calls come in."""

    def __init__(self, space: InputSpace, tolerance: float, rng: np.random.Generator) -> None:
        self._space, self._accuracy = space, _SENSOR_SHARE * tolerance
        self._specs = tuple(sensor.spec for sensor in space.study.sensors.values())
        self._fitters = [SensorFitter(space, spec, i, rng) for i, spec in enumerate(self._specs)]
        self._sample = Sample.of(space, rng)

    def fit(self, calls: Calls) -> SensorSurrogates:
        fits = [fitter(calls, self._accuracy) for fitter in self._fitters]
        pairs = zip(fits, self._specs, strict=True)
        arrays = stack([compress(fit, spec, self._sample, self._accuracy) for fit, spec in pairs])
        return SensorSurrogates(self._space, self._specs, fits, arrays)
