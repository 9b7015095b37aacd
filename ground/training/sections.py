"""Placing a jump, a kink or a peak by true calls along one state field, with all else held."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from ground.arrays import Array
from ground.training.breaks import Jump, Kink, Peak
from ground.training.calls import Purpose
from ground.training.channel_model import ChannelModel
from ground.training.evaluation import TrainingEvaluator

MOST_CALLS = 40  # that placing a jump or a kink can take

_ASIDE = 0.04  # of the other fields' ranges: a slanted edge has then moved out of reach
_PARTS = 4  # of a bracket; a jump is in one of them, so their median gives the smooth slope
_JUMP_WIDTH = 1e-4  # of the range, where bisection stops; single precision must still resolve it
_KEPT = 0.5  # of its size, which a break keeps on a closer look, and a smooth change does not
_ELSEWHERE = 0.2  # of its size, which a table's row or a resonance has at any other state
_ABOVE_SCATTER = 5.0  # times the change over as small a step beside a jump
_COARSE, _FINE = 0.012, 0.002  # of the range: the steps of the two looks at a kink
_SHARP = 2.0  # in the index, over a coarse step: far more than a table's row bends
_PROFILE_START, _PROFILE_CALLS = 9, 120
_SLIGHT = 0.04  # of the tolerance: a kink that bends a coarse step by less needs no input


@dataclass(frozen=True, eq=False)
class Section:
    """The true margins through one point, as a function of one state field."""

    model: ChannelModel
    true_model: TrainingEvaluator
    point: Array
    field: int

    def stays(self, jump: Jump) -> bool:
        """Whether it has the same place at two of three nearby states."""
        votes = [self._nearby()._shows(jump) for _ in range(2)]
        return all(votes) or (any(votes) and self._nearby()._shows(jump))

    def bend_near(self, place: float, spare: int) -> Kink | Peak | None:
        """A kink that a closer look finds again at a nearby state; or a peak, if the bend is very
        sharp and `spare` calls suffice.

        Either must show at any other state too. The edge of a hidden mode does not, and learning
        that mode in part would leave errors in a region that few checks reach.
        """
        place, bend, branch = self._bend(place, _COARSE, 7)
        if not abs(bend) * _COARSE > _SLIGHT * self._tolerance:
            return None
        if not self._nearby(reach=1.0)._bend(place, _COARSE, 4, branch)[1] / bend > _ELSEWHERE:
            return None
        if abs(bend) * _COARSE > _SHARP and spare > MOST_CALLS + _PROFILE_CALLS:
            return self._peak(place, branch)
        place, again, _ = self._nearby()._bend(place, _FINE, 4, branch)
        return Kink(self.field, place) if _KEPT < again / bend < 1 / _KEPT else None

    def __call__(self, values: Array) -> Array:
        points = np.tile(self.point, (len(values), 1))
        self.model.space.state_of(points)[:, self.field] = values
        return self.model.true_margins(self.true_model(points, Purpose.OUTLINE, retries=0))

    def jump_between(self, low: float, high: float) -> Jump | None:
        """By bisection. None if the change is too small, or fades as the bracket narrows."""
        margins = self(places := np.linspace(low, high, _PARTS + 1))
        slopes = np.median(np.diff(margins, axis=0), axis=0) / (places[1] - places[0])
        levels = margins - np.outer(places, slopes)
        sizes = np.abs(np.diff(levels, axis=0))
        part, branch = np.unravel_index(sizes.argmax(), sizes.shape)
        ends, levels = places[part : part + 2], levels[part : part + 2, branch]
        while np.ptp(levels) >= max(self._tolerance, _KEPT * sizes.max()):
            named = [value for value in self._named if ends[0] < value < ends[1]]
            if not named and np.ptp(ends) <= _JUMP_WIDTH * np.ptp(self._range):
                return Jump(self.field, *ends.tolist())
            middle = (
                named[0] if named and np.ptp(ends) < _FINE * np.ptp(self._range) else ends.mean()
            )
            level = self(np.array([middle]))[0, branch] - slopes[branch] * middle
            nearer = np.abs(levels - level).argmin()
            ends[nearer], levels[nearer] = middle, level
        return None

    def _shows(self, jump: Jump) -> bool:
        beside, across = np.abs(np.diff(self(jump.knots[:3].clip(*self._range)), axis=0))
        return bool((across > np.maximum(_ABOVE_SCATTER * beside, self._tolerance / 2)).any())

    def _bend(
        self, centre: float, step: float, count: int, branch: int | None = None
    ) -> tuple[float, float, int]:
        """The place of the sharpest bend among evenly spaced calls, its change of slope over the
        field's range, and its branch.

        A kink between two calls divides itself between their second differences, as a load does
        between two supports.
        """
        reach = step * np.ptp(self._range) * (count - 1) / 2
        centre = float(np.clip(centre, self._range[0] + reach, self._range[1] - reach))
        places = np.linspace(centre - reach, centre + reach, count).clip(*self._range)
        second = np.diff(self(places), 2, axis=0)
        pairs = second[:-1] + second[1:]
        branch = int(np.abs(pairs).max(axis=0).argmax()) if branch is None else branch
        i = np.abs(pairs[:, branch]).argmax()
        share = np.clip(second[i + 1, branch] / (pairs[i, branch] + 1e-300), 0, 1)
        return (
            float(np.interp(share, [0, 1], places[i + 1 : i + 3])),
            pairs[i, branch] / step,
            branch,
        )

    def _peak(self, place: float, branch: int) -> Peak | None:
        """Halve each interval until a spline predicts its middle within the tolerance."""
        x = np.union1d(np.linspace(self._range[0], self._range[1], _PROFILE_START), place)
        y, middles = self(x)[:, branch], (x[1:] + x[:-1]) / 2
        reaches = np.diff(x) / 4
        while len(middles) and len(x) + len(middles) <= _PROFILE_CALLS and np.isfinite(y).all():
            found = self(middles)[:, branch]
            missed = np.abs(found - CubicSpline(x, y)(middles)) > self._tolerance
            x, rows = np.unique([*x, *middles], return_index=True)
            y, middles, reaches = np.append(y, found)[rows], middles[missed], reaches[missed]
            middles, reaches = np.r_[middles - reaches, middles + reaches], np.tile(reaches / 2, 2)
        resolved = not len(middles) and np.isfinite(y).all()
        return Peak(self.field, CubicSpline(x, y)) if resolved else None

    def _nearby(self, reach: float = _ASIDE) -> "Section":
        space, rng, moved = self.model.space, self.true_model.rng, self.point.copy()
        moved[: len(moved) - len(space.study.state)] *= rng.uniform(0.8, 0.95)  # u and offsets
        spans = np.ptp(space.envelope, axis=0) * ~space.discrete
        state = space.state_of(moved) + reach * spans * rng.uniform(-1, 1, len(spans))
        space.state_of(moved)[:] = 2 * state.clip(*space.envelope) - state  # reflected at a face
        return replace(self, point=moved)

    @property
    def _named(self) -> list[float]:
        """Values that the study names. They will be called again, so their side must be known."""
        study = self.model.space.study
        name, table = list(study.state.items())[self.field]
        return [*table.breaks, *(each[name] for each in study.training.must_check if name in each)]

    @property
    def _range(self) -> Array:
        return self.model.space.envelope[:, self.field]

    @property
    def _tolerance(self) -> float:
        return self.model.space.study.training.tolerance
