"""The regions of the envelope that a channel withholds, and the calls that outline them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from ground.arrays import Array, Mask
from ground.errors import TrainingError
from ground.training.budget import TrainingBudget
from ground.training.exploration import exploration_calls
from ground.training.hidden_regions import FIRST_CALLS, HiddenRegion, region_of
from ground.training.learner import Learner, Model
from ground.training.probes import probed_axes
from ground.training.residuals import HARMFUL, Residuals

_MOST_REGIONS = 4
_PATIENCE = 3 * FIRST_CALLS  # on a difference that nowhere reaches the limit state
_EVERYWHERE = 0.7  # of the envelope: with no answer in more, the cause is in the variables


@dataclass(eq=False)
class Outlines(Generic[Model]):
    learner: Learner[Model]
    budget: TrainingBudget
    regions: list[HiddenRegion] = field(default_factory=list)
    _starved: bool = False  # there were no calls to outline some contradiction with
    _harmless: list[int] = field(default_factory=list)

    @property
    def called_states(self) -> Array:
        return self.learner.space.state_of(self.learner.true_model.calls.points)

    def withheld(self, states: Array) -> Mask:
        """The states at which the pack will give no number."""
        return self._in_any(HiddenRegion.covers, states)

    def holds(self, states: Array) -> Mask:
        """The states in a region or in the fringe that was outlined around it."""
        return self._in_any(HiddenRegion.reaches, states)

    @property
    def harmless(self) -> Mask:
        """Calls that sought the worst of a difference, and showed that it is far from failure."""
        return np.isin(np.arange(len(self.called_states)), self._harmless)

    def clear_since(self, known: int) -> None:
        """Take the calls of a search as harmless. The one that it began from still counts."""
        self._harmless += range(known, len(self.called_states))

    def accounted_for(self, residuals: Residuals) -> Mask:
        """The calls that lie in a withheld region, or that are harmless: in the fringe of one, or
        by a search."""
        states = self.called_states
        in_fringe = self._in_any(HiddenRegion.holds, states) & (
            residuals.true.min(axis=1) > HARMFUL
        )
        return self.withheld(states) | in_fringe | self.harmless

    def unbounded(self) -> Array:
        """The dangerous calls that there were no calls left to outline, away from any region."""
        points = self.learner.true_model.calls.points
        if not self._starved:
            return points[:0]
        rows = self.learner.residuals().dangerous
        for region in self.regions:
            rows &= ~region.adjoins(self.called_states)
        return points[rows]

    def add_failed_runs(self) -> bool:
        """Raises `TrainingError` if the model has no answer at nearly every state."""
        failed, states = self.learner.failed_runs(), self.called_states
        if not (open_ := failed & ~self.withheld(states)).any():
            return False
        self.add(open_, self.learner.model, _EVERYWHERE)
        if (failed & ~self.withheld(states)).any():
            raise TrainingError(self.learner.true_model.describe_failed_runs(failed))
        return True

    def extend(self, rows: Mask) -> bool:
        """See whether known regions reach the states of these calls, and outline them further."""
        model, true_model = self.learner.model, self.learner.true_model
        states, grew = self.called_states[np.flatnonzero(rows)], False
        for i, region in enumerate(self.regions):
            unknown = states[~region.covers(states)][: min(FIRST_CALLS, self.budget.spare)]
            if len(unknown) and not region.no_answer:
                self.regions[i] = region.visit(unknown, model, true_model)
                if self.regions[i].harmful.sum() > region.harmful.sum():
                    self.regions[i], grew = self._outlined(self.regions[i], model), True
        return grew

    def add(self, rows: Mask, model: Model, most_share: float) -> bool:
        """Outline a region around these calls, the worst first, until all lie in one.

        Returns False at once for a region that takes more than `most_share` of the envelope.
        """
        learner, true_model = self.learner, self.learner.true_model
        calls = true_model.calls[np.flatnonzero(rows)]
        states = learner.space.state_of(calls.points)
        misses = np.nan_to_num(np.abs(model.true_margins(calls) - model.margins(calls.points)))
        waiting = np.argsort(-misses.max(axis=1), kind="stable")
        waiting = waiting[~self.withheld(states[waiting])]
        for _ in range(_MOST_REGIONS - len(self.regions)):
            if not len(waiting):
                break
            probing = len(probed_axes(calls[waiting[:1]], learner.space))
            if self.budget.spare < probing + 2 * FIRST_CALLS or not states.size:
                self._starved = True
                return False
            learner.report(
                f"outlining a contradiction at {learner.space.describe(states[waiting[0]])}"
            )
            known = len(true_model.calls)
            if not (found := region_of(calls[waiting[:1]], model, true_model)):
                waiting = waiting[1:]
                continue
            even = learner.space.states(FIRST_CALLS, learner.rng, overhang=0)
            region = found.visit(even, model, true_model)
            if region.share > most_share:
                return False
            if len(others := waiting[1:FIRST_CALLS]):
                region = region.visit(states[others], model, true_model)
            if (region := self._outlined(region, model)).harmful.any():
                self.regions.append(region)
            else:
                self.clear_since(known)
            waiting = waiting[1:][~region.holds(states[waiting[1:]])]
        return True

    def _in_any(self, test: Callable[[HiddenRegion, Array], Mask], states: Array) -> Mask:
        return np.any([np.zeros(len(states), bool), *(test(r, states) for r in self.regions)], 0)

    def _outlined(self, region: HiddenRegion, model: Model) -> HiddenRegion:
        """It takes up to two thirds of the spare calls, and half as many as the exploration."""
        true_model = self.learner.true_model
        allowed = min(2 * self.budget.spare // 3, exploration_calls(model.space.study) // 2)
        while (count := min(true_model.whole_rounds(FIRST_CALLS), allowed)) > 0:
            if len(region.inside) + len(region.outside) > _PATIENCE and not region.harmful.any():
                break
            if not len(states := region.next_states(count, self.learner.rng)):
                break
            region, allowed = region.visit(states, model, true_model), allowed - len(states)
        return region
