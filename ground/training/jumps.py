"""Values of a state field at which the model jumps, as at a flow's transition or in a table that
is read without interpolation.

No correlation follows a jump. So the surrogate gets one more input for each: the side it is on.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array, Mask


@dataclass(frozen=True)
class Jump:
    """It lies between two values that true calls have shown to be on either side."""

    field: int
    below: float
    above: float

    def overlaps(self, other: "Jump") -> bool:
        return self.field == other.field and self.below < other.above and other.below < self.above

    @property
    def knots(self) -> Array:
        """A table's cell at the jump, and one each side to keep its error from spreading."""
        width = self.above - self.below
        return np.array([self.below - width, self.below, self.above, self.above + width])


def sides(jumps: Sequence[Jump], states: Array) -> Array:
    """A column for each jump: 1 above it, and 0 below."""
    above = [states[:, each.field] > (each.below + each.above) / 2 for each in jumps]
    return np.reshape(above, (len(jumps), len(states))).T.astype(float)


def within(jumps: Sequence[Jump], states: Array) -> Mask:
    """The states whose side of a jump is not known."""
    unknown = np.zeros(len(states), dtype=bool)
    for each in jumps:
        unknown |= (each.below < states[:, each.field]) & (states[:, each.field] < each.above)
    return unknown
