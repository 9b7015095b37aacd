"""Logarithm-like changes of coordinate, in which a response may be much nearer to linear.

Structural responses are often near power laws, which are linear in logarithms.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ground.arrays import Array

InputWarp = tuple[float, float]
"""The shift and the knee of one input."""


def soft_log(x: Array, knee: ArrayLike) -> Array:
    """asinh(x / knee), a logarithm that passes through zero; x itself where the knee is 0."""
    knee = np.asarray(knee)
    return np.where(knee > 0, np.arcsinh(x / np.where(knee > 0, knee, 1.0)), x)


@dataclass(frozen=True, eq=False)
class LogWarp:
    """Logarithms of the inputs and the response. The *latent* value is what Kriging then models.

    A response may be rows of a capacity and a demand. Its latent value is then the difference of
    theirs, which has the sign of g and is ln(capacity / demand) well above the knee.
    """

    knees: Array  # for each input, the size below which it stays linear; 0 if it always does
    sign: float = 0.0  # that of the response, for its true logarithm
    response_knee: float = 0.0  # or this, for its soft one
    shifts: Array | float = 0.0  # the origin of each input's logarithm

    @classmethod
    def of(cls, inputs: Sequence[InputWarp], response_knee: float) -> "LogWarp":
        shifts, knees = np.array(inputs, dtype=float).T.copy()
        return cls(knees, 0.0, response_knee, shifts)

    def of_input(self, axis: int) -> InputWarp:
        return float(np.broadcast_to(self.shifts, self.knees.shape)[axis]), float(self.knees[axis])

    def with_input(self, axis: int, warp: InputWarp) -> "LogWarp":
        inputs = [warp if i == axis else self.of_input(i) for i in range(len(self.knees))]
        return replace(LogWarp.of(inputs, self.response_knee), sign=self.sign)

    def part(self, axes: slice) -> "LogWarp":
        """The warp of some of the inputs."""
        shifts = np.broadcast_to(self.shifts, self.knees.shape)
        return replace(self, knees=self.knees[axes], shifts=shifts[axes])

    def inputs(self, x: Array) -> Array:
        return soft_log(x - self.shifts, self.knees) if self.knees.any() else x

    def input_slopes(self, x: Array) -> Array:
        return np.where(self.knees > 0, 1 / (np.hypot(x - self.shifts, self.knees) + 1e-300), 1.0)

    def latent(self, y: Array) -> Array:
        if y.ndim == 2:
            return self.latent(y[:, 0]) - self.latent(y[:, 1])
        if self.sign:
            return np.log(np.maximum(self.sign * y, 1e-300))
        return soft_log(y, self.response_knee) if self.response_knee else y

    def response(self, latent: Array) -> Array:
        """The inverse of `latent`, for a single response."""
        if self.sign:
            return self.sign * np.exp(np.minimum(latent, 300))
        knee = self.response_knee
        return knee * np.sinh(np.clip(latent, -300, 300)) if knee else latent

    def log_slope(self, y: Array) -> Array:
        """ln of the change in the response, or in the demand, for a unit of the latent value."""
        if self.sign:
            return self.latent(y)
        y = y[:, 1] if y.ndim == 2 else y
        return np.log(np.hypot(y, self.response_knee)) if self.response_knee else np.zeros(len(y))
