"""Values of a state field at which the model jumps or has a kink, as at a flow's transition or at
the rows of a lookup table.

A correlation follows those poorly. So the surrogate gets one more input for each: the side of a
jump, or the distance from a kink. In those inputs the model is smooth.
"""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array, Mask


@dataclass(frozen=True, order=True)
class Jump:
    """It lies between two values that true calls have shown to be on either side."""

    field: int
    below: float
    above: float

    @property
    def knots(self) -> Array:
        """A table's cell at the jump, and one each side in which it returns to the model."""
        width = self.above - self.below
        return np.array([self.below - width, self.below, self.above, self.above + width])

    def input(self, values: Array) -> Array:
        return (values > (self.below + self.above) / 2).astype(float)


@dataclass(frozen=True)
class Kink:
    field: int
    place: float

    @property
    def knots(self) -> Array:
        return np.array([self.place])

    def input(self, values: Array) -> Array:
        return np.abs(values - self.place)


Break = Jump | Kink


def with_break_inputs(breaks: tuple[Break, ...], inputs: Array, states: Array) -> Array:
    return np.column_stack([inputs, *(each.input(states[:, each.field]) for each in breaks)])


def jumps_among(breaks: tuple[Break, ...]) -> list[Jump]:
    return sorted(each for each in breaks if isinstance(each, Jump))


def on_a_jump(breaks: tuple[Break, ...], states: Array) -> Mask:
    """The states in the cells at a jump, where a table leans to the less safe side."""
    found = np.zeros(len(states), dtype=bool)
    for jump in jumps_among(breaks):
        found |= (jump.knots[0] < states[:, jump.field]) & (states[:, jump.field] < jump.knots[-1])
    return found
