"""Which column of a log gives each field, and in what unit."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from ground.errors import InputError
from ground.io.csv import Column, CsvFile
from ground.io.units import Conversion, UnitError, conversion
from hil.logs.flight_log import PHASE, TIME, LogOptions
from onboard.pack.spec import Field

TIME_NAMES = ("timestamp", TIME, "t", "elapsed time", "flight time", "datetime")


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
    phase: Column | None
    valid: Column | None

    @property
    def used(self) -> set[int]:
        numbers = [source.column for source in (*self.fields.values(), self.time) if source]
        return {column.index for column in (*numbers, self.phase, self.valid) if column}


def match_columns(sheet: CsvFile, fields: Mapping[str, Field], options: LogOptions) -> Columns:
    source = {
        name: _number_column(sheet, options, name, (name, f"state.{name}"), field.unit)
        for name, field in fields.items()
        if name not in options.constants
    }
    time = None if options.rate else _number_column(sheet, options, TIME, TIME_NAMES, "s")
    phase = _named(sheet, options.columns[PHASE]) if PHASE in options.columns else sheet.find(PHASE)
    return Columns(source, time, None if PHASE in fields else phase, sheet.find("valid"))


def header_remarks(sheet: CsvFile, columns: Columns) -> list[str]:
    counts = Counter(column.header for column in sheet.columns if column.header)
    remarks = [f"{n} columns are headed {header!r}" for header, n in counts.items() if n > 1]
    for column in sheet.columns if columns.time else ():
        if column.index not in columns.used and re.match(r"time(?![a-z])", column.name, re.I):
            remarks.append(f"{column.header!r} looks like a second time base, and is not used")
    return remarks


def _number_column(
    sheet: CsvFile, options: LogOptions, name: str, aliases: tuple[str, ...], unit: str
) -> NumberColumn:
    if name in options.columns:
        column = _named(sheet, options.columns[name])
    else:
        column = _guess(sheet, name, aliases, unit)
    log_unit = options.units.get(name, column.unit or _suffix(column, unit))
    if not log_unit or not unit:
        assumed = f", which has no unit and is taken as {unit}" if unit else ""
        assumed += f", in {log_unit} as it stands: the pack gives no unit" if log_unit else ""
        return NumberColumn(column, float, f"{column.header!r}{assumed}")
    try:
        convert = conversion(log_unit, unit)
    except UnitError as error:
        place = f"{sheet.path}, line {sheet.header_line}, column {column.header!r}"
        raise InputError(f"{place}: {error}; give its unit with --unit {name}=UNIT") from None
    return NumberColumn(
        column, convert, repr(column.header) + f", {log_unit} to {unit}" * (log_unit != unit)
    )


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


def _guess(sheet: CsvFile, name: str, aliases: tuple[str, ...], unit: str) -> Column:
    advice = f"name its column with --map {name}=COLUMN"
    for alias in aliases:
        try:
            if column := sheet.find(alias):
                return column
        except InputError as error:
            raise InputError(f"{error}; {advice}") from None
    stems = {alias.casefold() for alias in aliases}
    suffixed = [c for c in sheet.columns if _parts(c)[0].casefold() in stems and _suffix(c, unit)]
    if len(suffixed) == 1:
        return suffixed[0]
    headers = ", ".join(f"{column.header!r:.40}" for column in sheet.columns[:20])
    otherwise = "give --rate HZ" if name == TIME else f"hold it with --set {name}=VALUE"
    raise InputError(
        f"{sheet.path}, line {sheet.header_line}: no one column for {name} among {headers}; "
        f"{advice}, or {otherwise}"
    )


def _parts(column: Column) -> tuple[str, str]:
    parts = re.fullmatch(r"(.+?)[_\s/,]+([^_\s]+)", column.name[:200])
    return (parts[1], parts[2]) if parts else (column.name, "")


def _suffix(column: Column, unit: str) -> str:
    """The "ft" of "altitude_ft", if it is a unit of the right kind."""
    if unit and (suffix := _parts(column)[1]):
        with suppress(UnitError):
            conversion(suffix, unit)
            return suffix
    return ""
