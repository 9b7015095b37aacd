"""Kriging of what each sensor predicts, from the calls that were made for the limit states.

A sensor's inputs are the declared variables and the true state. A field's error is no input of its
own, since the model sees only its sum with the field, and a reading's state is taken as exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.surrogates.selection import Data, WarpedKriging, fit_config, select_warp
from ground.surrogates.space import InputSpace
from ground.training.calls import Calls
from ground.training.response_fit import SMOOTH
from onboard.pack.sensors import SensorSpec

_FIRST_PART = 3  # of a call's readings; see `BetaModel.read`

_SIZES = (32, 48, 64, 96, 128, 192, 256, 384, 512)  # points to try: a tick's time grows with them
_WARP_POINTS = 96
_SOFT_KNEE = 0.2  # of a typical size, for a prediction that passes through zero
_SHARP_KNEE = 1e-6  # and for one that keeps its sign
_ITERATIONS = 25
_AVERAGED = 100  # independent readings, whose mean has a tenth of the noise
_RELEVANT = 6.0  # in u beyond the typical radius: further out lies no posterior
_BEYOND = 0.05  # of a field's range: calls so far outside it help, and lie short of a warp's origin


def resolution(spec: SensorSpec, values: Array) -> Array:
    """How well a flight's worth of readings can know a prediction of this size."""
    return np.sqrt(spec.bias**2 + (spec.gain * values) ** 2 + spec.noise**2 / _AVERAGED)


def resolutions(specs: Sequence[SensorSpec], values: Array) -> Array:
    """For a column of values for each sensor."""
    return np.column_stack([resolution(*pair) for pair in zip(specs, values.T, strict=True)])


def sensor_inputs(space: InputSpace, points: Array) -> Array:
    named = dict(zip(space.names, space.inputs(points).T, strict=True))
    return np.column_stack(list(space.study.with_true_state(named).values()))


def readable(space: InputSpace, points: Array, fewest: int = 0) -> Mask:
    """The points whose true state is about within the envelope, as a reading's is; and the
    nearest others, if those are too few."""
    states = sensor_inputs(space, points)[:, len(space.study.declared) :]
    beyond = (np.abs(space.unit(states) - 0.5) - 0.5).max(axis=1, initial=0.0)
    return np.asarray(beyond <= np.sort(beyond)[:fewest].max(initial=_BEYOND))


def true_predictions(calls: Calls) -> Array:
    """[call, sensor]."""
    return calls.readings[:, _FIRST_PART:, 0]


@dataclass(eq=False)
class SensorFitter:
    """Fits one sensor again and again as calls come in."""

    space: InputSpace
    spec: SensorSpec
    column: int
    rng: np.random.Generator
    fit: WarpedKriging | None = None
    _warped_at: int = 0

    def __call__(self, calls: Calls, accuracy: float) -> WarpedKriging:
        """The fit to the fewest calls that predicts the others within `accuracy` resolutions."""
        near = self.space.radius(calls.points) < _RELEVANT + np.sqrt(self.space.dimension)
        calls = calls[calls.answered & near]
        calls = calls[readable(self.space, calls.points, _SIZES[0])]
        data = Data(
            sensor_inputs(self.space, calls.points), true_predictions(calls)[:, self.column]
        )
        order = _spread_order(self.space, calls.points, _SIZES[-1])
        if self.fit is None or len(data.y) >= 1.5 * self._warped_at:
            self.fit, self._warped_at = self._choose_warp(data[order[:_WARP_POINTS]]), len(data.y)
        scale, rows = resolution(self.spec, data.y), order[: _SIZES[0]]
        best: tuple[float, WarpedKriging] = np.inf, self.fit
        for size in _SIZES[1:]:
            fit = fit_config(data[rows], SMOOTH, self.fit.warp, self.fit, self.rng, 0, _ITERATIONS)
            misses = np.abs(fit.warp.response(fit.mean(data.x)) - data.y) / scale
            misses[rows] = np.abs(fit.left_out() - fit.y) / scale[rows]
            best = min(best, (float(np.sqrt(np.mean(misses**2))), fit), key=lambda pair: pair[0])
            if best[0] <= accuracy or len(rows) == len(data.y):
                break
            misses[rows] = -1.0  # half of the new points are those that it missed by most
            worst = np.argsort(-misses, kind="stable")[: (size - len(rows)) // 2]
            rows = np.array(list(dict.fromkeys([*rows, *worst, *order]))[:size])
        return best[1]

    def _choose_warp(self, data: Data) -> WarpedKriging:
        sizes = np.abs(data.y)
        knees, typical = [0.0], float(np.median(sizes))
        if typical:
            knees.append(_SOFT_KNEE * typical)
            if (data.y >= 0).all() or (data.y <= 0).all():
                knees.append(_SHARP_KNEE * typical)
        trials = self.space.region.trial_points(np.random.default_rng(0))
        options = dict(zip(self.space.names, self.space.warp_options(trials), strict=True))
        inputs = [*self.space.study.declared, *self.space.study.state]
        return select_warp(data, SMOOTH, [options[name] for name in inputs], knees, self.rng)


def _spread_order(space: InputSpace, points: Array, count: int) -> Indices:
    """Rows, each the farthest from those before it."""
    u, _, states = space.split(points)
    coordinates = np.hstack([u / 8, space.unit(states)])
    distances, order = np.full(len(points), np.inf), [int(np.argmin(space.radius(points)))]
    while len(order) < min(count, len(points)):
        distances = np.minimum(distances, ((coordinates - coordinates[order[-1]]) ** 2).sum(axis=1))
        distances[order] = -1.0
        order.append(int(distances.argmax()))
    return np.array(order)
