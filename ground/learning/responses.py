"""What a surrogate models, and how the modes' margins follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Samples
from ground.models.evaluator import Responses
from ground.reliability.limit_state import system

_FEW_OUTPUTS = 8  # each output costs a fit and a prediction, every round


@dataclass(frozen=True, eq=False)
class EachMode:
    """One surrogate for each mode's g. A fuzzy threshold shifts its mean and adds no input."""

    space: ProblemInputs

    @property
    def width(self) -> int:
        """How many of the leading columns the surrogates take."""
        return len(self.space.names)

    def call(self, x: Array) -> Array:
        """The true model's answer, with a column for each surrogate."""
        return self.observe(x, self.space.evaluator(self.space.values(x)))

    def sample(self, x: Array) -> Samples:
        """Call the model at as many of these rows as the limit on calls allows."""
        x = x[: max(self.space.evaluator.affordable(len(x)), 1)]
        return Samples(x, self.call(x))

    def observe(self, x: Array, responses: Responses) -> Array:
        return responses.g

    def margins(self, x: Array, y: Sequence[Array]) -> Array:
        """A column for each mode, which fails at or below 0, from the modelled responses."""
        return self.space.less_thresholds(np.column_stack(y), x)


class WholeSystem(EachMode):
    """One surrogate for the system's margin, with the fuzzy Z as one more input."""

    @property
    def width(self) -> int:
        return len(self.space.names) + self.space.problem.fuzzy

    def observe(self, x: Array, responses: Responses) -> Array:
        margins = self.space.less_thresholds(responses.g, x)
        return system(margins, self.space.problem.cut_sets)[:, None]

    def margins(self, x: Array, y: Sequence[Array]) -> Array:
        return y[0][:, None]


class EachOutput(EachMode):
    """One surrogate for each model output, to which the modes' formulas are applied exactly."""

    @cached_property
    def outputs(self) -> list[str]:
        study = self.space.study
        used = {name for mode in study.modes for name in mode.g.names}
        return [name for model in study.models.values() for name in model.outputs if name in used]

    def observe(self, x: Array, responses: Responses) -> Array:
        return np.column_stack([responses.values[name] for name in self.outputs])

    def margins(self, x: Array, y: Sequence[Array]) -> Array:
        values = self.space.study.with_true_state(self.space.values(x))
        values |= zip(self.outputs, y, strict=True)
        g = [np.broadcast_to(mode.g(values), len(x)) for mode in self.space.study.modes]
        return super().margins(x, g)


class EachSide(EachMode):
    """One surrogate for each capacity and each demand, and for the g of a mode without them."""

    def observe(self, x: Array, responses: Responses) -> Array:
        modes = self.space.study.modes
        sides = [(m.capacity, m.demand) if m.capacity and m.demand else (m.g,) for m in modes]
        columns = [side(responses.values) for pair in sides for side in pair]
        return np.column_stack([np.broadcast_to(column, len(x)) for column in columns])

    def margins(self, x: Array, y: Sequence[Array]) -> Array:
        sides = iter(y)
        modes = self.space.study.modes
        g = [next(sides) - next(sides) if mode.capacity else next(sides) for mode in modes]
        return super().margins(x, g)


def whole_system(space: ProblemInputs) -> EachMode:
    """A cut set's modes may fail at different times, which no one margin at one time can show."""
    return EachMode(space) if space.redundant and space.study.time else WholeSystem(space)


def smoothest(space: ProblemInputs) -> EachMode:
    """The models' outputs, unless there are none or far more of them than modes."""
    by_output = EachOutput(space)
    most = max(_FEW_OUTPUTS, 2 * len(space.study.modes))
    return by_output if 0 < len(by_output.outputs) <= most else EachSide(space)
