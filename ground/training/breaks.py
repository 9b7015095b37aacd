"""Values of a state field at which the model jumps, has a kink or has a narrow peak, as at a flow's
transition, at the rows of a lookup table or at a resonance.

A correlation follows those poorly. So the surrogate gets one more input for each: the side of a
jump, the distance from a kink, or the height of a peak's profile. In those inputs the model is
smooth.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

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


@dataclass(frozen=True, eq=False)
class Peak:
    """Its profile is a true margin along the whole field, with all else held."""

    field: int
    profile: CubicSpline

    @property
    def knots(self) -> Array:
        return self.profile.x

    def input(self, values: Array) -> Array:
        return self.profile(values)


Break = Jump | Kink | Peak


def with_break_inputs(breaks: tuple[Break, ...], inputs: Array, states: Array) -> Array:
    return np.column_stack([inputs, *(each.input(states[:, each.field]) for each in breaks)])


def crowding_peaks(breaks: tuple[Break, ...], states: Array, rng: np.random.Generator) -> Array:
    """These states, with a third moved to the knots of each peak, which even states seldom meet."""
    states = states.copy()
    for peak in (each for each in breaks if isinstance(each, Peak)):
        rows = rng.permutation(len(states))[: len(states) // 3]
        states[rows, peak.field] = rng.choice(peak.knots, len(rows))
    return states


def jumps_among(breaks: tuple[Break, ...]) -> list[Jump]:
    return sorted(each for each in breaks if isinstance(each, Jump))


def on_a_jump(breaks: tuple[Break, ...], states: Array) -> Mask:
    """The states in the cells at a jump, where a table leans to the less safe side."""
    found = np.zeros(len(states), dtype=bool)
    for jump in jumps_among(breaks):
        found |= (jump.knots[0] < states[:, jump.field]) & (states[:, jump.field] < jump.knots[-1])
    return found
