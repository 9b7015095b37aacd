"""What becomes of true calls that contradict the surrogate. None is ever dropped.

Most are learnt. But a stationary Kriging model that tries to follow a mode that rises steeply in a
small part of the envelope is spoilt everywhere. Such a region is outlined. It is then learnt as a
piece of its own, or else withheld, and the rest of the envelope keeps its accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.training.break_search import BreakSearch
from ground.training.budget import TrainingBudget
from ground.training.calls import Purpose
from ground.training.exploration import exploration_calls, points_around
from ground.training.hidden_regions import HiddenRegion
from ground.training.hints import Hints
from ground.training.learner import Learner, Model
from ground.training.outlines import Outlines
from ground.training.probes import has_many_variables
from ground.training.region_piece import RegionPiece
from ground.training.residuals import Residuals

_MOST_JOINED = 300  # checks that join the fit at a time, the worst first; a tick pays for each
_WIDESPREAD = 0.22  # of the envelope: a mode that governs more has to be learnt
_EXPLAINED = 0.25  # of their size: the error with which a fit that includes outliers predicts them
_SPOILT = 3.0  # times: how much worse such a fit must be elsewhere to count as spoilt by them
_STILL_MISSED = 0.1  # of the outliers, when each is left out, for their region to count as learnt
_REVISITS = 0.1  # of the exploration: calls around contradictions that were learnt
_PEELS = 5  # rounds of fitting and setting outliers aside; each unmasks smaller ones


@dataclass(eq=False)
class Contradictions(Generic[Model]):
    learner: Learner[Model]
    budget: TrainingBudget
    widespread: bool = False  # a mode proved too large to withhold, so all are now learnt
    unlearnable: bool = False  # an outlined region could not be learnt as a piece
    examined: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    dangerous: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    revisited: Indices = field(default_factory=lambda: np.empty(0, np.intp))

    def __post_init__(self) -> None:
        self.outlines = Outlines(self.learner, self.budget)
        self.hints = Hints(self.outlines)
        self.learner.withheld = self.outlines.withheld
        self.breaks = BreakSearch(self.learner, self.budget)

    def resolve(self, eager: bool) -> bool:
        """Learn or withhold what contradicts the surrogate, and return whether there was any.

        If `eager`, every check that it predicted poorly joins the fit, not only the surprises.
        After a severe surprise all do, to show how far it reaches.
        """
        learner = self.learner
        changed = self.outlines.add_failed_runs()
        if has_many_variables(learner.space) and not self.widespread:
            changed |= self._withhold_hinted()
        residuals = learner.residuals()
        if (
            self.outlines.regions
            and (strangers := self._free() & ~residuals.fitted & residuals.severe).any()
        ):
            changed |= self.outlines.extend(strangers)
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

    def learn_regions(self, spare: Callable[[], int]) -> bool:
        """Try to learn what is withheld, unless that has failed before. Returns whether it is."""
        if not self.outlines.regions or self.unlearnable:
            return False
        before = self.learner.residuals()
        self.unlearnable = not RegionPiece(self.outlines, self.outlines.regions, spare).learn()
        if not self.unlearnable:
            self.dangerous = np.union1d(self.dangerous, np.flatnonzero(before.dangerous))
        return not self.unlearnable

    @property
    def learnt(self) -> Indices:
        """The calls that once showed the surrogate to be far too safe, and are now in its fit."""
        rows = np.intersect1d(self.dangerous, self.learner.model.fitted)
        return rows[~self.outlines.holds(self.outlines.called_states[rows])]

    @property
    def surprises(self) -> Array:
        """The states of those calls."""
        return self.outlines.called_states[self.learnt]

    def look_further(self) -> bool:
        """Make the calls that a surrogate should survive before it is verified, if any are due."""
        known = len(self.learner.true_model.calls)
        self.hints.follow()
        return self.revisit() or len(self.learner.true_model.calls) > known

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
        self.outlines.add_failed_runs()
        self.hints.follow()
        residuals = self.learner.residuals()
        late = self._free() & residuals.severe & ~residuals.fitted
        self.outlines.extend(late)
        self.outlines.add(late, self.learner.model, most_share=1.0)

    def _free(self) -> Mask:
        """The calls that a fit may use: answered, and no part of a hidden region or its search."""
        calls = self.learner.true_model.calls
        if all(region.no_answer for region in self.outlines.regions):
            return calls.answered & ~self.outlines.harmless
        residuals = self.learner.residuals()
        hidden = self.outlines.withheld(self.outlines.called_states) | (
            self.outlines.accounted_for(residuals) & residuals.surprising
        )
        hidden |= self.outlines.harmless
        return calls.answered & ~hidden & ~calls.made_for(Purpose.OUTLINE)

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
        before = list(self.outlines.regions)
        if not self.outlines.add(outliers, without, _WIDESPREAD):
            self.widespread = True
        elif len(self.outlines.regions) > len(before) and not self._learnt_after_all(
            whole, without, before
        ):
            learner.model = without
            rows = np.flatnonzero(self._free()[: len(outliers)] & with_all.fitted)
            self._fit_outside_regions(np.union1d(rows, without.fitted))
            return True
        self.outlines.regions = before
        return True

    def _withhold_hinted(self) -> bool:
        """Among many variables a fit bends to any few calls, and then cannot tell them from the
        rest. So their mode is looked for first, and outlined against the present fit."""
        learner, known = self.learner, len(self.outlines.regions)
        if not self.hints.follow():
            return False
        last = np.arange(count := len(learner.true_model.calls)) == count - 1
        self.widespread = not self.outlines.add(last, learner.model, _WIDESPREAD)
        if found := len(self.outlines.regions) > known:
            self._fit_outside_regions(learner.model.fitted)
        return found

    def _fit_outside_regions(self, rows: Indices) -> None:
        """A call in a region may show its mode faintly, or under noise, so none stays."""
        outside = ~self.outlines.withheld(self.outlines.called_states[rows])
        self.learner.model = self.learner.fit(rows[outside], afresh=True)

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
        if before or not all(region.is_a_strip for region in self.outlines.regions):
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
