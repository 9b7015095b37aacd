"""What a surrogate says of each point of a pool: failed or safe, and how surely."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import special

from ground.arrays import Array, Indices, Mask
from ground.learning.failed_runs import Undefined
from ground.learning.margins import Surrogate

SURE = 4.0  # a sign this many standard deviations from changing needs no exact variance
_PILOT = 4096  # points that show how large the variance gets
_SCOUTS = 96  # points that are followed through all of time


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For each point, the mode and time that decide it, and their margin as mean ± deviation."""

    mean: Array
    deviation: Array
    mode: Indices
    time: Array

    @cached_property
    def index(self) -> Array:
        """The signed U: the point fails with probability Φ(−index)."""
        return self.mean / self.deviation

    def select(self, where: Any) -> "Verdicts":
        return Verdicts(*(getattr(self, f.name)[where] for f in fields(self)))

    def worse(self, other: "Verdicts") -> "Verdicts":
        """Whichever of the two is likelier to fail, point by point."""
        keep = self.index <= other.index
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Verdicts(*(np.where(keep, mine, theirs) for mine, theirs in pairs))


@dataclass(frozen=True, eq=False)
class Judge:
    """Reduces the modes and the time grid to one verdict a point.

    A series system, like a stretch of time, fails if any member does. So the member that decides
    is the one of least signed U: a sure failure settles the point, and otherwise the most doubtful
    member speaks. With `by_mean` it is the mode of lowest predicted margin, as in AK-SYS.
    """

    surrogate: Surrogate
    undefined: Undefined
    by_mean: bool = False
    reach: float = np.inf  # the variance is exact only where U may be below this
    shift: float = 0.0  # standard deviations added to every margin

    def within(self, reach: float) -> "Judge":
        return replace(self, reach=reach)

    def __call__(self, x: Array) -> tuple[Verdicts, Mask]:
        """The verdicts, and the points where the model is undefined, which count as failed."""
        space = self.surrogate.responses.space
        verdicts = self._governing(self._over_time(x) if space.study.time else self._at(x, 0.0))
        undefined = np.isnan(verdicts.mean) | self.undefined.covers(space.at_time(x, verdicts.time))
        if undefined.any():
            verdicts = replace(verdicts, mean=np.where(undefined, -1e100, verdicts.mean))
        return verdicts, undefined

    def _governing(self, each: Verdicts) -> Verdicts:
        """From a column for each mode to the one that decides."""
        if each.mean.shape[1] == 1:
            return each.select(np.s_[:, 0])
        key = each.mean if self.by_mean else each.index
        parallel = self.surrogate.responses.space.problem.parallel
        return each.select((np.arange(len(key)), key.argmax(1) if parallel else key.argmin(1)))

    def _over_time(self, x: Array) -> Verdicts:
        """Only the nodes that decide some scout: first any points, then those nearest failure."""
        nodes = self._deciding(x[:: max(len(x) // _SCOUTS, 1)])
        each = reduce(Verdicts.worse, (self._at(x, time) for time in nodes))
        nearest = np.argsort(np.abs(self._governing(each).index))[:_SCOUTS]
        more = np.setdiff1d(self._deciding(x[nearest]), nodes)
        return reduce(Verdicts.worse, (self._at(x, time) for time in more), each)

    def _deciding(self, x: Array) -> Array:
        times = self.surrogate.responses.space.problem.times
        paths = self.within(np.inf)._at(np.repeat(x, len(times), axis=0), np.tile(times, len(x)))
        mean, index = (part.reshape(len(x), len(times), -1) for part in (paths.mean, paths.index))
        doubt = index.argmin(axis=1)[np.abs(index.min(axis=1)) < SURE]
        return times[np.union1d(mean.argmin(axis=1), doubt)]

    def _at(self, x: Array, time: Array | float) -> Verdicts:
        """A column for each mode."""
        mean, deviation = self._screen(self.surrogate.responses.space.at_time(x, time))
        if self.shift:
            mean = mean + self.shift * deviation
        modes = np.broadcast_to(np.arange(mean.shape[1]), mean.shape)
        return Verdicts(mean, deviation, modes, np.broadcast_to(np.c_[time], mean.shape))

    def _screen(self, x: Array) -> tuple[Array, Array]:
        """Means everywhere, and a ceiling in place of the deviation far from the limit state.

        The ceiling is the largest deviation of a few points, so it is given a margin of 2.
        """
        if np.isinf(self.reach) or len(x) < 4 * _PILOT:
            return self.surrogate.predict(x)
        ceiling = self.surrogate.predict(x[:: len(x) // _PILOT])[1].max(axis=0)
        mean = self.surrogate.margins(x)
        near = np.flatnonzero((np.abs(mean) < 2 * self.reach * ceiling).any(axis=1))
        deviation = np.tile(ceiling, (len(x), 1))
        deviation[near] = self.surrogate.predict(x[near])[1]
        return mean, deviation


@dataclass(frozen=True, eq=False)
class Outlook:
    """A weighted pool of points as one surrogate sees it."""

    surrogate: Surrogate
    u: Array
    x: Array
    weights: Array
    verdicts: Verdicts
    undefined: Mask
    floor: float  # errors are judged against this probability if pf is smaller

    @cached_property
    def failed(self) -> Mask:
        return self.verdicts.mean <= 0

    @cached_property
    def mostly_fails(self) -> bool:
        return bool(self.weights @ self.failed > 0.5 * self.weights.sum())

    @cached_property
    def rare(self) -> Mask:
        """The less likely outcome. Sampling it keeps β accurate when pf is close to 1."""
        return self.failed ^ self.mostly_fails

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
        """The relative standard error of the pool's estimate; infinite if it holds no failure."""
        terms = self.weights[self.rare]
        if not len(terms):
            return np.inf
        return float(np.sqrt(max(terms @ terms - terms.sum() ** 2 / len(self.u), 0)) / self.scale)

    @cached_property
    def doubtful(self) -> Indices:
        """The points whose sign could be wrong at all."""
        return np.flatnonzero(np.abs(self.verdicts.index) < 8)

    @cached_property
    def risks(self) -> Array:
        """For each doubtful point, its weight times the chance that its sign is wrong."""
        index = self.verdicts.index[self.doubtful]
        return self.weights[self.doubtful] * special.ndtr(-np.abs(index))

    def inputs(self, rows: Indices) -> Array:
        """Where to call the model to settle these points."""
        return self.surrogate.responses.space.at_time(self.x[rows], self.verdicts.time[rows])

    def correlation(self, rows: Indices) -> Array:
        return self.surrogate.correlation(self.inputs(rows), self.verdicts.mode[rows])


Look = Callable[[Array, Array], Outlook]  # from points of standard normal space and their weights
