"""A solver that betawatch cannot launch: points go out as CSV, and come back with results.

The folder of files is the journal. No file in it is ever rewritten.
"""

import hashlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.io.csv import CsvFile, Row, read_csv, write_csv
from ground.models.columns import OutputColumns, Quantity, input_column
from ground.models.failed_runs import FailedRunLog
from ground.study import Study

MAX_RUNS = 2000  # in one batch

_ID = "run id"
_FAILED = ("failed", "fail", "nan")
_ROUNDING = 1e-4  # the relative change allowed in a returned number: rounding to 5 digits passes


class RunsWanted(Exception):
    """The work can go on once the empty cells of these files are filled."""

    def __init__(self, files: Sequence[Path], runs: int) -> None:
        self.files, self.runs = files, runs
        super().__init__(
            f"{runs} runs are wanted in {', '.join(map(str, files))}. Fill in the empty cells, "
            'with "failed" for a run that gave no answer, and give the same command again.'
        )


@dataclass(frozen=True, eq=False)
class _RunRow:
    file: CsvFile
    row: Row
    inputs: Sequence[Quantity | None]
    values: list[float] | None  # None while the row waits for its answer


class Exchange:
    def __init__(self, study: Study, name: str) -> None:
        model = study.models[name]
        self.inputs, self.outputs = model.inputs or study.varying, model.outputs
        self._study, self._place = study, study.place_of(name)
        self._folder = study.path.parent / (model.exchange or "")
        if self._folder.is_file():
            raise InputError(f"{self._place}.exchange: {self._folder} should be a folder")
        self._failed_runs = FailedRunLog(name, self.inputs)
        self._columns = OutputColumns.of(study)
        self._listed: dict[str, _RunRow] = {}
        for path in sorted(self._folder.glob("*.[cC][sS][vV]")):
            if not path.name.startswith((".", "~")):  # a spreadsheet's lock file
                self._read(path)

    def __call__(self, points: Array) -> Array:
        if len(points) > MAX_RUNS:
            raise InputError(
                f"{self._place}: this method wants {len(points):,} runs at once, and an exchange "
                f"takes {MAX_RUNS:,}; use --method active"
            )
        rounded = [[float(f"{value:.12g}") for value in point] for point in points.tolist()]
        ids = [self._id(point) for point in rounded]
        wanted = dict(zip(ids, rounded, strict=True))
        new = {run: point for run, point in wanted.items() if run not in self._listed}
        listed = [self._listed[run] for run in wanted if run not in new]
        waiting = [entry.file.path for entry in listed if entry.values is None]
        if new or waiting:
            files = sorted({*waiting, *([self._write(new)] if new else [])})
            raise RunsWanted(files, len(new) + len(waiting))
        for run, point in wanted.items():
            self._check_inputs(self._listed[run], point)
        values = np.array([self._listed[run].values for run in ids])
        self._failed_runs.add(points, values)
        return values

    def warnings(self) -> list[str]:
        return self._failed_runs.warnings()

    def _id(self, point: list[float]) -> str:
        """A hash of the run. It starts with a letter, so no spreadsheet takes it for a number."""
        text = repr((self.inputs, self.outputs, point))
        return "r" + hashlib.sha256(text.encode()).hexdigest()[:11]

    def _read(self, path: Path) -> None:
        file = read_csv(path, [_ID, *self.inputs, *self.outputs])
        run, outputs = file.column(_ID), [self._columns.find(file, name) for name in self.outputs]
        inputs = [input_column(file, self._study, name) for name in self.inputs]
        for row in file.rows():
            key, values = row.cells[run.index].lower(), _answer(row, outputs)
            other = self._listed.get(key)
            if key and other and other.values and values:
                if not np.allclose(values, other.values, _ROUNDING, 0, equal_nan=True):
                    where = f"{other.file.path}, line {other.row.line}"
                    raise file.error(row, run, f"{key} has another answer in {where}")
            elif values or not other:
                self._listed[key] = _RunRow(file, row, inputs, values)

    def _check_inputs(self, listed: _RunRow, point: list[float]) -> None:
        for quantity, asked in zip(listed.inputs, point, strict=True):
            found = quantity.value(listed.row) if quantity else asked
            if quantity and not math.isclose(found, asked, rel_tol=_ROUNDING):
                cause = (
                    f"the run was asked for at {asked:.12g}, not {found:.12g}. If the solver had "
                    "the right value and only this file rounds it, delete the column"
                )
                raise listed.file.error(listed.row, quantity.column, cause)

    def _write(self, points: dict[str, list[float]]) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        names = (self._folder / f"batch-{number:03}.csv" for number in itertools.count(1))
        path = next(name for name in names if not name.exists())
        units = self._columns.units
        headers = [f"{n} ({units[n]})" if units[n] else n for n in (*self.inputs, *self.outputs)]
        blank = [""] * len(self.outputs)
        rows: list[list[str | float]] = [[run, *point, *blank] for run, point in points.items()]
        write_csv(path, [_ID, *headers], rows)
        return path


def _answer(row: Row, outputs: Sequence[Quantity]) -> list[float] | None:
    """The row's outputs: all NaN for a failed run, or None while a cell is empty."""
    cells = [output.cell(row) for output in outputs]
    if any(cell in _FAILED for cell in cells):
        return [math.nan] * len(outputs)
    if not all(cells):
        return None
    values = [output.value(row) for output in outputs]
    return values if all(map(math.isfinite, values)) else [math.nan] * len(outputs)
