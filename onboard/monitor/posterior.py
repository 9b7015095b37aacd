"""What a channel has learnt from its sensors."""

import hashlib
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import compress
from math import isnan
from struct import Struct

import numpy as np

from onboard.kernels.jit import Array, bind
from onboard.kernels.pinning import pin
from onboard.kernels.posterior.memory import AGE, NOISE, PRESENT, VALUE
from onboard.kernels.posterior.prediction import amplitudes, shapes_at
from onboard.kernels.posterior.readings import take_readings
from onboard.kernels.surrogate import Surrogate
from onboard.monitor.channel import LearntSnapshot
from onboard.monitor.posterior_memory import build_posterior, build_readings, build_sensors
from onboard.pack.spec import ChannelSpec

LONG_AGO = 1e9  # s: a reading from before such a pause is independent of the next
_LARGEST_SUM = 1e150  # its square is still finite


class Updater:
    """Sums a channel's readings, and keeps them through restarts.

    `memory` is the `Posterior` as Python reads it, and `kernels` is the same as kernels take it.
    """

    informed: bool  # there has been a reading
    ages: Array  # s since each sensor's last reading that was used; `LONG_AGO` or more for none
    awaited: set[str]  # sensors whose sums were lost, and that have not read since

    def __init__(self, spec: ChannelSpec, surrogate: Surrogate, slots: int) -> None:
        self._names, sensors = spec.sensor_names, build_sensors(spec)
        self._block, self._readings = build_readings(sensors)
        self.memory = build_posterior(spec, surrogate, sensors, self._readings, slots)
        self.kernels = pin(self.memory)
        self.ages = self._readings.status[:, AGE]
        self._prior_shapes = self._shapes_at(np.zeros(len(surrogate.gradient)))

        # Python fills one buffer with a state and its readings, which the kernel takes as two.
        frame = np.zeros(len(spec.fields) + len(spec.sensors))
        arguments = self.kernels, *np.split(frame, [len(spec.fields)])
        self._set_frame = partial(Struct(f"{len(frame)}d").pack_into, frame.data, 0)
        self._take_frame = partial(bind(take_readings, *arguments, 0.0), *arguments)
        self.forget()

    def forget(self) -> None:
        """Go back to the prior."""
        self.informed, self.awaited = False, set()
        self._block.fill(0.0)
        self._readings.status[:, [VALUE, AGE]] = np.nan, LONG_AGO
        self._readings.shapes[:] = self._prior_shapes
        p = self.memory
        p.stale.fill(1)
        p.flattered.fill(0)
        p.fits.fill(0.0)
        p.mpps.fill(np.nan)

    def take(self, state: Sequence[float], values: Sequence[float], seconds: float) -> None:
        """Add each sensor's reading, or NaN for none, `seconds` after the last call.

        The `state` is as the solver takes it.
        """
        self.informed = self.informed or not all(map(isnan, values))
        self._set_frame(*state, *values)
        self._take_frame(seconds)
        if self.awaited:
            self.awaited.difference_update(self._named(self._readings.counts[PRESENT] > 0))

    def predict(self, state: Sequence[float], u: Array | None = None) -> list[float]:
        """Each sensor's prediction for the structure `u`, by default the prior's middle."""
        shapes = self._prior_shapes if u is None else self._shapes_at(u)
        factors = np.zeros_like(shapes)
        for i, row in enumerate(factors):
            amplitudes(self.kernels, i, np.array(state, float), row)
        return [float(a @ psi) for a, psi in zip(factors, shapes, strict=True)]

    def snapshot(self) -> LearntSnapshot | None:
        """Its `sums` are the arrays of `Readings` in order, as little-endian doubles."""
        if not (self.informed or self.awaited):
            return None
        read = self._named(~np.isnan(self._readings.status[:, VALUE]))
        sums = self._block.astype("<f8").tobytes()
        return LearntSnapshot(self._digest, sums, read, tuple(sorted(self.awaited)))

    def restore(self, saved: LearntSnapshot) -> None:
        """Go on from `saved`. If its sums are damaged, or another surrogate's, their sensors are
        awaited, since the prior might hide what they showed."""
        self.forget()
        lost = set(saved.awaited)
        if saved.digest == self._digest and self._load(saved.sums):
            self.informed = not np.isnan(self._readings.status[:, VALUE]).all()
        else:
            self.forget()
            lost.update(saved.sensors)
        self.awaited = lost.intersection(self._names)

    @cached_property
    def _digest(self) -> str:
        """Of all that gives the sums their meaning."""
        surrogate, (*models, data_sheet) = self.memory.surrogate, self.memory.sensors
        arrays = surrogate.mixing, surrogate.marginals, *models, data_sheet[:, NOISE]
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

    def _load(self, sums: bytes) -> bool:
        """Fill the readings' memory, and say whether it is then fit for use."""
        if len(sums) != self._block.nbytes:
            return False
        self._block[:] = np.frombuffer(sums, "<f8")
        status = np.delete(self._readings.status, VALUE, axis=1)  # a reading may be any number
        parts = self._readings._replace(status=status)
        return all((np.abs(part) < _LARGEST_SUM).all() for part in parts)

    def _shapes_at(self, u: Array) -> Array:
        shapes = np.zeros_like(self._readings.shapes)
        for i, row in enumerate(shapes):
            shapes_at(self.kernels, i, u, row)
        return shapes

    def _named(self, chosen: Iterable[bool]) -> tuple[str, ...]:
        return tuple(compress(self._names, chosen))
