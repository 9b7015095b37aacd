"""Learning the mode of an outlined region as a smooth piece of its own.

One Kriging model cannot follow two modes that take turns, but the least of two can, and the
outline says which calls belong to the second. The region is given back only if fresh calls inside
it then agree with the surrogate. Otherwise it stays withheld, and the surrogate is as it was.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

import numpy as np

from ground.arrays import Array, Mask
from ground.training.calls import Purpose
from ground.training.exploration import points_around, states_around
from ground.training.hidden_regions import HiddenRegion
from ground.training.learner import Learner, Model
from ground.training.outlines import Outlines
from ground.training.probes import has_many_variables
from ground.training.verification import GOOD_CHECK, choose_checks, verify

_SPREAD_CALLS, _CHECKS = 32, 24
_FEWEST_LEARNT, _MOST_LEARNT = 12, 48  # calls in each attempt
_ATTEMPTS = 4
_HOPELESS = 10.0  # tolerances: an error at a check that further attempts would not mend
_RADII, _SCATTER = (0.3, 1.0), 1.5  # of the probe's radius; and standard deviations across it
_SMALLEST = 0.005  # of the envelope: the pack's table could not follow a mode in less
_STATES = 2048  # that are tried for lying in a region


@dataclass(frozen=True, eq=False)
class RegionPiece(Generic[Model]):
    """`spare` gives the calls that may still be learnt from."""

    outlines: Outlines[Model]
    regions: list[HiddenRegion]
    spare: Callable[[], int]

    def learn(self) -> bool:
        """Whether the regions are learnt, and so withheld no longer."""
        if not self._is_possible():
            return False
        learner, before, self.outlines.regions = self._learner, self._learner.model, []
        learner.report("learning the mode of the outlined region")
        if not (learnt := self._begin() and self._stands()):
            learner.model, self.outlines.regions = before, self.regions
        learner.focus = None
        learner.stopping.restart()
        return learnt

    @property
    def _learner(self) -> Learner[Model]:
        return self.outlines.learner

    def _is_possible(self) -> bool:
        """Sensors and missions need one smooth surrogate, which the tick can run."""
        space, study = self._learner.space, self._learner.space.study
        if not space.dimension or has_many_variables(space):
            return False
        if study.sensors or study.monitor.mission or any(r.no_answer for r in self.regions):
            return False
        even = space.states(_STATES, np.random.default_rng(0))
        if min(region.reaches(even).mean() for region in self.regions) < _SMALLEST:
            return False
        return self.spare() >= 2 * _SPREAD_CALLS + _FEWEST_LEARNT + _CHECKS

    @cached_property
    def _states(self) -> list[Array]:
        """For each region, states that fill it and its fringe."""
        space, rng, found = self._learner.space, self._learner.rng, []
        for region in self.regions:
            near = states_around(space, rng.choice(region.inside, _STATES // 4), rng)
            states = np.vstack([region.inside, near, space.states(_STATES, rng)])
            found.append(states[region.reaches(states)])
        return found

    def _spread(self) -> None:
        """Call in each region, about the direction of its probe. The surrogate has no say."""
        learner, count = self._learner, _SPREAD_CALLS // len(self.regions)
        space, rng = learner.space, learner.rng
        for region, filling in zip(self.regions, self._states, strict=True):
            states = rng.choice(filling, count)
            points = np.hstack([np.tile(region.probe, (count, 1)), states])
            points = space.stretched(points, rng.uniform(*_RADII, count))
            points = points_around(space, points, rng, _SCATTER)
            space.state_of(points)[:] = states
            learner.true_model(points, Purpose.OUTLINE, retries=0)

    def _own_calls(self) -> Mask:
        calls, states = self._learner.true_model.calls, self.outlines.called_states
        inside = [region.reaches(states) for region in self.regions]
        return calls.answered & np.any([*inside, calls.made_for(Purpose.OUTLINE)], axis=0)

    def _mistakes(self) -> int:
        """Each call is left out in turn, so an edge that is too sharp shows here."""
        return int((self._learner.residuals().mistaken & self._own_calls()).sum())

    def _begin(self) -> bool:
        """The outline's calls show the mode along the state, and the spread along the variables."""
        self._spread()
        learner, joining = self._learner, self._own_calls()
        members = learner.residuals().lower & joining[:, None]
        return learner.add_pieces(np.flatnonzero(joining), members)

    def _stands(self) -> bool:
        """Checks measure the limit state that the surrogate has. A further spread looks for one
        that it lacks. The attempts end early if they make matters worse."""
        learner, true_model = self._learner, self._learner.true_model
        tolerance, learner.focus = learner.space.study.training.tolerance, np.vstack(self._states)
        hopeless, mistakes = _HOPELESS * tolerance, self._mistakes()
        for _ in range(_ATTEMPTS):
            if (spare := self.spare() - _CHECKS - _SPREAD_CALLS) < _FEWEST_LEARNT:
                return False
            learner.stopping.restart()
            learner.learn(min(_MOST_LEARNT, spare))
            model, known = learner.model, len(true_model.calls)
            if self._mistakes() > mistakes:
                return False
            states = learner.rng.choice(learner.focus, _CHECKS)
            checks, _ = choose_checks(model, states, 0, 1, self.outlines.withheld, learner.rng)
            if (error := verify(model, checks, 1, true_model).worst_own) > hopeless:
                return False
            if error <= GOOD_CHECK * tolerance:
                self._spread()
                if not self._mistakes():
                    return True
            hopeless = max(error, tolerance)  # unless the next attempt does better
            new = known + np.flatnonzero(true_model.calls.answered[known:])
            learner.model = learner.fit(np.append(model.fitted, new), afresh=False)
        return False
