"""Reading test results from a column of a CSV file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ground.errors import InputError
from ground.io.csv import Column, CsvFile, Row, read_csv
from ground.io.units import UnitError, conversion

MIN_COUPONS = 3  # with two, the predictive law is Cauchy's
MAX_COUPONS = 10_000

# How a laboratory's sheet labels the statistics under its results.
_STATISTIC = re.compile(
    r"(?:sample )?(?:mean|average|avg|median|min(?:imum)?|max(?:imum)?|(?:grand |sub)?totals?|sum"
    r"|count|range|variance|s\.?d|st(?:d|andard)?\.? ?(?:dev(?:iation)?)|std|c\.?o?\.?v"
    r"|coef\w*\.? of var\w*|[ab][- ]basis)\.?(?: value)?\s*(?:[(\[].*|[:=%])?",
    re.I,
)


@dataclass(frozen=True)
class Coupons:
    path: Path
    column: str
    values: tuple[float, ...]  # ascending, in `unit`
    unit: str
    missing: tuple[int, ...]  # the lines that have no value in the column


def read_coupons(path: Path, name: str, unit: str, above: float = -math.inf) -> Coupons:
    """The column of that name, converted to `unit` if both state one. Raises `InputError`."""
    file = read_csv(path, expect=[name])
    column = file.column(name)
    try:
        convert = conversion(column.unit, unit) if column.unit and unit else float
    except UnitError as error:
        place = f"{path}, line {file.header_line}, column {column.header!r}"
        raise InputError(f"{place}: {error}") from None
    values, missing = [], []
    for row in file.rows():
        value = convert(file.number(row, column))
        if math.isnan(value):
            missing.append(row.line)
            continue
        _check(file, row, column, value, above)
        values.append(value)
        if len(values) > MAX_COUPONS:
            raise file.error(row, column, f"more than the limit of {MAX_COUPONS:,} results")
    if len(values) < MIN_COUPONS or min(values) == max(values):
        raise InputError(
            f"{path}, column {column.header!r}: a fit needs {MIN_COUPONS} or more results that are "
            f"not all equal; found {len(values)}"
        )
    return Coupons(path, column.header, tuple(sorted(values)), unit or column.unit, tuple(missing))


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
