"""Evaluating a study's true model. Every call goes through here and is counted."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.models.columns import check_output_units
from ground.models.exchange import Exchange
from ground.models.launcher import Launcher
from ground.models.options import Running
from ground.models.precision import PrecisionCheck
from ground.models.runner import Runner
from ground.models.table import RunTable
from ground.study import Study

_CLUSTER_BATCH = 8  # fixed, so that a result does not depend on how many workers are alive
_EXCHANGE_BATCH = 16  # each round costs a person's time

_Backend = Runner | Exchange | RunTable  # each maps rows of its `inputs` to rows of outputs


@dataclass(frozen=True, eq=False)
class Responses:
    """The true model's results at some points. NaN marks a failed run or an undefined value."""

    values: Mapping[str, Array]  # every input, constant and model output, for any expression
    g: Array  # a row for each point and a column for each mode


class Evaluator:
    """Runs a study's models and modes. One point counts as one call, whatever it outputs.

    Without `running` it keeps no journal. `open_evaluator` is the usual way to get one.
    """

    def __init__(
        self,
        study: Study,
        max_calls: int | None = None,
        batch: int = 1,
        running: Running | None = None,
    ) -> None:
        self.study = study
        self.max_calls = max_calls
        self.batch = batch  # how many points a learning step should ask for at once
        self.calls = 0
        running = running or Running(journal=False)
        self._precision = {
            n: PrecisionCheck(n, m.outputs, running.report) for n, m in study.models.items()
        }
        self._launcher = Launcher(study, running, batch)
        try:
            self._models = self._open()
        except BaseException:
            self.close()
            raise
        self.tables = [model for model in self._models.values() if isinstance(model, RunTable)]

    def __call__(self, inputs: Mapping[str, ArrayLike]) -> Responses:
        """Evaluate at columns of the variables, state fields and time. Scalars are broadcast."""
        given = {**self.study.constants, **inputs}
        columns = np.broadcast_arrays(*(np.array(v, dtype=float, ndmin=1) for v in given.values()))
        values = self.study.with_true_state(dict(zip(given, columns, strict=True)))
        count = len(columns[0])
        if self.affordable(count) < count:
            raise BudgetSpent
        self.calls += count
        for name, model in self._models.items():
            outputs, points = self.study.models[name].outputs, _points(model, values, count)
            if count and not np.isnan(points).any():
                found = model(points)
            else:  # an earlier model gave no answer for this one to take
                found = np.full((count, len(outputs)), np.nan)
                if (usable := ~np.isnan(points).any(axis=1)).any():
                    found[usable] = model(points[usable])
            self._precision[name].add(found)
            values |= zip(outputs, found.T, strict=True)
        return Responses(values, self._limit_states(values, count))

    @property
    def remaining(self) -> int | None:
        """The calls that `max_calls` still allows, or None if there is no limit."""
        return None if self.max_calls is None else self.max_calls - self.calls

    @property
    def proved_costly(self) -> bool:
        return any(isinstance(model, Runner) and model.costly for model in self._models.values())

    def affordable(self, calls: int) -> int:
        """`calls`, or as many as `max_calls` still allows."""
        return calls if self.remaining is None else min(calls, self.remaining)

    def uncertainty(self, responses: Responses) -> Array:
        """Each g's standard deviation due to tables: Σ max |g(y ± σ) − g(y)| over outputs y."""
        values, g = responses.values, responses.g
        total = np.zeros_like(g)
        for table in self.tables:
            deviations = table.deviation(_points(table, values, len(g)))
            for name, step in zip(table.outputs, deviations.T, strict=True):
                sides = [{**values, name: values[name] + shift} for shift in (step, -step)]
                total += np.fmax(*(np.abs(self._limit_states(side, len(g)) - g) for side in sides))
        return total

    def warnings(self) -> list[str]:
        """What the user should know about the calls so far."""
        return [
            warning
            for name, model in self._models.items()
            for warning in (*model.warnings(), *self._precision[name].warnings)
        ]

    def close(self) -> None:
        self._launcher.close()

    def _open(self) -> dict[str, _Backend]:
        study = self.study
        check_output_units(study)
        models: dict[str, _Backend] = {
            name: Exchange(study, name) if model.exchange else self._launcher.runner(name)
            for name, model in study.models.items()
            if not model.table
        }
        used = {name for mode in study.modes for name in mode.g.names}
        used.update(*(model.inputs for model in models.values()))
        tables = {name: m.inputs or study.varying for name, m in study.models.items() if m.table}
        for name in tables:
            others = (inputs for other, inputs in tables.items() if other != name)
            models[name] = RunTable(study, name, used.union(*others))
        return {name: models[name] for name in study.models}

    def _limit_states(self, values: Mapping[str, Array], count: int) -> Array:
        g = np.empty((count, len(self.study.modes)))
        for i, mode in enumerate(self.study.modes):
            g[:, i] = mode.g(values)
        return g


def open_evaluator(study: Study, running: Running) -> closing[Evaluator]:
    """For a `with` block. Leaving it, however that happens, stops every run still going."""
    batch = _CLUSTER_BATCH if running.scheduler else running.workers
    if any(model.exchange for model in study.models.values()):
        batch = _EXCHANGE_BATCH
    return closing(Evaluator(study, running.max_calls, running.batch or batch, running))


def _points(model: _Backend, values: Mapping[str, Array], count: int) -> Array:
    return np.array([values[name] for name in model.inputs]).reshape(len(model.inputs), count).T
