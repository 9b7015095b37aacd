"""Which column of a log gives each field, and in what unit."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, product

from bridges.mapping import catalog
from bridges.mapping.assembler import SECONDS
from bridges.mapping.formula import to_target
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import PHASE, TIME, Entry, StateMap
from ground.errors import InputError
from ground.io.csv import HEAD_ROWS, Column, CsvFile
from ground.io.numbers import parse_number
from ground.io.quantities import doubt_about_unit, find_quantity, stated_unit, unit_error
from ground.io.units import Conversion, UnitError, conversion
from hil.logs.flight_log import LogOptions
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


@dataclass(frozen=True)
class NumberColumn:
    """A column of numbers, its conversion to seconds, and a description of both."""

    column: Column
    convert: Conversion
    description: str


@dataclass(frozen=True)
class Columns:
    plan: Plan
    numbers: Mapping[str, Column]  # those that the plan reads, by its keys
    time: NumberColumn | None
    clock: ClockReader
    phase: Column | None
    valid: Column | None

    @property
    def used(self) -> set[int]:
        others = (self.time and self.time.column, self.phase, self.valid)
        return {column.index for column in (*self.numbers.values(), *others) if column}


@dataclass(frozen=True)
class _Catalog:
    """A column's key is its index. Its unit may be part of its name, as in alt_ft."""

    sheet: CsvFile

    def named(self, name: str, target: Field) -> catalog.Column:
        return self._described(_named(self.sheet, name), target)

    def matching(self, target: Field) -> catalog.Column:
        aliases = (target.name, f"state.{target.name}")
        return self._described(_matching(self.sheet, target.name, aliases), target)

    def _described(self, column: Column, target: Field) -> catalog.Column:
        is_state = column.name.casefold() == f"state.{target.name}".casefold()
        name = column.name if is_state else target.name
        unit = stated_unit(column, name, target.unit)
        doubt = doubt_about_unit(self.sheet, column, name, target.unit)
        place = str(unit_error(self.sheet, column, ""))
        return catalog.Column(str(column.index), repr(column.header), unit, place, doubt=doubt)


def match_columns(
    sheet: CsvFile, fields: Mapping[str, Field], state_map: StateMap, options: LogOptions
) -> Columns:
    if options.rate and state_map.time.text:
        raise InputError("give a time column or a rate, not both")
    plan = Plan(state_map, fields, _Catalog(sheet))
    numbers = {key: sheet.columns[int(key)] for key in plan.columns}
    time, clock = None, ClockReader()
    if not options.rate:
        time, clock = _time_column(sheet, state_map.time, options.dates)
    phase = _named(sheet, state_map.phase.text) if state_map.phase.text else sheet.find(PHASE)
    valid = sheet.find("valid")
    return Columns(plan, numbers, time, clock, None if PHASE in fields else phase, valid)


def header_remarks(sheet: CsvFile, columns: Columns) -> list[str]:
    counts = Counter(column.header for column in sheet.columns if column.header)
    remarks = [f"{n} columns are headed {header!r}" for header, n in counts.items() if n > 1]
    for column in sheet.columns if columns.time else ():
        if column.index not in columns.used and re.match(r"time(?![a-z])", column.name, re.I):
            remarks.append(f"{column.header!r} looks like a second time base, and is not used")
    return remarks


def _time_column(
    sheet: CsvFile, entry: Entry, dates: str | None
) -> tuple[NumberColumn, ClockReader]:
    column = _named(sheet, entry.text) if entry.text else _matching(sheet, TIME, TIME_NAMES)
    unit = stated_unit(column, TIME, "s") if entry.unit is None else entry.unit

    def cells() -> Iterator[str]:
        return ("".join(row.cells[column.index :][:1]) for row in sheet.rows(ragged=True))

    head = list(islice(cells(), HEAD_ROWS))
    try:
        clock = ClockReader.of(cells() if any(map(is_dated, head)) else (), dates, unit)
    except ValueError as error:
        raise unit_error(sheet, column, f"{error}; give --dates mdy or --dates dmy") from None
    numbers = [min(found.values()) for cell in head if (found := parse_number(cell))]
    numbers = [number for number in numbers if math.isfinite(number)]
    if sum(clock.seconds(cell) is not None for cell in head) > len(numbers):
        since = "" if clock.order else ", from that day's midnight; --dates gives Unix time"
        return NumberColumn(column, lambda _: math.nan, f"{column.header!r}{since}"), clock
    if entry.unit is None and (doubt := doubt_about_unit(sheet, column, TIME, "s")):
        raise unit_error(sheet, column, f"{doubt}; give its unit with --unit time=UNIT")
    try:
        by_size = unstated_unit(numbers) if numbers and not unit else "s"
    except ValueError as error:
        raise unit_error(sheet, column, f"{error}; give its unit with --unit time=UNIT") from None
    if by_size == "s":
        return _in_seconds(sheet, column, unit), clock
    description = f"{column.header!r}, which has no unit and by its size is Unix time in {by_size}"
    return NumberColumn(column, conversion(by_size, "s"), description), clock


def _in_seconds(sheet: CsvFile, column: Column, unit: str) -> NumberColumn:
    try:
        convert, remark = to_target(unit, SECONDS)
    except UnitError as error:
        raise unit_error(sheet, column, f"{error}; give its unit with --unit time=UNIT") from None
    return NumberColumn(column, convert, repr(column.header) + remark)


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


def _matching(sheet: CsvFile, name: str, aliases: tuple[str, ...]) -> Column:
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
