"""Reading test results from a column of a CSV file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ground.errors import InputError
from ground.io.csv import Column, CsvFile, Row, read_csv
from ground.io.quantities import (
    column_conversion,
    doubt_about_unit,
    find_quantity,
    stated_unit,
    unit_error,
)

MIN_COUPONS = 3  # with two, the predictive law is Cauchy's
MAX_COUPONS = 10_000

# How a laboratory's sheet labels the statistics under its results.
_STATISTIC = re.compile(
    r"(?:sample )?(?:mean|average|avg|median|min(?:imum)?|max(?:imum)?|(?:grand |sub)?totals?|sum"
    r"|count|range|variance|s\.?d|st(?:d|andard)?\.? ?(?:dev(?:iation)?)|std|c\.?o?\.?v"
    r"|coef\w*\.? of var\w*|[ab][- ]basis)\.?(?: value)?\s*(?:[(\[].*|[:=%])?",
    re.I,
)
_AVERAGE = re.compile(r"\b(?:mean|average|avg|mittelwert|durchschnitt|moyenne|promedio)\b", re.I)


@dataclass(frozen=True)
class Coupons:
    path: Path
    column: str
    values: tuple[float, ...]  # ascending, in `unit`
    unit: str
    missing: tuple[int, ...]  # the lines that have no value in the column


def read_coupons(
    path: Path, variable: str, header: str | None, unit: str, above: float = -math.inf
) -> Coupons:
    """A variable's column, converted to `unit` if both state one. Raises `InputError`."""
    name = header or variable
    file = read_csv(path, expect=[name])
    column = find_quantity(file, name) or file.column(name)
    convert = column_conversion(file, column, variable, unit)
    if doubt := doubt_about_unit(file, column, variable, unit):
        raise unit_error(file, column, f"{doubt}; give all results in the unit of their header")
    labels = _Labels()
    values: list[float] = []
    missing = []
    for row in file.rows():
        value = convert(file.number(row, column))
        if math.isnan(value):
            missing.append(row.line)
            continue
        _check(file, row, column, value, above)
        if labels.stands_out(row) and len(values) >= MIN_COUPONS:
            cause = "this row is not labelled like those above; if it is a statistic, remove it"
            raise file.error(row, column, cause)
        values.append(value)
        if len(values) > MAX_COUPONS:
            raise file.error(row, column, f"more than the limit of {MAX_COUPONS:,} results")
    if len(values) < MIN_COUPONS or min(values) == max(values):
        raise InputError(
            f"{path}, column {column.header!r}: a fit needs {MIN_COUPONS} or more results that are "
            f"not all equal; found {len(values)}"
        )
    unit = unit or stated_unit(column, variable)
    return Coupons(path, column.header, tuple(sorted(values)), unit, tuple(missing))


class _Labels:
    """Finds a statistic that no list of names has, by how it differs from the results above."""

    def __init__(self) -> None:
        self._all_numbered, self._any_average = True, False

    def stands_out(self, row: Row) -> bool:
        """True for the first row with no digit in its first cell, or to speak of an average."""
        numbered = any(map(str.isdigit, row.cells[0]))
        average = any(map(_AVERAGE.search, row.cells))
        differs = (self._all_numbered and not numbered) or (average and not self._any_average)
        self._all_numbered &= numbered
        self._any_average |= average
        return differs


def _check(file: CsvFile, row: Row, column: Column, value: float, above: float) -> None:
    label = next((cell for cell in row.cells if cell), "")
    if _STATISTIC.fullmatch(label):
        cause = f"the row {label!r:.40} looks like a statistic and not a result; remove it"
        raise file.error(row, column, cause)
    if not abs(value) < 1e100:
        raise file.error(row, column, f"{value:g} is too large to be a result")
    if value <= above:
        cause = f"{value:g} is not above {above:g}, where this distribution starts"
        raise file.error(row, column, cause)
