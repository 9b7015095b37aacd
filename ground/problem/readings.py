"""A file of sensor readings, with the state at which each was taken."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ground.arrays import Array, Indices
from ground.errors import InputError
from ground.io.csv import Column, CsvFile, Row, read_csv
from ground.io.units import UnitError, conversion
from ground.study import Study

MAX_ROWS = 100_000
MAX_STATES = 200  # each costs a model call for every sampled structure
_TIME_COLUMNS = ("timestamp", "time")
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Readings:
    path: Path
    states: Array  # the different ones, with a column for each field
    state_of_row: Indices
    times: Array  # s; NaN if the file has none
    values: Mapping[str, Array]  # by sensor; NaN where a row has no reading of it
    warnings: tuple[str, ...]


def load_readings(study: Study, path: str | Path) -> Readings:
    """From a CSV file with a column for each sensor and state field. Raises `InputError`."""
    if cause := study.why_no_updating or (None if study.sensors else "it has no [sensors]"):
        raise InputError(f"{study.path}: readings cannot update this study: {cause}")
    file = read_csv(path, expect=[*study.sensors, *study.state])
    sensors = [name for name in study.sensors if file.find(name)]
    if not sensors:
        file.column(next(iter(study.sensors)))
    absent = [name for name in study.nominal_state if not file.find(name)]
    units = {name: study.sensors[name].spec.unit for name in sensors}
    units |= {name: field.unit for name, field in study.state.items() if name not in absent}
    clock = next((n for n in _TIME_COLUMNS if n not in units and file.find(n)), None)
    columns = _read_columns(file, units | ({clock: "s"} if clock else {}), len(sensors))
    count = len(columns[sensors[0]])
    columns |= {name: np.full(count, study.nominal_state[name]) for name in absent}
    states = np.reshape([columns[name] for name in study.state], (len(study.state), count)).T
    states, state_of_row = np.unique(states, axis=0, return_inverse=True)
    if len(states) > MAX_STATES:
        raise InputError(
            f"{file.path}: {len(states):,} different states, and the limit is {MAX_STATES}; keep "
            "steady spells and give each its mean state, or replay the log through a pack"
        )
    values = {name: columns[name] for name in sensors}
    times = columns[clock] if clock else np.full(count, np.nan)
    _check_times(file, study, values, times)
    warnings = [f"{file.path.name} has no {name}, so it is taken as nominal." for name in absent]
    silent = [n for n in study.sensors if n not in sensors or np.isnan(values[n]).all()]
    warnings += [f"{file.path.name} has no {name}." for name in silent]
    return Readings(file.path, states, state_of_row.ravel(), times, values, tuple(warnings))


def _read_columns(file: CsvFile, units: Mapping[str, str], optional: int) -> dict[str, Array]:
    """The rows that have any of the first `optional` columns. They must have all the others."""
    readers = [_reader(file, file.column(name), unit) for name, unit in units.items()]
    rows = []
    for row in file.rows():
        values = [read(row) for read in readers]
        if all(map(math.isnan, values[:optional])):
            continue
        for name, value in list(zip(units, values, strict=True))[optional:]:
            if math.isnan(value):
                raise file.error(row, file.column(name), "a row with a reading needs this value")
        rows.append(values)
        if len(rows) > MAX_ROWS:
            raise InputError(f"{file.path}: more than the limit of {MAX_ROWS:,} rows")
    if not rows:
        raise InputError(f"{file.path}: no row has a reading")
    return dict(zip(units, np.array(rows).T, strict=True))


def _reader(file: CsvFile, column: Column, unit: str) -> Callable[[Row], float]:
    try:
        convert = conversion(column.unit, unit) if column.unit and unit else float
    except UnitError as error:
        place = f"{file.path}, line {file.header_line}, column {column.header!r}"
        raise InputError(f"{place}: {error}") from None

    def read(row: Row) -> float:
        if abs(value := convert(file.number(row, column))) >= _LARGEST:
            raise file.error(row, column, f"{value:g} is too large")
        return value

    return read


def _check_times(file: CsvFile, study: Study, values: Mapping[str, Array], times: Array) -> None:
    for name, column in values.items():
        steps = np.diff(times[~np.isnan(column)])
        if study.sensors[name].spec.correlation_time and not (steps > 0).all():
            raise InputError(
                f"{file.path}: {name} has a correlation_time, so its readings need a column "
                "'time' that rises from row to row"
            )
