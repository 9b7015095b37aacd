"""The one door to a study's true model. Every call passes here and is counted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ground.arrays import Array
from ground.models.python import PythonModel
from ground.study import Study


class BudgetSpent(Exception):
    """The calls asked for would exceed `max_calls`. None of them was made."""


@dataclass(frozen=True, eq=False)
class Responses:
    """What the true model said at some points. NaN marks a point where it is undefined."""

    values: Mapping[str, Array]  # every input, constant and model output, for any expression
    g: Array  # a row for each point and a column for each mode


class Evaluator:
    """Runs a study's models and modes. One point counts as one call, whatever it outputs."""

    def __init__(self, study: Study, max_calls: int | None = None, batch: int = 1) -> None:
        self.study = study
        self.max_calls = max_calls
        self.batch = batch  # how many points a learning step should ask for at once
        self.calls = 0
        time = [study.time.name] if study.time else []
        available = [*study.variables, *study.constants, *study.state, *time]
        self._models = [
            PythonModel(model, study.path, name, available) for name, model in study.models.items()
        ]

    def __call__(self, inputs: Mapping[str, ArrayLike]) -> Responses:
        """Evaluate at columns of the variables, state fields and time. Scalars are broadcast."""
        given = {**self.study.constants, **inputs}
        columns = np.broadcast_arrays(*(np.array(v, dtype=float, ndmin=1) for v in given.values()))
        values, count = dict(zip(given, columns, strict=True)), len(columns[0])
        if self.max_calls is not None and self.calls + count > self.max_calls:
            raise BudgetSpent
        self.calls += count
        for model in self._models:
            values |= zip(model.model.outputs, model(values, count).T, strict=True)
        g = [np.broadcast_to(mode.g(values), count) for mode in self.study.modes]
        return Responses(values, np.column_stack(g))

    def uncertainty(self, responses: Responses) -> Array:
        """The standard deviation of each g. A Python function is exact."""
        return np.zeros_like(responses.g)

    def warnings(self) -> list[str]:
        """What the user should know about the calls so far."""
        return []
