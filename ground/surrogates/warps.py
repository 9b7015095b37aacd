"""Logarithm-like changes of coordinate, in which a response may be much nearer to linear."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ground.arrays import Array
from ground.surrogates.space import InputSpace


def soft_log(x: Array, knee: ArrayLike) -> Array:
    """asinh(x / knee), a logarithm that passes through zero; x itself where the knee is 0."""
    knee = np.asarray(knee)
    return np.where(knee > 0, np.arcsinh(x / np.where(knee > 0, knee, 1.0)), x)


@dataclass(frozen=True, eq=False)
class Warps:
    """soft_log(x − shift, knee) for each input."""

    shift: Array
    knee: Array

    @classmethod
    def of(cls, pairs: Sequence[tuple[float, float]]) -> "Warps":
        return cls(*np.array(pairs, dtype=float).T.copy())

    def __call__(self, x: Array) -> Array:
        return soft_log(x - self.shift, self.knee)

    def __getitem__(self, axis: int) -> tuple[float, float]:
        return self.shift[axis], self.knee[axis]

    def slopes(self, x: Array) -> Array:
        return np.where(self.knee > 0, 1 / (np.hypot(x - self.shift, self.knee) + 1e-300), 1.0)

    def changed(self, axis: int, pair: tuple[float, float]) -> "Warps":
        return Warps.of([pair if i == axis else self[i] for i in range(len(self.knee))])


def candidate_warps(space: InputSpace, cases: Array) -> list[list[tuple[float, float]]]:
    """For each input: no warp, then its logarithm if it keeps its sign.

    A load that is affine in a state field has a logarithm whose origin lies somewhere outside the
    field's range, so a few such origins are offered too.
    """
    candidates = []
    far, near = space.extent(7.0, cases).T, space.extent(2.5, cases).T
    for name, (low, high), (near_low, near_high) in zip(space.names, far, near, strict=True):
        options, span = [(0.0, 0.0)], high - low
        if low * high > 0:
            options.append((0.0, max(1e-3 * min(abs(low), abs(high)), 1e-9 * span)))
        elif near_low * near_high >= 0:
            options.append((0.0, 0.05 * (near_high - near_low)))
        if name in space.study.state:
            origins = (low - 0.1 * span, low - 0.4 * span, high + 0.2 * span)
            options += [(origin, 1e-3 * span) for origin in origins]
        candidates.append(options)
    return candidates
