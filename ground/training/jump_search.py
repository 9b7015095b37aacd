"""Finding where the model jumps along a state field, by bisection on the true model."""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from ground.arrays import Array
from ground.training.budget import TrainingBudget
from ground.training.calls import Purpose
from ground.training.jumps import Jump
from ground.training.learner import Learner, Model
from ground.training.sharp_features import SharpFeature, sharp_features

_MOST_JUMPS, _MOST_FALSE_LEADS = 12, 6
_CALLS = 24  # about what one jump takes
_NEIGHBOURS = 4  # calls on each side of a suspected place, which bracket it
_PARTS = 4  # of the bracket; a jump is in one of them, so their median gives the smooth slope
_WIDTH = 1e-4  # of the range, at which bisection stops; single precision must still resolve it
_KEPT = 0.6  # of its first size, which a jump keeps as the bracket narrows and a slope does not
_ASIDE = 0.04  # of the other fields' ranges: a slanted edge has then left the bracket
_ABOVE_SCATTER = 5.0  # times the change over as small a step beside the jump


@dataclass(eq=False)
class JumpSearch(Generic[Model]):
    learner: Learner[Model]
    budget: TrainingBudget
    false_leads: int = 0

    def run(self) -> bool:
        """Give the surrogate each jump that its calls point to, and return whether it got any."""
        learner, known = self.learner, len(self.learner.model.jumps)
        leads = self._leads()
        while leads and self._can_go_on():
            learner.report(f"looking for a jump along {learner.space.names[leads[0].axis]}")
            if jump := self._follow(leads.pop(0)):
                learner.refit_with((*learner.model.jumps, jump))
                leads = self._leads()
            else:
                self.false_leads += 1
        return len(learner.model.jumps) > known

    def _can_go_on(self) -> bool:
        few = len(self.learner.model.jumps) < _MOST_JUMPS and self.false_leads < _MOST_FALSE_LEADS
        return few and self.budget.spare > _CALLS

    def _leads(self) -> list[SharpFeature]:
        """A channel with sensors has none, since it needs a surrogate that the tick can run."""
        space = self.learner.space
        if space.study.sensors or not self._can_go_on():
            return []
        continuous = len(space.study.variables) + np.flatnonzero(~space.discrete)
        return sharp_features(self.learner.model, "step", continuous.tolist())

    def _follow(self, lead: SharpFeature) -> Jump | None:
        """Hold all else as in the call beside the lead that is worst explained."""
        model, space = self.learner.model, self.learner.space
        axis = lead.axis - len(space.study.variables)
        points = self.learner.true_model.calls.points[model.fitted]
        values = space.state_of(points)[:, axis]
        distinct = np.unique([*values, *space.envelope[:, axis]])
        at = np.searchsorted(distinct, lead.place)
        low, high = distinct[
            np.clip([at - _NEIGHBOURS, at + _NEIGHBOURS - 1], 0, len(distinct) - 1)
        ]
        misses = np.abs(self.learner.residuals().misses[model.fitted]).max(axis=1)
        point = points[np.where((low <= values) & (values <= high), misses, -1).argmax()]
        jump = self._bisect(point, Jump(axis, low, high))
        new = jump and not any(map(jump.overlaps, model.jumps))
        return jump if jump and new and self._holds_beside(point, jump) else None

    def _bisect(self, point: Array, bracket: Jump) -> Jump | None:
        """None if the change is too small to matter, or fades as the bracket narrows."""
        axis, study = bracket.field, self.learner.space.study
        places = np.linspace(bracket.below, bracket.above, _PARTS + 1)
        margins = self._margins(point, axis, places)
        changes = np.diff(margins, axis=0)
        slopes = np.median(changes, axis=0) / (places[1] - places[0])
        sizes = np.abs(changes - np.median(changes, axis=0))
        part, branch = np.unravel_index(sizes.argmax(), sizes.shape)
        least, size = max(study.training.tolerance, _KEPT * sizes.max()), sizes.max()
        ends, levels = places[part : part + 2], (margins - np.outer(places, slopes))[:, branch]
        levels = levels[part : part + 2]

        # A state that the user named will be called again, so its side has to be known.
        name, table = list(study.state.items())[axis]
        named = [*table.breaks, *(each[name] for each in study.training.must_check if name in each)]
        while size >= least and self.budget.spare:
            inside = [value for value in named if ends[0] < value < ends[1]]
            if not inside and np.ptp(ends) <= _WIDTH * self._spans[axis]:
                return Jump(axis, *ends.tolist())
            middle = inside[0] if inside else ends.mean()
            level = (
                self._margins(point, axis, np.array([middle]))[0, branch] - slopes[branch] * middle
            )
            nearer = np.abs(levels - level).argmin()
            ends[nearer], levels[nearer] = middle, level
            size = abs(levels[1] - levels[0])
        return None

    def _holds_beside(self, point: Array, jump: Jump) -> bool:
        """Whether the jump has the same place at two of three nearby states."""
        votes = [self._shows_near(point, jump) for _ in range(2)]
        return all(votes) or (any(votes) and self._shows_near(point, jump))

    def _shows_near(self, point: Array, jump: Jump) -> bool:
        """A step of the same size beside the jump tells it from scatter."""
        space, rng, moved = self.learner.space, self.learner.rng, point.copy()
        places = np.clip(jump.knots[:3], *space.envelope[:, jump.field])
        if self.budget.spare < len(places):
            return False
        moved[: space.width] *= rng.uniform(0.9, 1.0)
        shifts = _ASIDE * self._spans * ~space.discrete * rng.uniform(-1, 1, len(self._spans))
        inside = np.clip(space.state_of(point) + shifts, *space.envelope)
        space.state_of(moved)[:] = 2 * inside - (space.state_of(point) + shifts)  # off any face
        beside, across = np.abs(np.diff(self._margins(moved, jump.field, places), axis=0))
        least = np.maximum(_ABOVE_SCATTER * beside, space.study.training.tolerance / 2)
        return bool((across > least).any())

    def _margins(self, point: Array, axis: int, values: Array) -> Array:
        """The true margins at a point, with one state field at each of these values."""
        learner, points = self.learner, np.tile(point, (len(values), 1))
        learner.space.state_of(points)[:, axis] = values
        return learner.model.true_margins(learner.true_model(points, Purpose.OUTLINE, retries=0))

    @property
    def _spans(self) -> Array:
        return np.asarray(np.ptp(self.learner.space.envelope, axis=0))
