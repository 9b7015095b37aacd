"""Calls that are safe, but less so than the surrogate can explain.

A mode that rises more steeply than the known one may show only its foot at the points that happen
to be called. The true model is followed down from there, to where that mode would count.
"""

from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from ground.training.calls import Purpose
from ground.training.learner import Model
from ground.training.outlines import Outlines
from ground.training.probes import plainest
from ground.training.residuals import HARMFUL

_MOST_FOLLOWED = 2  # each takes a call for every variable
_STILL_COUNTS = 1.5  # in the index, above the surrogate's: a mode farther out adds little to pf
_GROWTH = 1.2  # of a miss on the way down; one that belongs to the state alone stays as it is


@dataclass(eq=False)
class Hints(Generic[Model]):
    outlines: Outlines[Model]
    followed: list[list[int]] = field(default_factory=list)  # each call, and the one it led to

    def follow(self) -> bool:
        """Follow the oddest, and return whether the last call then shows another mode."""
        learner, states = self.outlines.learner, self.outlines.called_states
        space, model, true_model = learner.space, learner.model, learner.true_model
        if len(self.followed) >= _MOST_FOLLOWED or self.outlines.budget.spare <= space.width:
            return False
        before, calls = learner.residuals(), true_model.calls
        spent = self.outlines.accounted_for(before) | calls.made_for(Purpose.OUTLINE)
        spent[np.array(self.followed, np.intp)] = True
        if not (sizes := before.hints * ~spent).any():
            return False
        row = int(sizes.argmax())
        learner.report(f"following an odd call at {space.describe(states[row])}")
        index = model.index(states[[row]], learner.rng)[0]
        radius = np.clip(index + _STILL_COUNTS, 1, space.study.monitor.band[1] + 1)
        point = plainest(calls[np.array([row])], model, true_model, radius)
        true_model(point[None], Purpose.EXPLORATION, retries=0)
        self.followed.append([row, len(true_model.calls) - 1])
        after = learner.residuals()
        if not ((after.excess[-1] > 0) & (after.true[-1] < HARMFUL)).any():
            self.outlines.clear_since(len(calls))
        return bool(after.dangerous[-1] and -after.misses[-1].min() > _GROWTH * sizes[row])
