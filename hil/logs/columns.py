"""Which column of a log gives each field, and in what unit."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, product

from ground.errors import InputError
from ground.io.csv import HEAD_ROWS, Column, CsvFile
from ground.io.numbers import parse_number
from ground.io.quantities import find_quantity, stated_unit, unit_error
from ground.io.units import Conversion, UnitError, conversion, field_conversion
from hil.logs.flight_log import PHASE, TIME, LogOptions
from hil.logs.times import ClockReader, is_dated, unstated_unit
from onboard.pack.spec import Field

TIME_NAMES = (
    "timestamp",
    TIME,
    "t",
    "elapsed time",
    "flight time",
    "datetime",
    "irig",
    "irig time",
    "utc",
    "lcl time",
)

_SECONDS = Field(TIME, 0.0, math.inf, "s")


@dataclass(frozen=True)
class NumberColumn:
    """A column of numbers, its conversion to the pack's unit, and a description of both."""

    column: Column
    convert: Conversion
    description: str


@dataclass(frozen=True)
class Columns:
    fields: Mapping[str, NumberColumn]
    time: NumberColumn | None
    clock: ClockReader
    phase: Column | None
    valid: Column | None

    @property
    def used(self) -> set[int]:
        numbers = [source.column for source in (*self.fields.values(), self.time) if source]
        return {column.index for column in (*numbers, self.phase, self.valid) if column}


def match_columns(sheet: CsvFile, fields: Mapping[str, Field], options: LogOptions) -> Columns:
    source = {
        name: _field_column(sheet, options, field)
        for name, field in fields.items()
        if name not in options.constants
    }
    time, clock = (None, ClockReader()) if options.rate else _time_column(sheet, options)
    phase = _named(sheet, options.columns[PHASE]) if PHASE in options.columns else sheet.find(PHASE)
    return Columns(source, time, clock, None if PHASE in fields else phase, sheet.find("valid"))


def header_remarks(sheet: CsvFile, columns: Columns) -> list[str]:
    counts = Counter(column.header for column in sheet.columns if column.header)
    remarks = [f"{n} columns are headed {header!r}" for header, n in counts.items() if n > 1]
    for column in sheet.columns if columns.time else ():
        if column.index not in columns.used and re.match(r"time(?![a-z])", column.name, re.I):
            remarks.append(f"{column.header!r} looks like a second time base, and is not used")
    return remarks


def _field_column(sheet: CsvFile, options: LogOptions, field: Field) -> NumberColumn:
    column = _column(sheet, options, field.name, (field.name, f"state.{field.name}"))
    name = column.name if column.name.casefold() == f"state.{field.name}".casefold() else field.name
    unit = options.units.get(field.name, stated_unit(column, name, field.unit))
    return _converted(sheet, column, unit, field)


def _time_column(sheet: CsvFile, options: LogOptions) -> tuple[NumberColumn, ClockReader]:
    column = _column(sheet, options, TIME, TIME_NAMES)
    unit = options.units.get(TIME, stated_unit(column, TIME, "s"))

    def cells() -> Iterator[str]:
        return ("".join(row.cells[column.index :][:1]) for row in sheet.rows(ragged=True))

    head = list(islice(cells(), HEAD_ROWS))
    try:
        clock = ClockReader.of(cells() if any(map(is_dated, head)) else (), options.dates, unit)
    except ValueError as error:
        raise unit_error(sheet, column, f"{error}; give --dates mdy or --dates dmy") from None
    numbers = [min(found.values()) for cell in head if (found := parse_number(cell))]
    numbers = [number for number in numbers if math.isfinite(number)]
    if sum(clock.seconds(cell) is not None for cell in head) > len(numbers):
        since = "" if clock.order else ", from that day's midnight; --dates gives Unix time"
        return NumberColumn(column, lambda _: math.nan, f"{column.header!r}{since}"), clock
    try:
        by_size = unstated_unit(numbers) if numbers and not unit else "s"
    except ValueError as error:
        raise unit_error(sheet, column, f"{error}; give its unit with --unit time=UNIT") from None
    if by_size == "s":
        return _converted(sheet, column, unit, _SECONDS), clock
    description = f"{column.header!r}, which has no unit and by its size is Unix time in {by_size}"
    return NumberColumn(column, conversion(by_size, "s"), description), clock


def _converted(sheet: CsvFile, column: Column, unit: str, field: Field) -> NumberColumn:
    if not unit or not field.unit:
        assumed = f", which has no unit and is taken as {field.unit}" if field.unit else ""
        assumed += f", in {unit} as it stands: the pack gives no unit" if unit else ""
        return NumberColumn(column, float, f"{column.header!r}{assumed}")
    try:
        convert = field_conversion(unit, field)
    except UnitError as error:
        advice = f"give its unit with --unit {field.name}=UNIT"
        raise unit_error(sheet, column, f"{error}; {advice}") from None
    change = f", {unit} to {field.unit}" * (unit != field.unit)
    return NumberColumn(column, convert, repr(column.header) + change)


def _named(sheet: CsvFile, name: str) -> Column:
    """By its header, or by its position counted from 1, as "#3"."""
    if position := re.fullmatch(r"#(\d{1,6})", name):
        if not 1 <= int(position[1]) <= len(sheet.columns):
            raise InputError(f"{sheet.path}: no column {name}; it has {len(sheet.columns)}")
        return sheet.columns[int(position[1]) - 1]
    try:
        return sheet.column(name)
    except InputError as error:
        raise InputError(f"{error}; a column can also be named by its position, as #2") from None


def _column(sheet: CsvFile, options: LogOptions, name: str, aliases: tuple[str, ...]) -> Column:
    if name in options.columns:
        return _named(sheet, options.columns[name])
    advice = f"name its column with --map {name}=COLUMN"
    for find, alias in product((CsvFile.find, find_quantity), aliases):
        try:
            if column := find(sheet, alias):
                return column
        except InputError as error:
            raise InputError(f"{error}; {advice}") from None
    headers = ", ".join(f"{column.header!r:.40}" for column in sheet.columns[:20])
    otherwise = "give --rate HZ" if name == TIME else f"hold it with --set {name}=VALUE"
    raise InputError(
        f"{sheet.path}, line {sheet.header_line}: no one column for {name} among {headers}; "
        f"{advice}, or {otherwise}"
    )
