"""What becomes of true calls that contradict the surrogate. None is ever dropped.

Most are learnt. But a mode that rises steeply in a small part of the envelope cannot be learnt
from a few hundred calls, and a stationary Kriging model that tries is spoilt everywhere. Such a
region is outlined and withheld, and the rest of the envelope keeps its accuracy.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Generic

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.errors import TrainingError
from ground.training.break_search import BreakSearch
from ground.training.budget import TrainingBudget
from ground.training.calls import Purpose
from ground.training.exploration import exploration_calls, points_around
from ground.training.hidden_regions import FIRST_CALLS, HiddenRegion, region_of
from ground.training.learner import Learner, Model
from ground.training.residuals import HARMFUL, Residuals

_MOST_JOINED = 300  # checks that join the fit at a time, the worst first; a tick pays for each
_MOST_REGIONS = 4
_PATIENCE = 3 * FIRST_CALLS  # on a difference that nowhere reaches the limit state
_WIDESPREAD = 0.22  # of the envelope: a mode that governs more has to be learnt
_EVERYWHERE = 0.7  # of the envelope: with no answer in more, the cause is in the variables
_EXPLAINED = 0.25  # of their size: the error with which a fit that includes outliers predicts them
_SPOILT = 3.0  # times: how much worse such a fit must be elsewhere to count as spoilt by them
_STILL_MISSED = 0.1  # of the outliers, when each is left out, for their region to count as learnt
_REVISITS = 0.1  # of the exploration: calls around contradictions that were learnt
_PEELS = 5  # rounds of fitting and setting outliers aside; each unmasks smaller ones


@dataclass(eq=False)
class Contradictions(Generic[Model]):
    learner: Learner[Model]
    budget: TrainingBudget
    regions: list[HiddenRegion] = field(default_factory=list)
    widespread: bool = False  # a mode proved too large to withhold, so all are now learnt
    examined: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    dangerous: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    revisited: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    def __post_init__(self) -> None:
        self.learner.withheld = self.withheld
        self.breaks = BreakSearch(self.learner, self.budget)

    def withheld(self, states: Array) -> Mask:
        """The states at which the pack will give no number."""
        return np.any([np.zeros(len(states), bool), *(r.covers(states) for r in self.regions)], 0)

    def resolve(self, eager: bool) -> bool:
        """Learn or withhold what contradicts the surrogate, and return whether there was any.

        If `eager`, every check that it predicted poorly joins the fit, not only the surprises.
        After a severe surprise all do, to show how far it reaches.
        """
        learner = self.learner
        changed = self.withhold_failed_runs()
        residuals = learner.residuals()
        if (
            self.regions
            and (strangers := self._free() & ~residuals.fitted & residuals.severe).any()
        ):
            changed |= self._extend_regions(strangers)
            residuals = learner.residuals()
        free = self._free() & ~residuals.fitted
        suspects = np.flatnonzero(free & residuals.severe)
        tolerance = learner.space.study.training.tolerance
        poorness = (np.abs(residuals.misses) * np.sqrt(residuals.nearness)).max(axis=1) / tolerance
        wanted = residuals.surprising | (eager & (poorness > 0.1)) | bool(len(suspects))
        joining = np.flatnonzero(free & wanted)
        joining = joining[np.argsort(-poorness[joining] - 1e3 * residuals.surprising[joining])]
        if len(joining := joining[:_MOST_JOINED]):
            learner.model = learner.fit(np.append(joining, learner.model.fitted), afresh=True)
            changed = True
        if eager or changed:
            changed |= self.breaks.run()
        before, residuals = residuals, learner.residuals()
        doubted = np.union1d(suspects, np.flatnonzero(residuals.severe))
        new = np.setdiff1d(doubted[residuals.fitted[doubted]], self.examined)
        if len(new) and not (self.widespread or self._plainly_learnt(suspects, before, residuals)):
            changed |= self._isolate(residuals)
        self.examined = np.union1d(self.examined, new)
        for each in (before, residuals):
            self.dangerous = np.union1d(self.dangerous, np.flatnonzero(each.dangerous))
        return self._pin() or changed

    @property
    def learnt(self) -> Indices:
        """The calls that once showed the surrogate to be far too safe, and are not withheld."""
        rows = np.intersect1d(self.dangerous, self.examined)
        return rows[~self.withheld(self._states()[rows])]

    def revisit(self) -> bool:
        """Call around those that are newly learnt, and return whether there were any.

        A fit that explains a few calls of a new mode need not know how far that mode reaches.
        """
        learner, new = self.learner, np.setdiff1d(self.learnt, self.revisited)
        wanted = math.ceil(_REVISITS * exploration_calls(learner.space.study))
        if not len(new) or not (count := min(wanted, self.budget.spare // 2)):
            return False
        learner.report(f"looking around {len(new)} surprising calls with {count} more")
        centres = learner.true_model.calls.points[np.resize(learner.rng.permutation(new), count)]
        learner.true_model(points_around(learner.space, centres, learner.rng), Purpose.EXPLORATION)
        self.revisited = np.union1d(self.revisited, new)
        return True

    def withhold_the_rest(self) -> None:
        """Outline what came too late to be learnt, as far as the calls go, with no new fit."""
        self.withhold_failed_runs()
        residuals = self.learner.residuals()
        late = self._free() & residuals.severe & ~residuals.fitted
        self._extend_regions(late)
        self._add_regions(late, self.learner.model, most_share=1.0)

    def withhold_failed_runs(self) -> bool:
        """Raises `TrainingError` if the model has no answer at nearly every state."""
        failed, states = self.learner.failed_runs(), self._states()
        if not (open_ := failed & ~self.withheld(states)).any():
            return False
        self._add_regions(open_, self.learner.model, _EVERYWHERE)
        if (failed & ~self.withheld(states)).any():
            raise TrainingError(self.learner.true_model.describe_failed_runs(failed))
        return True

    def accounted_for(self, residuals: Residuals) -> Mask:
        """The calls that lie in a withheld region, or harmlessly in the fringe that was outlined
        around one."""
        states = self._states()
        fringe = np.any([np.zeros(len(states), bool), *(r.holds(states) for r in self.regions)], 0)
        return self.withheld(states) | (fringe & (residuals.true.min(axis=1) > HARMFUL))

    def _free(self) -> Mask:
        """The calls that a fit may use: answered, and no part of a hidden region."""
        calls = self.learner.true_model.calls
        if all(region.no_answer for region in self.regions):
            return calls.answered
        residuals = self.learner.residuals()
        hidden = self.withheld(self._states()) | (
            self.accounted_for(residuals) & residuals.surprising
        )
        return calls.answered & ~hidden & ~calls.made_for(Purpose.OUTLINE)

    def _states(self) -> Array:
        return self.learner.space.state_of(self.learner.true_model.calls.points)

    def _pin(self) -> bool:
        """Take the slack from fitted calls that are still less safe than the fit says."""
        learner, residuals = self.learner, self.learner.residuals()
        top = learner.space.study.monitor.band[1]
        ignored = (residuals.excess > 0) & (residuals.misses < 0) & (np.abs(residuals.true) < top)
        new = np.setdiff1d(np.flatnonzero(ignored.any(axis=1) & residuals.fitted), learner.pinned)
        if len(new):
            learner.pinned = np.append(learner.pinned, new)
            learner.model = learner.fit(learner.model.fitted, afresh=False)
        return bool(len(new))

    def _plainly_learnt(self, suspects: Indices, before: Residuals, after: Residuals) -> bool:
        """Whether the fit took in calls far from failure at no harm, which spares a search."""
        if after.severe.any() or before.dangerous.any() or not len(suspects):
            return False
        sizes = [np.abs(each.misses[suspects]).max(axis=1) for each in (after, before)]
        close = after.typical_error(after.fitted) < self.learner.space.study.training.tolerance / 3
        return bool(close and np.median(sizes[0] / sizes[1]) < _EXPLAINED)

    def _isolate(self, with_all: Residuals) -> bool:
        """Withhold the regions of any outliers, if the fit is far better off without them."""
        learner, whole = self.learner, self.learner.model
        without = self._peeled(with_all.fitted)
        residuals = Residuals.of(without, learner.true_model.calls)
        outliers = with_all.fitted & residuals.severe & ~residuals.fitted
        if not outliers.any():
            return False
        sizes = [np.abs(each.misses[outliers]).max(axis=1) for each in (with_all, residuals)]
        errors = [each.typical_error(residuals.fitted) for each in (with_all, residuals)]
        tolerance = learner.space.study.training.tolerance
        harmless = errors[0] < max(_SPOILT * errors[1], tolerance / 4)
        if harmless and np.median(sizes[0] / sizes[1]) < _EXPLAINED:
            return False
        if errors[1] > max(errors[0], tolerance / 10):  # the outliers are not what is wrong
            return False
        before = list(self.regions)
        if not self._add_regions(outliers, without, _WIDESPREAD):
            self.widespread = True
        elif len(self.regions) > len(before) and not self._learnt_after_all(whole, without, before):
            learner.model = without
            rows = np.flatnonzero(self._free()[: len(outliers)] & with_all.fitted)
            rows = np.union1d(rows, without.fitted)  # noise can hide a call of the mode among these
            learner.model = learner.fit(rows[~self.withheld(self._states()[rows])], afresh=True)
            return True
        self.regions = before
        return True

    def _peeled(self, rows: Mask) -> Model:
        """A fit to those of these calls that it can explain.

        It starts from the exploration, in which a small region has few calls. Learning crowds
        around an outlier, and a crowd would vouch for itself.
        """
        learner, whole, calls = self.learner, self.learner.model, self.learner.true_model.calls
        explored = np.flatnonzero(calls.made_for(Purpose.EXPLORATION) & self._free())
        pool = np.union1d(
            explored[:_MOST_JOINED], np.flatnonzero(rows)[: learner.true_model.first_batch]
        )
        kept, learner.model = pool, replace(whole, selections=())
        for peel in range(_PEELS):
            learner.model = learner.fit(
                kept, afresh=peel in (0, 2), rough=None if peel > 1 else False
            )
            pool = pool if peel < 2 else np.union1d(pool, np.flatnonzero(rows))
            kept = pool[~learner.residuals().surprising[pool]]
        peeled, learner.model = learner.fit(kept, afresh=False), whole
        return peeled

    def _learnt_after_all(self, whole: Model, without: Model, before: list[HiddenRegion]) -> bool:
        """Whether the outline's calls have taught a rough fit the region, as they do for a narrow
        peak in a lookup table. If so, that fit becomes the learner's.

        Only a strip can be taught so. The outline holds the variables still, which suffices for
        a term in one field, but not for a mode that governs in a corner.
        """
        if before or not all(region.is_a_strip for region in self.regions):
            return False
        learner, calls = self.learner, self.learner.true_model.calls
        outline = calls.made_for(Purpose.OUTLINE) & calls.answered
        rows = np.union1d(whole.fitted, np.flatnonzero(outline))
        learner.model = without
        taught = learner.fit(rows, afresh=True, rough=True)
        residuals = Residuals.of(taught, calls)
        outliers = Residuals.of(without, calls).surprising & residuals.fitted
        missed = (np.abs(residuals.misses) > residuals.allowed)[outliers].any(axis=1)
        learnt = missed.mean() < _STILL_MISSED
        learner.model = taught if learnt else whole
        return bool(learnt)

    def _extend_regions(self, rows: Mask) -> bool:
        """See whether known regions reach the states of these calls, and outline them further."""
        states, true_model, grew = self._states()[: len(rows)][rows], self.learner.true_model, False
        for i, region in enumerate(self.regions):
            unknown = states[~region.covers(states)][: min(FIRST_CALLS, self.budget.spare)]
            if len(unknown) and not region.no_answer:
                self.regions[i] = region.visit(unknown, self.learner.model, true_model)
                if self.regions[i].harmful.sum() > region.harmful.sum():
                    self.regions[i], grew = (
                        self._outlined(self.regions[i], self.learner.model),
                        True,
                    )
        return grew

    def _add_regions(self, rows: Mask, model: Model, most_share: float) -> bool:
        """Outline a region around these calls, the worst first, until all lie in one.

        Returns False at once for a region that takes more than `most_share` of the envelope.
        """
        learner, true_model = self.learner, self.learner.true_model
        calls, states = true_model.calls[np.flatnonzero(rows)], self._states()[: len(rows)][rows]
        misses = np.nan_to_num(np.abs(model.true_margins(calls) - model.margins(calls.points)))
        waiting = np.argsort(-misses.max(axis=1), kind="stable")
        waiting = waiting[~self.withheld(states[waiting])]
        for _ in range(_MOST_REGIONS - len(self.regions)):
            if not len(waiting):
                break
            if self.budget.spare < learner.space.width + 2 * FIRST_CALLS or not states.size:
                return False
            learner.report(
                f"outlining a contradiction at {learner.space.describe(states[waiting[0]])}"
            )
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
            waiting = waiting[1:][~region.holds(states[waiting[1:]])]
        return True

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
