"""The inputs of a surrogate, and how standard normal space and the interval box map to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.models.evaluator import Responses
from ground.problem.problem import Problem
from ground.study import Study


@dataclass(frozen=True, eq=False)
class ProblemInputs:
    """A row holds each variable in its own units, then any time, then any fuzzy Z.

    An interval parameter moves a distribution and leaves the model alone, so it needs no column:
    one surrogate serves the whole box.
    """

    problem: Problem

    @property
    def study(self) -> Study:
        return self.problem.study

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The leading columns, which are those that the model takes."""
        return (*self.study.variables, *([self.study.time.name] if self.study.time else []))

    @property
    def middle(self) -> Array:
        return np.zeros(len(self.study.intervals))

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

    def standard(self, x: Array, offsets: Array) -> Array:
        """The rows in standard normal space, as seen from one point of the box."""
        u = self.study.transform(offsets).to_standard(self.values(x))
        return np.hstack([u, x[:, len(self.names) :]])

    def values(self, x: Array) -> dict[str, Array]:
        """Every name that a model or a mode may use, but for the models' outputs."""
        fixed = {**self.study.constants, **self.problem.state}
        return {n: np.array(v) for n, v in fixed.items()} | dict(zip(self.names, x.T, strict=False))

    def call(self, x: Array) -> Responses:
        """One true call for each row."""
        return self.problem.evaluator(self.values(x))

    def affordable(self, calls: int) -> int:
        """`calls`, or as many as the user's limit still allows."""
        evaluator = self.problem.evaluator
        limit = evaluator.max_calls
        return calls if limit is None else min(calls, limit - evaluator.calls)

    def shifted(self, g: Array, x: Array) -> Array:
        """Each mode's g less its fuzzy threshold, so that it fails at or below 0."""
        return g - self.problem.thresholds(x) if self.problem.fuzzy else g

    def within_set(self, cube: Array) -> Array:
        """Offsets in the interval set, from rows in [−1, 1]: each group's cube becomes its ball."""
        offsets = np.empty_like(cube)
        for axes, shape in self.study.interval_groups:
            part = cube[:, axes]
            lengths = np.maximum(np.linalg.norm(part, axis=1, keepdims=True), 1e-300)
            offsets[:, axes] = part * np.abs(part).max(axis=1, keepdims=True) / lengths @ shape.T
        return offsets
