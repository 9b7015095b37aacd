"""Failures that the surrogate did not expect, and the calls that follow them up."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ground.arrays import Array
from ground.learning.loop import Samples
from ground.learning.margins import MarginSurrogate

_SURPRISE = 0.5  # of the upper quartile of |g| in the initial design: an error beyond misfit
_INWARD = np.array([0.0, 0.15, 0.3, 0.45])  # follow-ups' steps, as shares of the failure's radius
_MOST_TRIES = 4  # the last lies within about σ/8 of the failure on each axis


@dataclass(eq=False)
class Contradictions:
    """Calls with g ≤ 0 that were predicted well on the safe side, as rows of the answered calls.

    A call is predicted by the surrogate before it, and then in each round by all the other calls.
    """

    ever: set[int] = field(default_factory=set)
    unexplained: list[int] = field(default_factory=list)  # the other calls still mispredict these
    _tries: Counter[int] = field(default_factory=Counter)
    _previous: MarginSurrogate | None = None
    _surprise: Array = field(init=False)  # the least error that counts, for each mode

    @property
    def abandoned(self) -> bool:
        """Whether a call is still unexplained after all its follow-ups."""
        return any(self._tries[row] == _MOST_TRIES for row in self.unexplained)

    def update(self, surrogate: MarginSurrogate, samples: Samples) -> None:
        x, fits = samples.answered.x, [selection.best for selection in surrogate.emulators]
        true = surrogate.responses.margins(x, [fit.y for fit in fits])
        left_out = surrogate.responses.margins(x, [fit.left_out() for fit in fits])
        if self._previous:
            self.ever.update(self._contradicted(self._previous.margins(x), true))
        else:
            self._surprise = _SURPRISE * np.quantile(np.abs(true), 0.75, axis=0)
        self.unexplained, self._previous = self._contradicted(left_out, true), surrogate
        self.ever.update(self.unexplained)

    def follow_up(self, calls: Array, rng: np.random.Generator) -> tuple[int, Array] | None:
        """An unexplained call that has tries left, and points around it and toward the origin.

        A surrogate can pass through one call with a spike and learn nothing of its mode. Each try
        is twice as close as the last. The points and `calls` are in standard normal space.
        """
        for row in self.unexplained:
            if (tries := self._tries[row]) < _MOST_TRIES:
                self._tries[row] += 1
                inward = np.outer(_INWARD, calls[row])
                return row, calls[row] + (rng.standard_normal(inward.shape) - inward) / 2**tries
        return None

    def _contradicted(self, predicted: Array, true: Array) -> list[int]:
        wrong = (true <= 0) & (predicted > 0) & (predicted - true > self._surprise)
        return np.flatnonzero(wrong.any(axis=1)).tolist()
