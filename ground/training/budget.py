"""Sharing the allowed model calls between learning, exploration and verification."""

from dataclasses import dataclass

from ground.errors import BudgetSpent, InputError
from ground.training.evaluation import TrainingEvaluator
from ground.training.exploration import exploration_calls

MAX_POINTS = 1024  # in a fit: it costs their cube, and a tick their number
FEWEST = 10  # points to learn from, and again to verify on; fewer show nothing

_EXPLORATION_SHARE = 0.3  # of a limit on calls, before learning has had its share
_UNLIMITED = 10**9


@dataclass(eq=False)
class TrainingBudget:
    """In points, each of which takes a call for every time node.

    The study's `max_calls` caps the points that are learnt from. `--max-calls` caps every call.
    """

    true_model: TrainingEvaluator
    wanted_checks: int = 0  # for the next verification
    needed_for_noise: int = 0  # of those, for even a few checks to see through the scatter
    kept_for_sensors: int = 0  # for the verification over posteriors

    def __post_init__(self) -> None:
        study = self.true_model.space.study
        self.wanted_checks = study.training.verification_calls
        if study.sensors:
            self.kept_for_sensors = min(self.wanted_checks, self._cap // 6)
        self.unexplored = self.first_exploration
        if min(self._reserve, self.learning(0)) < FEWEST - 1:
            least = 3 * FEWEST * self.true_model.calls_per_point
            raise InputError(f"{study.path}: allow at least {least} calls to train and verify")

    @property
    def left(self) -> int:
        return max(self.true_model.affordable(_UNLIMITED) - self.kept_for_sensors, 0)

    @property
    def first_exploration(self) -> int:
        wanted = exploration_calls(self.true_model.space.study)
        return min(wanted, int(_EXPLORATION_SHARE * self._cap))

    @property
    def spare(self) -> int:
        """What is left beyond the next verification and any exploration still to come."""
        return max(self.left - self._reserve - self.unexplored, 0)

    @property
    def checks(self) -> int:
        """How many points to verify on now. A few calls are kept back for failed runs."""
        if (affordable := self.left - self.left // 10 - 1) < FEWEST / 2:
            raise BudgetSpent
        return min(self.wanted_checks, affordable)

    def learning(self, taken: int) -> int:
        """How many more points may be learnt from, when `taken` have been."""
        most = min(self.true_model.space.study.training.max_calls, MAX_POINTS)
        return max(min(most - taken, self.spare), 0)

    @property
    def _reserve(self) -> int:
        most = max(self._cap // 3, min(self.needed_for_noise, self._cap // 2))
        return min(self.wanted_checks + self.wanted_checks // 9 + 2, most)

    @property
    def _cap(self) -> int:
        calls = self.true_model.evaluator.max_calls
        return _UNLIMITED if calls is None else calls // self.true_model.calls_per_point
