"""A model that is a table of runs which already exist."""

import math
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from ground.arrays import Array
from ground.errors import InputError, suggestion
from ground.io.csv import CsvFile, Row, read_csv
from ground.models.columns import OutputColumns, Quantity, input_column
from ground.models.failed_runs import FailedRunLog
from ground.study import Study

MAX_ROWS = 2000  # a Kriging fit's time grows with the cube of the rows

_FAILED = ("failed", "fail", "error")
_LARGEST = 1e150  # a larger number counts as infinite: its square would be near overflow
_COLLINEAR = 1e-3  # least over greatest singular value, below which inputs move as one


class RunTable:
    """Answers from a fit through the rows. It gives none for a state that the rows do not reach."""

    def __init__(self, study: Study, name: str, used_elsewhere: set[str]) -> None:
        from ground.models.table_fit import fit_table  # Kriging loads Numba, which takes long

        model = study.models[name]
        self.path, self.outputs = study.path.parent / (model.table or ""), model.outputs
        file = read_csv(self.path, [*(model.inputs or study.varying), *self.outputs])
        columns = _input_columns(file, study, name, used_elsewhere)
        self.inputs = tuple(columns)
        finder = OutputColumns.of(study)
        x, y = _rows(file, list(columns.values()), [finder.find(file, o) for o in self.outputs])
        self._failed_runs = FailedRunLog(name, self.inputs)
        self._failed_runs.add(x, y)
        good = ~np.isnan(y).any(axis=1)
        self.points, self.values, self._failed = x[good], y[good], x[~good]
        if fault := self._fault():
            raise InputError(f"{self.path}: {fault}")
        self.bounds = np.array([self.points.min(axis=0), self.points.max(axis=0)])
        random = {*study.variables, *study.state_errors}
        self._state_columns = [i for i, name in enumerate(self.inputs) if name not in random]
        self._extrapolated = np.zeros(len(self.inputs), dtype=bool)
        with threadpool_limits(1):
            self._fits = [fit_table(self.points, column) for column in self.values.T]

    def __call__(self, points: Array) -> Array:
        margin = 1e-9 * np.ptp(self.bounds, axis=0)
        beyond = ((points < self.bounds[0] - margin) | (points > self.bounds[1] + margin)).any(0)
        for i in (i for i in self._state_columns if beyond[i]):
            cause = f"its rows have {self._span(i)}, and say nothing outside that"
            raise InputError(f"{self.path}: {cause}")
        self._extrapolated |= beyond
        return np.column_stack([fit.mean(points) for fit in self._fits])

    def deviation(self, points: Array) -> Array:
        """The standard deviation of each output."""
        return np.column_stack([fit.deviation(points) for fit in self._fits])

    def accuracy(self) -> str:
        from ground.models.table_fit import FOLDS

        errors = [
            f"{name} {fit.cv_error[0]:.3g} rms and {fit.cv_error[1]:.3g} "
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
        if spans := [self._span(int(i)) for i in np.flatnonzero(self._extrapolated)]:
            notes.append(f"{self.path} was extrapolated beyond its rows: {', '.join(spans)}")
        if len(self._failed):
            notes.append(
                f"{len(self._failed)} rows of {self.path} have no result and were left out; "
                "if the structure failed in those runs, the fit is too hopeful there"
            )
        return notes

    def _span(self, i: int) -> str:
        return f"{self.inputs[i]} from {self.bounds[0, i]:.6g} to {self.bounds[1, i]:.6g}"

    def _fault(self) -> str | None:
        """Why no fit through these rows could be trusted, if there is a reason."""
        size, rows = len(self.inputs), len(np.unique(self.points, axis=0))
        if rows < (least := max(2 * size + 4, 8)):  # a slope and a θ for each input, and a margin
            need = f"a fit in {size} input(s) needs at least {least}"
            return f"{rows} different rows have results, and {need}"
        for name, column in zip(self.inputs, self.points.T, strict=True):
            if np.ptp(column) == 0:
                advice = "make it a constant of the study"
                return f"{name} is {column[0]:g} in every row, so its effect is unknown; {advice}"
        scaled = (self.points - self.points.mean(axis=0)) / self.points.std(axis=0)
        _, singular, directions = np.linalg.svd(scaled, full_matrices=False)
        if singular[-1] < _COLLINEAR * singular[0]:
            weights = zip(self.inputs, directions[-1], strict=True)
            tied = " and ".join(name for name, weight in weights if abs(weight) > 0.1)
            return f"{tied} change only together, so the rows cannot tell their effects apart"
        if region := self._failed_runs.region():
            return (
                f"the runs in the region {region} have no result, and a fit across "
                "them could count a failure as safe. Mend those runs, or delete their rows"
            )
        return None


def _input_columns(
    file: CsvFile, study: Study, name: str, used_elsewhere: set[str]
) -> dict[str, Quantity]:
    """The inputs' columns. A missing one is an error if it is listed, or nothing else uses it."""
    listed, columns = study.models[name].inputs, {}
    for wanted in listed or study.varying:
        if column := input_column(file, study, wanted):
            columns[wanted] = column
        elif listed or wanted not in used_elsewhere:
            hint = suggestion(wanted, [c.header for c in file.columns])
            raise InputError(f"{file.path}, line {file.header_line}: no column {wanted!r}{hint}")
    if not columns:
        raise InputError(f"{file.path}: no column is named for an input of {study.path}")
    return columns


def _rows(file: CsvFile, inputs: Sequence[Quantity], outputs: Sequence[Quantity]) -> list[Array]:
    def result(row: Row, output: Quantity) -> float:
        value = math.nan if output.cell(row) in _FAILED else output.value(row)
        return value if abs(value) < _LARGEST else math.nan

    rows: list[list[float]] = []
    for row in file.rows():
        if not any(quantity.cell(row) for quantity in (*inputs, *outputs)):
            continue
        point = [quantity.value(row) for quantity in inputs]
        for quantity, value in zip(inputs, point, strict=True):
            if not abs(value) < _LARGEST:
                raise file.error(
                    row, quantity.column, "an input needs a finite number in every row"
                )
        if len(rows) == MAX_ROWS:
            raise InputError(f"{file.path}: more than the limit of {MAX_ROWS:,} rows")
        rows.append(point + [result(row, output) for output in outputs])
    return np.hsplit(np.reshape(rows, (len(rows), len(inputs) + len(outputs))), [len(inputs)])
