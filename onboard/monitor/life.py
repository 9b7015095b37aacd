"""How much damage a channel allows, from its table.

A life depends on the other state fields. Each is held at a given value, or else at whichever of
its knots is worst.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from onboard.kernels.jit import Array
from onboard.pack.spec import ChannelSpec, Tier


class WorstState(NamedTuple):
    state: dict[str, float]
    worst_case: float  # the least index less its error bound; −∞ where the channel gives no number


class LifeTable:
    def __init__(self, spec: ChannelSpec) -> None:
        arrays, self._fields = spec.arrays, spec.fields
        counts = arrays["knot_counts"].tolist()
        self.knots = np.split(arrays["knots"], np.cumsum(counts))[:-1]
        error = arrays["error"] + arrays["tier_error"][Tier.TABLE]
        self._error_limit = spec.error_limit
        self._lowest = arrays["index"][:, : -len(spec.modes)].min(axis=1).reshape(counts)
        self._error = error.reshape(counts)

    def worst(self, held: Mapping[str, float]) -> WorstState:
        """The worst of the states that get a number, with these fields held in their ranges."""
        lowest, error = self._lowest, self._error
        free: list[int] = []
        for axis, field in reversed(list(enumerate(self._fields))):
            if field.name in held:
                at = field.coordinate(held[field.name])
                lowest, error = (_slice(t, axis, self.knots[axis], at) for t in (lowest, error))
            else:
                free.insert(0, axis)
        worst = np.where(error < self._error_limit, lowest - error, np.inf)
        node = np.unravel_index(worst.argmin(), worst.shape)
        state = dict(held)
        for axis, knot in zip(free, node, strict=True):
            field = self._fields[axis]
            state[field.name] = field.value_at(float(self.knots[axis][knot]))
        return WorstState(state, float(worst[node]) if np.isfinite(worst[node]) else -np.inf)


class LifeCurve:
    """The worst case against one rainflow field, with the others at their nominal values."""

    def __init__(self, spec: ChannelSpec, name: str) -> None:
        table, axis = LifeTable(spec), [field.name for field in spec.fields].index(name)
        self._field, self._knots = spec.fields[axis], table.knots[axis].tolist()
        self._worst = [
            table.worst({**spec.nominal, name: self._field.value_at(knot)}).worst_case
            for knot in self._knots
        ]

    def allowable(self, threshold: float) -> float | None:
        """The field's value at `threshold` or else at the end of the numbers, or None if the
        threshold is reached from the start."""
        knots, worst = self._knots, self._worst
        end = next((i for i, index in enumerate(worst) if index <= threshold), None)
        if end is None:
            return self._field.upper
        if end == 0:
            return None
        share = (worst[end - 1] - threshold) / (worst[end - 1] - worst[end])
        return self._field.value_at(knots[end - 1] + share * (knots[end] - knots[end - 1])) or None


def _slice(table: Array, axis: int, knots: Array, at: float) -> Array:
    """The table interpolated along one axis, which it loses."""
    cell = int(np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2))
    share = min(max((at - knots[cell]) / (knots[cell + 1] - knots[cell]), 0.0), 1.0)
    return np.asarray((1 - share) * table.take(cell, axis) + share * table.take(cell + 1, axis))
