"""A table over a channel's state fields, as the C library holds it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ground.arrays import Array
from ground.export.single import ROUNDOFF, single_knots
from ground.training.grid import Knots
from onboard.pack.spec import ChannelSpec, Field

BYTES = 4  # of a number


@dataclass(frozen=True, eq=False)
class Table:
    fields: tuple[Field, ...]
    knots: Knots
    values: Array  # [node, column]

    @classmethod
    def on_own_knots(cls, spec: ChannelSpec, values: Array) -> Self:
        """On the knots that the channel has in its pack."""
        axes = np.split(spec.arrays["knots"], np.cumsum(spec.arrays["knot_counts"]))[:-1]
        discrete = np.array([field.values is not None for field in spec.fields], dtype=bool)
        return cls(spec.fields, Knots(axes, discrete), values)

    def __call__(self, states: Array) -> Array:
        return self.knots.interpolate(self.values, states)

    @property
    def columns(self) -> int:
        return self.values.shape[1]

    @property
    def size(self) -> int:
        return table_size(self.knots, self.columns)

    @property
    def shape(self) -> list[int]:
        return [len(axis) for axis in self.knots.axes]

    @property
    def strides(self) -> list[int]:
        return [self.columns * math.prod(self.shape[a + 1 :]) for a in range(len(self.shape))]

    @cached_property
    def single_axes(self) -> list[tuple[Array, Array | None]]:
        return [single_knots(*pair) for pair in zip(self.fields, self.knots.axes, strict=True)]

    def rounding(self) -> Array:
        """At each node, a bound on what single precision changes in any column.

        Rounding a state and the knots moves the state within its cell, which counts by the steepest
        slope at the node. The sum over the corners then rounds once for each operation.
        """
        values = self.values.reshape(*self.shape, self.columns)
        error = ROUNDOFF * (2 ** len(self.shape) + 2 * len(self.shape) + 2) * np.abs(values)
        for a in np.flatnonzero(~self.knots.discrete).tolist():
            knots, rounded = self.knots.axes[a], self.single_axes[a][0]
            shifts = np.abs(rounded - knots) + ROUNDOFF * np.abs(knots)
            shares = np.maximum(shifts[:-1], shifts[1:]) / np.diff(knots) + 4 * ROUNDOFF
            by_cell = shares * np.abs(np.diff(np.moveaxis(values, a, -1)))
            padded = np.pad(by_cell, [(0, 0)] * (values.ndim - 1) + [(1, 1)])
            error += np.moveaxis(np.maximum(padded[..., :-1], padded[..., 1:]), -1, a)
        return error.reshape(-1, self.columns).max(axis=1)

    def widened(self, by_node: Array) -> Self:
        return replace(self, values=self.values + by_node[:, None])

    def thinned(self, most_bytes: int) -> Self:
        """A table on fewer knots that is nowhere lower: each node takes the largest value up to
        the next ones. It is larger than `most_bytes` if no knot is left to drop."""
        counts, discrete = self.shape, self.knots.discrete
        while True:
            kept = [
                np.linspace(0, n - 1, c).round().astype(int)
                for n, c in zip(self.shape, counts, strict=True)
            ]
            knots = Knots(
                [a[rows] for a, rows in zip(self.knots.axes, kept, strict=True)], discrete
            )
            spare = np.where(discrete, 0, np.subtract(counts, 2))
            if table_size(knots, self.columns) <= most_bytes or not spare.any():
                break
            counts[spare.argmax()] -= 1
        values = self.values.reshape(*self.shape, self.columns)
        for a, rows in enumerate(kept):
            spans = map(np.arange, np.r_[0, rows[:-1] + 1], np.r_[rows[1:], rows[-1] + 1])
            values = np.stack([values.take(span, a).max(axis=a) for span in spans], axis=a)
        return replace(self, knots=knots, values=values.reshape(-1, self.columns))


def table_size(knots: Knots, columns: int) -> int:
    """In bytes. Each value of a discrete field takes two numbers."""
    counts = np.array([len(axis) for axis in knots.axes], dtype=int)
    return BYTES * int(columns * counts.prod() + (counts * (1 + knots.discrete)).sum())


def spread_states(fields: tuple[Field, ...], count: int, rng: np.random.Generator) -> Array:
    """Random states. About a tenth of each field's values are at its ends, where errors peak."""
    states = np.empty((count if fields else 1, len(fields)))
    for column, field in zip(states.T, fields, strict=True):
        if field.values:
            column[:] = rng.choice(field.values, count)
        else:
            column[:] = np.interp(rng.random(count), [0.05, 0.95], [field.lower, field.upper])
    return states
