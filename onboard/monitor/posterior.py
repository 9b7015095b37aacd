"""What a channel has learnt from its sensors: the memory of the posterior's kernels."""

import hashlib
from collections.abc import Sequence
from functools import partial
from math import isnan, prod
from struct import Struct
from typing import Any

import numpy as np

from onboard.kernels.jit import Array, bind
from onboard.kernels.pinning import pin
from onboard.kernels.posterior import memory
from onboard.kernels.posterior.memory import Posterior, Readings, Scratch, Sensors
from onboard.kernels.posterior.prediction import amplitudes, shapes_at
from onboard.kernels.posterior.readings import take_readings
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND
from onboard.kernels.surrogate import Surrogate
from onboard.pack.layout import SENSOR_ARRAYS
from onboard.pack.sensors import FAILED_GAIN
from onboard.pack.spec import ChannelSpec

LONG_AGO = 1e9  # s: a reading from before such a pause is independent of the next
_LARGEST_SUM = 1e150


class Updater:
    """Sums a channel's readings. `kernels` is what the kernels take for a `Posterior`."""

    def __init__(self, spec: ChannelSpec, surrogate: Surrogate, slots: int) -> None:
        sensors = _sensors(spec)
        self._learnt, readings = _readings(sensors)
        self.memory = _posterior(spec, surrogate, sensors, readings, slots)
        self.kernels = pin(self.memory)
        arrays = (surrogate.mixing, surrogate.marginals, *sensors[:-1], sensors.data_sheet[:, 0])
        self.digest = hashlib.sha256(b"".join(a.tobytes() for a in arrays)).hexdigest()
        given = np.zeros(len(spec.fields) + len(spec.sensors))
        state, values = np.split(given, [len(spec.fields)])
        self._set = partial(Struct(f"{len(given)}d").pack_into, given.data, 0)
        self._take = partial(
            bind(take_readings, self.kernels, state, values, 0.0), self.kernels, state, values
        )
        self._typical = np.zeros_like(readings.shapes)
        for i, row in enumerate(self._typical):
            shapes_at(self.kernels, i, np.zeros(len(surrogate.gradient)), row)
        self.forget()

    def forget(self) -> None:
        p = self.memory
        self._learnt.fill(0.0)
        p.readings.status[:, [memory.VALUE, memory.AGE]] = np.nan, LONG_AGO
        p.readings.shapes[:] = self._typical
        self.informed = False
        self._restart_searches()

    def take(self, state: Sequence[float], values: Sequence[float], seconds: float) -> None:
        """A state as the solver takes it, and each sensor's reading or NaN."""
        self.informed = self.informed or not all(map(isnan, values))
        self._set(*state, *values)
        self._take(seconds)

    def has_read(self) -> list[bool]:
        """For each sensor, whether it has had a reading."""
        return [not isnan(value) for value in self.memory.readings.status[:, memory.VALUE]]

    def predict(self, state: Sequence[float], u: Array | None = None) -> list[float]:
        """Each sensor's prediction for the structure `u`, by default the prior's middle."""
        found = []
        for i, shapes in enumerate(self._typical.copy()):
            if u is not None:
                shapes_at(self.kernels, i, u, shapes)
            amplitudes(self.kernels, i, np.array(state, float), row := np.zeros(len(shapes)))
            found.append(float(row @ shapes))
        return found

    def snapshot(self) -> bytes:
        """The arrays of `Readings` in order, as little-endian doubles."""
        return self._learnt.astype("<f8").tobytes()

    def restore(self, snapshot: bytes) -> None:
        """Raises `ValueError`, and forgets everything, if the snapshot does not fit."""
        self.forget()
        self._learnt[:] = np.frombuffer(snapshot, "<f8").reshape(self._learnt.shape)
        values = self.memory.readings.status[:, memory.VALUE]
        last, values[:] = values.copy(), 0.0
        if not (np.abs(self._learnt) < _LARGEST_SUM).all():
            self.forget()
            raise ValueError("the readings' sums hold impossible numbers")
        values[:] = last
        self.informed = any(self.has_read())

    def _restart_searches(self) -> None:
        p = self.memory
        p.stale.fill(1)
        p.fits.fill(0.0)
        p.mpps.fill(np.nan)


def _sensors(spec: ChannelSpec) -> Sensors:
    given: dict[str, Any] = {
        name.removeprefix("sensor_"): np.array(spec.arrays[name], float, order="C")
        for name in SENSOR_ARRAYS
        if name.startswith("sensor_")
    }
    given["sizes"] = given["sizes"].astype(np.int64)
    return Sensors(**given, data_sheet=np.array([s.data_sheet for s in spec.sensors], float))


def _readings(sensors: Sensors) -> tuple[Array, Readings]:
    """One block of memory, and its parts."""
    count, rank = sensors.spreads.shape
    triangle, row = (count, rank + 2, rank + 2), (count, rank + 2)
    shapes = {
        "sums": (memory.EPOCHS, *triangle),
        "counts": (memory.EPOCHS, count),
        "predictor": triangle,
        "newest": row,
        "outlier": row,
        "status": (count, memory.STATUS_COLUMNS),
        "shapes": (count, rank),
    }
    ends = np.cumsum([prod(shape) for shape in shapes.values()])
    block = np.zeros(ends[-1])
    parts = zip(shapes.items(), np.split(block, ends[:-1]), strict=True)
    return block, Readings(**{name: part.reshape(shape) for (name, shape), part in parts})


def _posterior(
    spec: ChannelSpec, surrogate: Surrogate, sensors: Sensors, readings: Readings, slots: int
) -> Posterior:
    (count, inputs, points), (_, variables, size) = sensors.points.shape, surrogate.mixing.shape
    rank, features = sensors.amplitudes.shape[2:]
    branches, modes, cases = len(surrogate.mode), len(spec.modes), (memory.VIEWS, 1 + count)
    scratch = Scratch(
        marginals=np.zeros((3, variables)),
        inputs=np.zeros((count, 3, inputs)),
        correlations=np.zeros((count, points)),
        terms=np.zeros(points),
        values=np.zeros((count, 3, rank)),
        slopes=np.zeros((count, rank, variables)),
        jacobian=np.zeros((variables, rank + 1)),
        rows=np.zeros((2, max(rank + 2, features))),
        squares=np.zeros((2, rank + 2, rank + 2)),
        by_z=np.zeros((3, variables)),
        by_zz=np.zeros((3, variables, variables)),
        vectors=np.zeros((4, size)),
        product=np.zeros((variables, size)),
        branches=np.zeros((4, branches)),
        normals=np.zeros((branches, size)),
        modes=np.zeros(modes),
    )
    low, high = spec.settings.band
    return Posterior(
        *(surrogate, sensors, readings, scratch),
        limits=(min(low - BELOW_BAND, -1.0), max(high + ABOVE_BAND, 1.0)),
        reach=float(spec.arrays["posterior_reach"][0]),
        failed_gain=FAILED_GAIN,
        stale=np.zeros(memory.VIEWS, np.int64),
        used=np.zeros((memory.VIEWS, count), np.int64),
        whitened=np.zeros((memory.VIEWS, count, rank + 1, rank + 1)),
        peaks=np.zeros((*cases, size)),
        factors=np.zeros((*cases, size, size)),
        fits=np.zeros((*cases, 4)),
        mpps=np.zeros((slots, *cases, branches, size)),
        misfits=np.zeros(count),
        gradient=np.zeros(size),
        gauss=np.zeros((size, size)),
        hessian=np.zeros((size, size)),
        factor=np.zeros((size, size)),
        modes=np.zeros(modes),
    )
