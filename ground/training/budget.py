"""Sharing the allowed model calls between learning and verification."""

from dataclasses import dataclass

from ground.errors import BudgetSpent, InputError
from ground.models.evaluator import Evaluator
from ground.training.evaluation import TrainingEvaluator

MAX_POINTS = 1024  # fitting costs their cube, and a tick their number
_FEWEST = 10  # points to learn from, and again to verify on; fewer show nothing
_USELESS = 6.0  # an error as wide as the usual band


def worth_tabulating(evaluator: Evaluator) -> float:
    """The largest error of a channel that is built. Under `--max-calls` one that misses its
    tolerance is still the best so far."""
    return evaluator.study.training.tolerance if evaluator.max_calls is None else _USELESS


@dataclass(frozen=True)
class TrainingBudget:
    """The study's `max_calls` caps the training points. `--max-calls` caps every call."""

    true_model: TrainingEvaluator

    def __post_init__(self) -> None:
        if min(self._reserve, self.points(0)) < _FEWEST:
            study, least = (
                self.true_model.space.study,
                3 * _FEWEST * self.true_model.calls_per_point,
            )
            raise InputError(f"{study.path}: allow at least {least} calls to train and verify")

    @property
    def checks(self) -> int:
        """How many points to verify on now. A few calls are kept back for those that fail."""
        wanted = self.true_model.space.study.training.verification_calls
        if self._cap is None:
            return wanted
        if (affordable := self._left - self._left // 10 - 1) < _FEWEST / 2:
            raise BudgetSpent
        return min(wanted, affordable)

    def points(self, taken: int) -> int:
        """How many training points there may be in all, when `taken` are in hand."""
        most = min(self.true_model.space.study.training.max_calls, MAX_POINTS)
        if self._cap is None:
            return most
        return min(most, taken + self._left - self._reserve)

    def can_go_on(self, taken: int) -> bool:
        """Whether a verification that fails could be learned from, and then made again."""
        return self.points(taken) > taken + self.checks

    @property
    def _reserve(self) -> int:
        wanted, cap = self.true_model.space.study.training.verification_calls, self._cap
        return wanted if cap is None else min(wanted + wanted // 9 + 2, cap // 3)

    @property
    def _left(self) -> int:
        return (self.true_model.evaluator.remaining or 0) // self.true_model.calls_per_point

    @property
    def _cap(self) -> int | None:
        calls = self.true_model.evaluator.max_calls
        return None if calls is None else calls // self.true_model.calls_per_point
