"""Sharing the allowed model calls between learning and verification."""

from dataclasses import dataclass

from ground.errors import InputError
from ground.training.oracle import Oracle

MAX_POINTS = 1024  # fitting costs their cube, and a tick their number
_FEWEST = 10


@dataclass(frozen=True)
class Budget:
    """The study's `max_calls` caps the training points. `--max-calls` caps every call."""

    oracle: Oracle

    def __post_init__(self) -> None:
        if min(self.checks, self.points(0)) < _FEWEST:
            study, least = self.oracle.space.study, 3 * _FEWEST * self.oracle.calls_per_point
            raise InputError(f"{study.path}: allow at least {least} calls to train and verify")

    @property
    def checks(self) -> int:
        wanted, cap = self.oracle.space.study.training.verification_calls, self._cap
        return wanted if cap is None else min(wanted, cap // 3)

    def points(self, taken: int) -> int:
        """How many training points there may be in all, when `taken` are in hand."""
        most = min(self.oracle.space.study.training.max_calls, MAX_POINTS)
        if self._cap is None:
            return most
        left = self._cap - self.oracle.evaluator.calls // self.oracle.calls_per_point
        return min(most, taken + left - self.checks)

    @property
    def _cap(self) -> int | None:
        calls = self.oracle.evaluator.max_calls
        return None if calls is None else calls // self.oracle.calls_per_point
