"""When to stop learning a channel."""

from dataclasses import dataclass, field

import numpy as np

from ground.arrays import Array

_FEWEST = 8


@dataclass
class Evidence:
    """Kriging is overconfident, so its own doubt is not enough. The latest calls, made where it
    was least sure, must also have agreed with it."""

    tolerance: float
    errors: list[float] = field(default_factory=list)

    def add(self, errors: Array) -> None:
        self.errors += errors[~np.isnan(errors)].tolist()

    def judge(self, doubts: Array, known: int) -> tuple[float, bool]:
        """The present error in the index, and whether it leaves the tolerance a safe margin."""
        recent = self.errors[-max(_FEWEST, known // 8) :]
        error = max(float(np.quantile(doubts, 0.999)) / 2, *recent, 0.0)
        return error, error <= self.tolerance / 5 and len(recent) >= _FEWEST
