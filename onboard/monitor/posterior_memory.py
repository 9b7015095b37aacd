"""From a channel's arrays to the structure that the posterior's kernels work on."""

from math import prod
from typing import Any

import numpy as np

from onboard.kernels.jit import Array
from onboard.kernels.posterior import memory
from onboard.kernels.posterior.memory import Posterior, Readings, Scratch, Sensors
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND
from onboard.kernels.surrogate import Surrogate
from onboard.pack.layout import SENSOR_ARRAYS
from onboard.pack.sensors import FAILED_GAIN
from onboard.pack.spec import ChannelSpec


def build_sensors(spec: ChannelSpec) -> Sensors:
    given: dict[str, Any] = {
        name.removeprefix("sensor_"): np.array(spec.arrays[name], float, order="C")
        for name in SENSOR_ARRAYS
        if name.startswith("sensor_")
    }
    given["sizes"] = given["sizes"].astype(np.int64)
    return Sensors(**given, data_sheet=np.array([s.data_sheet for s in spec.sensors], float))


def build_readings(sensors: Sensors) -> tuple[Array, Readings]:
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


def build_posterior(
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
        flattered=np.zeros(1, np.int64),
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
