"""A model that is a table of runs which already exist."""

import math
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from ground.arrays import Array
from ground.errors import InputError, suggestion
from ground.io.csv import Column, Row, Sheet, read_sheet
from ground.models.columns import input_column
from ground.models.failed_runs import Failures
from ground.models.table_fit import FOLDS, fit_table
from ground.study import Study

MAX_ROWS = 2000

_FAILED = ("failed", "fail", "error")


class RunTable:
    """Answers from a fit through the rows. It gives none for a state that the rows do not reach."""

    def __init__(self, study: Study, name: str, used_elsewhere: set[str]) -> None:
        model = study.models[name]
        self.path, self.outputs = study.path.parent / (model.table or ""), model.outputs
        sheet = read_sheet(self.path, [*(model.inputs or study.varying), *self.outputs])
        columns = _input_columns(sheet, study, name, used_elsewhere)
        self.inputs = tuple(columns)
        x, y = _rows(sheet, list(columns.values()), [sheet.column(o) for o in self.outputs])
        self._failures = Failures(name, self.inputs)
        self._failures.add(x, y)
        good = ~np.isnan(y).any(axis=1)
        self.points, self.values, self._failed = x[good], y[good], x[~good]
        self._require_enough()
        self.bounds = np.array([self.points.min(axis=0), self.points.max(axis=0)])
        self._fixed = [i for i, name in enumerate(self.inputs) if name not in study.variables]
        self._beyond = np.zeros(len(self.inputs), dtype=bool)
        with threadpool_limits(1):
            self._fits = [fit_table(self.points, column) for column in self.values.T]

    def __call__(self, points: Array) -> Array:
        margin = 1e-9 * np.ptp(self.bounds, axis=0)
        beyond = ((points < self.bounds[0] - margin) | (points > self.bounds[1] + margin)).any(0)
        for i in (i for i in self._fixed if beyond[i]):
            raise InputError(
                f"{self.path}: its rows have {self._span(i)}, and say nothing outside that"
            )
        self._beyond |= beyond
        return np.column_stack([fit.mean(points) for fit in self._fits])

    def deviation(self, points: Array) -> Array:
        """The standard deviation of each output."""
        return np.column_stack([fit.deviation(points) for fit in self._fits])

    def accuracy(self) -> str:
        errors = [
            f"{name} {fit.held_out[0]:.3g} rms and {fit.held_out[1]:.3g} "
            f"at most, over a range of {np.ptp(values):.3g}"
            for name, fit, values in zip(self.outputs, self._fits, self.values.T, strict=True)
        ]
        return (
            f"{self.path.name} is a fit through {len(self.points)} rows in "
            f"{', '.join(self.inputs)}. Its {FOLDS}-fold cross-validated error is: "
            + "; ".join(errors)
        )

    def warnings(self) -> list[str]:
        notes = [self.accuracy()]
        if spans := [self._span(int(i)) for i in np.flatnonzero(self._beyond)]:
            notes.append(f"{self.path} was extrapolated beyond its rows: {', '.join(spans)}")
        if len(self._failed):
            notes.append(
                f"{len(self._failed)} rows of {self.path} have no result and were left out; "
                "if the structure failed in those runs, the fit is too hopeful there"
            )
        return notes

    def _span(self, i: int) -> str:
        return f"{self.inputs[i]} from {self.bounds[0, i]:.6g} to {self.bounds[1, i]:.6g}"

    def _require_enough(self) -> None:
        rows, least = len(np.unique(self.points, axis=0)), max(2 * len(self.inputs) + 4, 8)
        if rows < least:
            raise InputError(
                f"{self.path}: {rows} different rows have results, and a fit in "
                f"{len(self.inputs)} input(s) needs at least {least}"
            )
        for name, column in zip(self.inputs, self.points.T, strict=True):
            if np.ptp(column) == 0:
                raise InputError(
                    f"{self.path}: {name} is {column[0]:g} in every row, so its effect is unknown; "
                    "make it a constant of the study"
                )
        scaled = (self.points - self.points.mean(axis=0)) / self.points.std(axis=0)
        _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
        if sizes[-1] < 1e-3 * sizes[0]:
            tied = [n for n, w in zip(self.inputs, directions[-1], strict=True) if abs(w) > 0.1]
            raise InputError(
                f"{self.path}: {' and '.join(tied)} change only together, "
                "so the rows cannot tell their effects apart"
            )
        if region := self._failures.region():
            raise InputError(
                f"{self.path}: the runs in the region {region} have no result, and a fit across "
                "them could count a failure as safe. Mend those runs, or delete their rows"
            )


def _input_columns(
    sheet: Sheet, study: Study, name: str, used_elsewhere: set[str]
) -> dict[str, Column]:
    """An input that nothing else uses must be here: its header is probably misspelled."""
    listed, columns = study.models[name].inputs, {}
    for wanted in listed or study.varying:
        if column := input_column(sheet, study, wanted):
            columns[wanted] = column
        elif listed or wanted not in used_elsewhere:
            hint = suggestion(wanted, [c.header for c in sheet.columns])
            raise InputError(f"{sheet.path}, line {sheet.header_line}: no column {wanted!r}{hint}")
    if not columns:
        raise InputError(f"{sheet.path}: no column is named for an input of {study.path}")
    return columns


def _rows(sheet: Sheet, inputs: Sequence[Column], outputs: Sequence[Column]) -> list[Array]:
    def result(row: Row, column: Column) -> float:
        value = (
            math.nan if row.cells[column.index].lower() in _FAILED else sheet.number(row, column)
        )
        return value if abs(value) < 1e150 else math.nan

    rows: list[list[float]] = []
    for row in sheet.rows():
        if not any(row.cells[column.index] for column in (*inputs, *outputs)):
            continue
        point = [sheet.number(row, column) for column in inputs]
        for column, value in zip(inputs, point, strict=True):
            if not abs(value) < 1e150:
                raise sheet.error(row, column, "an input needs a finite number in every row")
        if len(rows) == MAX_ROWS:
            raise InputError(f"{sheet.path}: more than the limit of {MAX_ROWS:,} rows")
        rows.append(point + [result(row, column) for column in outputs])
    return np.hsplit(np.reshape(rows, (len(rows), len(inputs) + len(outputs))), [len(inputs)])
