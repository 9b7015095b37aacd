"""The true calls of one training, each with the reason for which it was made."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ground.arrays import Array, Indices, Mask


class Purpose(IntEnum):
    LEARNING = 0  # where the surrogate was least certain
    EXPLORATION = 1  # anywhere, to look for a failure mode that the surrogate lacks
    OUTLINE = 2  # around such a mode, to find the states in which it governs
    VERIFICATION = 3  # on the surrogate's limit state, to measure its error


@dataclass(frozen=True, eq=False)
class Calls:
    points: Array
    readings: Array  # [call, part, column]; NaN throughout for a failed run
    purposes: Indices

    @classmethod
    def none(cls) -> "Calls":
        return cls(np.empty((0, 0)), np.empty((0, 0, 0)), np.empty(0, np.intp))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Calls":
        return Calls(self.points[rows], self.readings[rows], self.purposes[rows])

    def plus(self, more: "Calls") -> "Calls":
        if not len(self):
            return more
        pairs = zip(vars(self).values(), vars(more).values(), strict=True)
        return Calls(*(np.concatenate(pair) for pair in pairs))

    @property
    def answered(self) -> Mask:
        return ~np.isnan(self.readings[:, 0, 0])

    def made_for(self, purpose: Purpose) -> Mask:
        return np.asarray(self.purposes == purpose)
