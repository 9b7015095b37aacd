"""The inputs of a surrogate, and how standard normal space and the interval box map to them."""

import numpy as np

from ground.arrays import Array
from ground.problem.problem import Problem
from ground.reliability.intervals.region import Region


class ProblemInputs:
    """A row holds each variable in its own units, then any time, then any fuzzy Z.

    An interval parameter moves a distribution and leaves the model alone, so it needs no column:
    one surrogate serves the whole box.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.study, self.evaluator = problem, problem.study, problem.evaluator
        time = [self.study.time.name] if self.study.time else []
        self.names = (*self.study.variables, *time)  # the leading columns, which the model takes
        self.region = Region.of(self.study.interval_groups)
        self.middle = np.zeros(len(self.study.intervals))
        self.redundant = any(len(modes) > 1 for modes in problem.cut_sets)  # not a series system

    def inputs(self, u: Array, offsets: Array) -> Array:
        """Rows for points of standard normal space and of the box, at the first time."""
        columns = self.problem.physical(u, offsets)
        start = [np.full(len(u), self.problem.times[0])] if self.study.time else []
        z = u[:, len(self.study.random) :]
        return np.column_stack([*(columns[name] for name in self.study.variables), *start, z])

    def at_time(self, x: Array, time: Array | float) -> Array:
        if not self.study.time:
            return x
        moved = x.copy()
        moved[:, len(self.names) - 1] = time
        return moved

    def paths(self, x: Array, times: Array) -> Array:
        """Each row at each of the times in turn."""
        return self.at_time(np.repeat(x, len(times), axis=0), np.tile(times, len(x)))

    def standard(self, x: Array, offsets: Array) -> Array:
        """The rows in standard normal space, as seen from one point of the box."""
        u = self.study.transform(offsets, self.problem.state).to_standard(self.values(x))
        return np.hstack([u, x[:, len(self.names) :]])

    def values(self, x: Array) -> dict[str, Array]:
        """Every name that a model or a mode may use, but for the models' outputs."""
        fixed = {**self.study.constants, **self.problem.state}
        return {n: np.array(v) for n, v in fixed.items()} | dict(zip(self.names, x.T, strict=False))

    def less_thresholds(self, g: Array, x: Array) -> Array:
        """Each mode's g less its fuzzy threshold, so that it fails at or below 0."""
        return g - self.problem.thresholds(x) if self.problem.fuzzy else g
