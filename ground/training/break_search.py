"""Finding a model's jumps, kinks and peaks along its state fields.

The surrogate's residuals give the leads, and true calls then place each break or refute it.
"""

from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from ground.training.breaks import Break, Jump, Kink, Peak
from ground.training.budget import TrainingBudget
from ground.training.learner import Learner, Model
from ground.training.sections import MOST_CALLS, Section
from ground.training.sharp_features import SharpFeature, sharp_features

_MOST_BREAKS, _MOST_FALSE_LEADS = 16, 8
_NEIGHBOURS = 4  # calls on each side of a suspected jump, which bracket it
_SAME = 0.004  # of the range: a break this near to a known one is that one


@dataclass(eq=False)
class BreakSearch(Generic[Model]):
    learner: Learner[Model]
    budget: TrainingBudget
    false_leads: int = 0
    moving: list[Jump] = field(default_factory=list)  # true jumps, whose place is not fixed
    _tried: list[SharpFeature] = field(default_factory=list)  # on the present calls

    def run(self) -> bool:
        """Give the surrogate each break that its calls point to, and return whether it got any."""
        learner, known, self._tried = self.learner, self.learner.model.breaks, []
        while self._falls_short() and (found := self._hinted() or self._round()):
            learner.model = learner.fit_with(found)
        if changed := learner.model.breaks != known:
            learner.model = learner.fit(learner.model.fitted, afresh=True)  # rough terms compete
        return changed

    def _falls_short(self) -> bool:
        """A channel with sensors takes no breaks: it needs a surrogate that the tick can run."""
        learner = self.learner
        poor = not learner.adequate() or bool(learner.residuals().surprising.any())
        return poor and not learner.space.study.sensors

    def _hinted(self) -> tuple[Break, ...]:
        """The study's own `breaks` come first, unless they are too many."""
        fields = enumerate(self.learner.space.study.state.values())
        kinks = tuple(Kink(i, place) for i, table in fields for place in table.breaks)
        return () if self.learner.model.breaks or len(kinks) >= _MOST_BREAKS else kinks

    def _round(self) -> tuple[Break, ...]:
        """The breaks with up to one more in each field; none if there is no new one."""
        breaks, space, served = self.learner.model.breaks, self.learner.space, set()
        for lead in self._leads():
            if lead.axis in served or not self._can_go_on(breaks):
                continue
            self.learner.report(f"looking for a jump or a kink along {space.names[lead.axis]}")
            if (new := self._follow(lead)) and not self._is_among(new, breaks):
                breaks = (*breaks, new)
                served.add(lead.axis)
            else:
                self.false_leads += 1
                self._tried.append(lead)
        return breaks if served else ()

    def _can_go_on(self, breaks: tuple[Break, ...]) -> bool:
        few = len(breaks) < _MOST_BREAKS and self.false_leads < _MOST_FALSE_LEADS
        return few and self.budget.spare > MOST_CALLS

    def _leads(self) -> list[SharpFeature]:
        model, space = self.learner.model, self.learner.space
        if not self._can_go_on(model.breaks):
            return []
        first, spans = len(space.study.variables), np.ptp(space.envelope, axis=0)
        found = sharp_features(model, (first + np.flatnonzero(~space.discrete)).tolist())
        return [
            lead
            for lead in found
            if not any(lead.matches(old, _SAME * spans[lead.axis - first]) for old in self._tried)
        ]

    def _follow(self, lead: SharpFeature) -> Break | None:
        """Hold all else as in the call beside the lead that is worst explained."""
        model, space, true_model = self.learner.model, self.learner.space, self.learner.true_model
        axis = lead.axis - len(space.study.variables)
        points = true_model.calls.points[model.fitted]
        values = space.state_of(points)[:, axis]
        distinct = np.unique([*values, *space.envelope[:, axis]])
        at = np.searchsorted(distinct, lead.place)
        low, high = distinct.take([at - _NEIGHBOURS, at + _NEIGHBOURS - 1], mode="clip")
        residuals = self.learner.residuals()
        misses = np.abs(residuals.misses * residuals.nearness)[model.fitted].max(axis=1)
        point = points[np.where((low <= values) & (values <= high), misses, -1).argmax()]
        section = Section(model, true_model, point, axis)
        if lead.shape == "jump" and (jump := section.jump_between(low, high)):
            if section.stays(jump):
                return jump
            self.moving.append(jump)
            return None
        profiled = any(isinstance(each, Peak) and each.field == axis for each in model.breaks)
        return section.bend_near(lead.place, 0 if profiled else self.budget.spare)

    def _is_among(self, new: Break, breaks: tuple[Break, ...]) -> bool:
        near = _SAME * np.ptp(self.learner.space.envelope[:, new.field])
        alike = [old for old in breaks if (type(old), old.field) == (type(new), new.field)]
        return any(abs(old.knots.mean() - new.knots.mean()) < near for old in alike)
