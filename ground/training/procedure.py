"""Learning a surrogate and trying to refute it, by turns, until it stands or the calls run out."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic

import numpy as np

from ground.arrays import Array
from ground.errors import TrainingError
from ground.models.evaluator import Evaluator
from ground.training.breaks import Jump
from ground.training.budget import FEWEST, TrainingBudget
from ground.training.calls import Calls, Purpose
from ground.training.contradictions import Contradictions
from ground.training.error_bound import ErrorBound, cover
from ground.training.evaluation import TrainingEvaluator
from ground.training.exploration import (
    MOST_AXES,
    exploration_calls,
    exploration_points,
    is_costly,
    special_states,
)
from ground.training.hidden_regions import FIRST_CALLS, HiddenRegion
from ground.training.learner import Learner, Model
from ground.training.probes import has_many_variables
from ground.training.results import Reporter
from ground.training.unexplained import Unexplained
from ground.training.verification import (
    GOOD_CHECK,
    Verification,
    choose_checks,
    directed_states,
    verify,
)

_FIRST_STAGE = 110  # learning calls before the exploration, enough for most smooth models
_LATER_STAGES = 150  # calls between looks at what contradicts the surrogate
_LATE_EXPLORATION = 64  # calls at a time, so that a find leaves calls to follow it up
_NEARER = 12  # failed runs of one exploration that are tried again nearer to the origin
_GOOD_SHARE = 0.9  # of the checks, where the bound is to be within the tolerance
_CHECK_SIGMAS = 2.5  # about the largest of a few dozen normal errors
_FEWEST_CHECKS, _ENOUGH_CHECKS = 12, 30  # when each is the mean of several calls
_TABLE_REPEATS = 8  # a table of runs costs nothing, and its own error averages out too
_MOST_REPEATS = 100


@dataclass(frozen=True, eq=False)
class Verified(Generic[Model]):
    """A surrogate, and all that is known of its errors."""

    model: Model
    true_model: TrainingEvaluator
    verification: Verification
    set_aside: int  # further checks, in states that were withheld after them
    directed: int  # of the checks, those whose state was not drawn at random
    repeats: int  # calls in each check
    bound: ErrorBound
    regions: list[HiddenRegion]
    surprises: Array  # the states of calls that contradicted the surrogate, and were then learnt
    moving_jumps: list[Jump]
    explored: int  # calls at even states that had an answer
    learning_calls: int  # of the true model; all the others went to checking
    converged: bool

    @property
    def calls(self) -> Calls:
        return self.true_model.calls


class Procedure(Generic[Model]):
    """`settle` may change the model before it is verified, as when it chooses interval cases."""

    def __init__(
        self,
        model: Model,
        evaluator: Evaluator,
        rng: np.random.Generator,
        report: Reporter,
        settle: Callable[[Model], Model] = lambda model: model,
    ) -> None:
        self.space, self.rng, self.report, self.settle = model.space, rng, report, settle
        self.true_model = TrainingEvaluator(
            self.space, evaluator, partial(model.read, evaluator), rng
        )
        self.budget = TrainingBudget(self.true_model)
        self.learner = Learner(model, self.true_model, rng, report)
        self.contradictions = Contradictions(self.learner, self.budget)
        self.outlines = self.contradictions.outlines
        self.tolerance = self.space.study.training.tolerance
        self.learning_calls = self.explored = self.recycled = self.directed = 0

    def run(self) -> Verified[Model]:
        self.learner.start(self.budget.learning(0))
        self.learning_calls = self.true_model.evaluator.calls
        if not (converged := self._learn(_FIRST_STAGE // 2)):
            self.contradictions.breaks.run()  # while even a tight limit has calls to spare
            converged = self._learn(_FIRST_STAGE // 2)
        self._explore_first()
        for attempt in itertools.count():
            converged = self._learn_until_settled(converged)
            if not attempt and not self.outlines.regions:
                self.learner.simplify()
            self.learner.model = self.settle(self.learner.model)
            verification, repeats, last = self._verify(converged)
            if last and not (self._explore_further() and self._can_go_on()):
                break
            converged = False
            self.learner.stopping.restart()
        self.budget.wanted_checks = 0
        self.contradictions.withhold_the_rest()
        model, withheld = self.learner.model, self.outlines.withheld
        accounted_for = self.outlines.accounted_for(self.learner.residuals())
        unexplained = Unexplained.among(model, self.true_model, accounted_for, self.outlines.holds)
        unexplained = unexplained.with_unbounded(self.outlines.unbounded())
        calls, set_aside = self.true_model.calls, withheld(verification.states)
        set_aside &= not set_aside.all()
        verification = verification[~set_aside]
        if verification.worst_own > self.tolerance:
            scatter = float(np.median(verification.scatter))
            unexplained = unexplained.with_misses(model, calls, accounted_for, scatter)
        return Verified(
            *(model, self.true_model, verification, int(set_aside.sum()), self.directed, repeats),
            ErrorBound.of(model, calls, verification, withheld, unexplained, self.rng),
            *(self.outlines.regions, self.contradictions.surprises),
            self.contradictions.breaks.moving,
            *(self.explored, self.learning_calls),
            converged=converged and verification.worst_own <= self.tolerance,
        )

    @property
    def spare_for_learning(self) -> int:
        return self.budget.learning(self._taken)

    @contextmanager
    def counted_as_learning(self) -> Iterator[None]:
        before = self.true_model.evaluator.calls
        yield
        self.learning_calls += self.true_model.evaluator.calls - before

    @property
    def _taken(self) -> int:
        return int(self.true_model.calls.made_for(Purpose.LEARNING).sum()) + self.recycled

    def _can_go_on(self) -> bool:
        """Whether there are calls to learn from, and then to verify again."""
        return self.budget.learning(self._taken) >= 3 * FEWEST

    def _learn(self, most: int) -> bool:
        with self.counted_as_learning():
            return self.learner.learn(min(most, self.spare_for_learning))

    def _learn_until_settled(self, converged: bool) -> bool:
        while True:
            self.budget.wanted_checks = self.space.study.training.verification_calls
            eager = not converged or self._plan_checks(converged)[1] > 1  # noise needs many calls
            if self.contradictions.resolve(eager) and converged:
                converged = False
                self.learner.stopping.restart()
            with self.counted_as_learning():
                converged &= not self.contradictions.learn_regions(lambda: self.spare_for_learning)
            if not converged:
                self.learner.try_pieces()
            count, repeats = self._plan_checks(converged=True)
            self.budget.wanted_checks = count * repeats
            self.budget.needed_for_noise = _FEWEST_CHECKS * repeats * (repeats > 1)
            if converged and self.contradictions.look_further():
                continue
            if converged or not self.budget.learning(taken := self._taken):
                return converged
            converged = self._learn(_LATER_STAGES)
            if not converged and self._taken == taken:  # every state is withheld
                return False

    def _explore_first(self) -> None:
        count = self.budget.first_exploration
        special = special_states(self.space, count, self.rng)[: self.budget.spare + count // 2]
        count = min(count, self.budget.spare + count - len(special))
        self.report(f"exploring with {len(special) + count} points")
        self.budget.unexplored = 0
        self._explore(special, count)

    def _explore_further(self) -> bool:
        """Spend what a limit on calls has left over, and say whether that contradicts the model."""
        wanted, kept = exploration_calls(self.space.study), self.budget.wanted_checks // 9
        if has_many_variables(self.space):  # or a find could not be followed up
            kept += self.space.width + 3 * FIRST_CALLS
        while True:
            residuals = self.learner.residuals()
            missed = residuals.excess_below(self.space.study.monitor.band[1]).any(axis=1)
            missed |= residuals.hints > 0
            news = (missed & ~residuals.fitted) | self.learner.failed_runs()
            if (news & ~self.outlines.accounted_for(residuals) & self._unseen()).any():
                return True
            count = min(wanted - self.explored, _LATE_EXPLORATION, self.budget.left - kept)
            if count <= 0 or not self._explore(self.space.envelope[:0], count):
                return False

    def _unseen(self) -> np.ndarray:
        """The calls since the last one for learning or an outline."""
        purposes = self.true_model.calls.purposes
        last = np.flatnonzero(np.isin(purposes, [Purpose.LEARNING, Purpose.OUTLINE]))[-1]
        return np.arange(len(purposes)) > last

    def _explore(self, special: Array, count: int) -> int:
        """Returns how many of the `count` calls at even states had an answer."""
        states = np.vstack([special, self.space.states(count, self.rng, overhang=0)])
        if not len(states):
            return 0
        points = exploration_points(self.learner.model, states, self.explored, self.rng)
        made = self.true_model(points, Purpose.EXPLORATION)
        if self.space.dimension > MOST_AXES:
            self._retry_nearer(points[~made.answered][: min(_NEARER, self.budget.spare)])
        answered = int(made.answered[len(special) :].sum())
        self.explored += answered
        return answered

    def _retry_nearer(self, points: Array) -> None:
        """With many variables moved at once, a run may fail harmlessly. One that also fails well
        within the band shows that its state has no answer."""
        if len(points):
            nearer = self.space.at_radius(points, self.space.study.monitor.band[1] / 2)
            self.true_model(nearer, Purpose.EXPLORATION)

    def _plan_checks(self, converged: bool) -> tuple[int, int]:
        """How many checks to make, and how many calls to average in each, so that the scatter of
        single calls does not use up more than half the tolerance.

        Where learning fell short, what it left unresolved scatters as noise does.
        """
        study, model, calls = self.space.study, self.learner.model, self.true_model.calls
        scatter = float(np.median(model.noise(calls.points[model.fitted]), axis=0).max())
        if not converged:
            residuals = self.learner.residuals()
            scatter = max(scatter, residuals.typical_error(residuals.fitted, 0.95) / 2)
        repeats = math.ceil((2 * _CHECK_SIGMAS * scatter / self.tolerance) ** 2)
        least = _TABLE_REPEATS if self.true_model.evaluator.tables else 1
        repeats, total = (
            int(np.clip(repeats, least, _MOST_REPEATS)),
            study.training.verification_calls,
        )
        if repeats > 1 and not is_costly(study):
            total = max(total, _ENOUGH_CHECKS * repeats)
        repeats = min(repeats, max(total // _FEWEST_CHECKS, 1))
        return total // repeats, repeats

    def _verify(self, converged: bool) -> tuple[Verification, int, bool]:
        """The checks, the calls in each, and whether they stand. If they go badly and there are
        calls left, they stop early and join the training."""
        count, repeats = self._plan_checks(converged)
        directed = directed_states(self.space, self.contradictions.surprises, count, self.rng)
        self.budget.wanted_checks = (count + len(directed)) * repeats
        calls = self.budget.checks
        repeats = min(repeats, max(calls // _FEWEST_CHECKS, 1))
        self.report(f"verifying with {calls} fresh points")
        model, evaluator = self.learner.model, self.true_model.evaluator
        checks, self.directed = choose_checks(
            model, directed, calls // repeats, repeats, self.outlines.withheld, self.rng
        )
        if not len(checks):
            raise TrainingError("calls contradict the surrogate all over the envelope")
        known, before = len(self.true_model.calls), evaluator.calls
        can_repeat = self.budget.learning(self._taken) >= calls + 3 * FEWEST
        give_up = GOOD_CHECK * self.tolerance if can_repeat else np.inf
        verification = verify(model, checks, repeats, self.true_model, give_up)
        passed = verification.worst_own <= give_up
        if passed and not (can_repeat and self._leaves_a_wide_bound(verification)):
            return verification, repeats, True
        self.recycled += len(self.true_model.calls) - known
        self.learning_calls += evaluator.calls - before
        return verification, repeats, False

    def _leaves_a_wide_bound(self, verification: Verification) -> bool:
        """Checks within the tolerance still stretch the bound far where Kriging was too sure."""
        if cover(len(verification.errors)) * verification.worst_own < self.tolerance / 2:
            return False
        calls, withheld = self.true_model.calls, self.outlines.withheld
        own = replace(verification, data_errors=0 * verification.data_errors)  # no call mends those
        none, rng = Unexplained(calls.points[:0], np.empty(0), 0.0), np.random.default_rng(0)
        bound = ErrorBound.of(self.learner.model, calls, own, withheld, none, rng)
        return bool(np.quantile(bound(own.states), _GOOD_SHARE) > self.tolerance)
