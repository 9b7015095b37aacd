"""How a surrogate classifies points: as failures or as safe, and how surely."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import special

from ground.arrays import Array, Indices, Mask
from ground.learning.failed_runs import UndefinedRegion
from ground.learning.margins import MarginSurrogate
from ground.reliability.limit_state import CutSets

SETTLED_U = 2.0  # the usual threshold: such a sign is wrong with probability Φ(−2) = 2.3%
SURE_U = 4.0  # wrong with probability 3e-5, so the point needs no exact variance
_CERTAIN_U = 8.0  # wrong with probability 6e-16, which adds nothing to any sum
_UNDEFINED = -1e100  # the margin given to a point where the model is undefined: a sure failure
_VARIANCE_PILOTS = 4096  # points that show how large the variance gets
_TIME_PILOTS = 96  # points that are predicted at every time node


def governing_mode(margins: Array, cut_sets: CutSets) -> Indices:
    """For each row, the column that decides: the strongest mode of the weakest cut set."""
    strongest = np.column_stack([np.take(s, margins[:, s].argmax(axis=1)) for s in cut_sets])
    weakest = np.take_along_axis(margins, strongest, axis=1).argmin(axis=1)
    return strongest[np.arange(len(margins)), weakest]


@dataclass(frozen=True, eq=False)
class PointPrediction:
    """For each point, the governing mode and time, and their margin as mean ± deviation."""

    mean: Array
    deviation: Array
    mode: Indices
    time: Array

    @cached_property
    def signed_u(self) -> Array:
        """μ/σ: the point fails with probability Φ(−μ/σ)."""
        return self.mean / self.deviation

    @cached_property
    def undefined(self) -> Mask:
        return np.asarray(self.mean == _UNDEFINED)

    @property
    def parts(self) -> tuple[Any, Any, Any, Any]:
        return self.mean, self.deviation, self.mode, self.time

    def worse(self, other: "PointPrediction") -> "PointPrediction":
        """Whichever of the two is likelier to fail, point by point."""
        keep, pairs = self.signed_u <= other.signed_u, zip(self.parts, other.parts, strict=True)
        return PointPrediction(*(np.where(keep, mine, theirs) for mine, theirs in pairs))


@dataclass(frozen=True, eq=False)
class SystemClassifier:
    """Reduces the modes and the time grid to one prediction for each point.

    A mode fails if it does at any time, so the time of least signed U governs: a sure failure if
    there is one, and otherwise the likeliest to fail. Among the modes, signed U decides likewise.
    """

    surrogate: MarginSurrogate
    undefined: UndefinedRegion
    by_mean: bool = False  # the mode of lowest predicted margin governs, as in AK-SYS
    screened: bool = False  # the variance is exact only where U may be below `SURE_U`
    shift: float = 0.0  # standard deviations added to every margin

    def __call__(self, x: Array) -> PointPrediction:
        found = self._governing(self._each_mode(x))
        if (undefined := self._is_undefined(x, found)).any():
            return replace(found, mean=np.where(undefined, _UNDEFINED, found.mean))
        return found

    def margins(self, x: Array) -> Array:
        """Each mode's predicted margin at its governing time. All fail where g is undefined."""
        modes = self._each_mode(x)
        undefined = self._is_undefined(x, self._governing(modes))
        return np.where(undefined[:, None], _UNDEFINED, modes.mean)

    def _each_mode(self, x: Array) -> PointPrediction:
        return self._over_time(x) if self.surrogate.space.study.time else self._at(x, 0.0)

    def _is_undefined(self, x: Array, found: PointPrediction) -> Mask:
        inputs = self.surrogate.space.at_time(x, found.time)
        return np.asarray(np.isnan(found.mean) | self.undefined.covers(inputs))

    def _governing(self, modes: PointPrediction) -> PointPrediction:
        """From a column for each mode to the one that governs."""
        if modes.mean.shape[1] == 1:
            return PointPrediction(*(part[:, 0] for part in modes.parts))
        key = modes.mean if self.by_mean else modes.signed_u
        column = governing_mode(key, self.surrogate.space.problem.cut_sets)
        return PointPrediction(*(part[np.arange(len(key)), column] for part in modes.parts))

    def _over_time(self, x: Array) -> PointPrediction:
        """Only at nodes that govern some pilot point: first any, then those nearest g = 0."""
        nodes = self._governing_times(x[:: max(len(x) // _TIME_PILOTS, 1)])
        modes = reduce(PointPrediction.worse, (self._at(x, time) for time in nodes))
        nearest = np.argsort(np.abs(self._governing(modes).signed_u))[:_TIME_PILOTS]
        more = np.setdiff1d(self._governing_times(x[nearest]), nodes)
        return reduce(PointPrediction.worse, (self._at(x, time) for time in more), modes)

    def _governing_times(self, x: Array) -> Array:
        """The nodes at which some row has its least mean, or its least U if that is unsure."""
        times = self.surrogate.space.problem.times
        paths = replace(self, screened=False)._at(x.repeat(len(times), 0), np.tile(times, len(x)))
        mean, u = (part.reshape(len(x), len(times), -1) for part in (paths.mean, paths.signed_u))
        unsure = u.argmin(axis=1)[np.abs(u.min(axis=1)) < SURE_U]
        return times[np.union1d(mean.argmin(axis=1), unsure)]

    def _at(self, x: Array, time: Array | float) -> PointPrediction:
        """A column for each mode."""
        mean, deviation = self._predict(self.surrogate.space.at_time(x, time))
        if self.shift:
            mean = mean + self.shift * deviation
        modes = np.broadcast_to(np.arange(mean.shape[1]), mean.shape)
        return PointPrediction(mean, deviation, modes, np.broadcast_to(np.c_[time], mean.shape))

    def _predict(self, x: Array) -> tuple[Array, Array]:
        """Means and deviations. If screened, a ceiling stands for the deviation far from g = 0.

        The ceiling is only the largest deviation of the pilots, so it has a safety factor of 2.
        """
        if not self.screened or len(x) < 4 * _VARIANCE_PILOTS:
            return self.surrogate.predict(x)
        ceiling = self.surrogate.predict(x[:: len(x) // _VARIANCE_PILOTS])[1].max(axis=0)
        mean = self.surrogate.margins(x)
        near = np.flatnonzero((np.abs(mean) < 2 * SURE_U * ceiling).any(axis=1))
        deviation = np.tile(ceiling, (len(x), 1))
        deviation[near] = self.surrogate.predict(x[near])[1]
        return mean, deviation


@dataclass(frozen=True, eq=False)
class PoolPrediction(PointPrediction):
    """The prediction for a weighted pool: `u` in standard normal space, and `x` as inputs."""

    surrogate: MarginSurrogate
    u: Array
    x: Array
    weights: Array
    floor: float  # errors are relative to this probability if pf is smaller

    @cached_property
    def mostly_fails(self) -> bool:
        return bool(self.weights @ (self.mean <= 0) > 0.5 * self.weights.sum())

    @cached_property
    def rare(self) -> Mask:
        """The less likely outcome. Sampling it keeps β accurate when pf is close to 1."""
        return (self.mean <= 0) ^ self.mostly_fails

    @property
    def pf(self) -> float:
        tail = float(self.weights @ self.rare)
        return 1 - tail if self.mostly_fails else tail

    @cached_property
    def scale(self) -> float:
        """The probability that errors are relative to."""
        return max(float(self.weights @ self.rare), self.floor)

    @cached_property
    def sampling_error(self) -> float:
        """The CoV, √(Σw² − (Σw)²/N) / pf over the rare points; infinite if there are none."""
        if not len(terms := self.weights[self.rare]):
            return np.inf
        return float(np.sqrt(max(terms @ terms - terms.sum() ** 2 / len(self.u), 0)) / self.scale)

    @cached_property
    def uncertain(self) -> Indices:
        """The points whose sign could be wrong at all."""
        return np.flatnonzero(np.abs(self.signed_u) < _CERTAIN_U)

    @cached_property
    def misclassified(self) -> Array:
        """w Φ(−U) for each uncertain point: its weight times the chance that its sign is wrong."""
        return self.weights[self.uncertain] * special.ndtr(-np.abs(self.signed_u[self.uncertain]))

    def inputs(self, rows: Indices) -> Array:
        """Where to call the model to settle these points."""
        return self.surrogate.space.at_time(self.x[rows], self.time[rows])

    def correlation(self, rows: Indices) -> Array:
        return self.surrogate.correlation(self.inputs(rows), self.mode[rows])


Classify = Callable[[Array, Array], PoolPrediction]  # from rows of u and their weights
