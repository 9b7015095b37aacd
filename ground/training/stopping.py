"""When to stop learning a channel."""

from dataclasses import dataclass, field

import numpy as np

from ground.arrays import Array

# Held-out calls that must agree before learning stops. Two small batches keep the tolerance, but
# can all miss a slight kink, so a model that is cheap to call gives more.
COSTLY_EVIDENCE, CHEAP_EVIDENCE = 8, 24
_GOOD, _FAIR = 0.2, 0.5  # of the tolerance; verification then finds errors up to twice as large


@dataclass
class StoppingCriterion:
    """Kriging is overconfident, so its variance is not enough. The latest calls, made where it
    was least sure, must also have agreed with it."""

    tolerance: float
    evidence: int
    errors: list[float] = field(default_factory=list)
    history: list[tuple[int, float]] = field(default_factory=list)

    def add(self, errors: Array) -> None:
        self.errors += errors[~np.isnan(errors)].tolist()

    def restart(self) -> None:
        """Forget the evidence, when other calls have shown the surrogate up."""
        self.errors, self.history = [], []

    def assess(self, predicted_errors: Array, known: int) -> tuple[float, bool]:
        """The present error in the index, and whether it leaves the tolerance a safe margin.

        `predicted_errors` are for two standard deviations of Kriging.
        """
        recent = self.errors[-max(self.evidence, known // 8) :]
        error = max(float(np.quantile(predicted_errors, 0.999)) / 2, *recent, 0.0)
        self.history.append((known, error))
        good = error <= self.tolerance * (_FAIR if self._stalled() else _GOOD)
        return error, good and len(recent) >= self.evidence

    def _stalled(self) -> bool:
        """A third of the calls brought no gain, as when a solver prints few digits."""
        known, error = self.history[-1]
        earlier = [then for count, then in self.history if count <= known * 2 / 3]
        return error >= 0.8 * min(earlier, default=np.inf)
