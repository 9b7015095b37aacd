"""Reading a column of a table or a log as a quantity: finding it, and the unit that it states."""

import re
from collections.abc import Iterator

from ground.errors import InputError
from ground.io.csv import CsvFile
from ground.io.header import Column, normalise
from ground.io.units import (
    Conversion,
    UnitError,
    conversion,
    converts,
    is_common_unit,
    same_unit,
)

_SEPARATOR = re.compile(r"[-_\s/,:]+")
_JOINED = re.compile(r"(?<=[a-z])(?:[UMN][Ss]|Rad|Deg|Ft|Kts?)$|(?<=[^\W_])(?:°[CF]?|%)$")
_LONGEST_SUFFIX = 3  # words, as in ft_per_s
_ALSO_WORDS = ("in", "min")  # which may end a name without being its unit
_WORDS_ELSEWHERE = (*_ALSO_WORDS, "bar", "gs", "meter", "mil", "sec", "second")  # as in bar_stress
_UNIT_IN_A_TITLE = re.compile(r"(?:\bin\s|[=:(\[])\s*(?=([^\s,;.()\[\]]+))", re.I)
_UNIT_COLUMNS = ("unit", "units", "uom")


class ColumnUnitError(InputError):
    """A file states a unit that cannot be used."""


def find_quantity(file: CsvFile, name: str) -> Column | None:
    """The column of that name, or else the only one whose name is that and then a unit."""
    if column := file.find(name):
        return column
    found = [
        column
        for column in file.columns
        for stem, suffix in {*_after_dot(column.name), *_splits(column.name)}
        if normalise(stem) == normalise(name) and is_common_unit(suffix)
    ]
    return found[0] if len(found) == 1 else None


def stated_unit(column: Column, name: str, target: str = "") -> str:
    """The unit that a file gives to the quantity `name`, or "" if it gives none.

    Besides brackets and rows of units, it may end the column's name: alt_ft, alpha-rad, v_m_s.
    A rare unit or a single letter counts there only if it measures the same as `target`. So
    does any unit after a dot, since the rpm of ENGINE.rpm is first of all a message's field.
    """
    if column.unit or normalise(column.name) == normalise(name):  # q_bar is not in bar
        return column.unit
    for stem, suffix in _after_dot(column.name):
        if normalise(stem) == normalise(name) or (target and converts(suffix, target)):
            return suffix
    for stem, suffix in _splits(column.name):
        familiar = is_common_unit(suffix)
        if familiar and normalise(stem) == normalise(name):
            return suffix
        if familiar and len(suffix) > 1 and suffix.lower() not in _ALSO_WORDS:
            return suffix
        if target and (familiar or len(suffix) > 2) and converts(suffix, target):
            return suffix
    return ""


def doubt_about_unit(file: CsvFile, column: Column, name: str, target: str) -> str:
    """Why a column may be in another unit than it is read in, or "" if nothing says so.

    A word inside its name, a title or a column of units is too loose to convert by.
    """
    stated = stated_unit(column, name, target)
    if not (taken := stated or target):
        return ""
    for unit, where in _unit_cells(file, column, name):
        if converts(unit, taken) and not same_unit(unit, taken):
            return f"it would be read in {taken}, but {where} says {unit}"
    for unit, where in () if stated else _unit_words(file, column, name):
        plain = len(unit) > 1 and is_common_unit(unit) and unit.lower() not in _WORDS_ELSEWHERE
        if plain and converts(unit, taken) and not same_unit(unit, taken):
            return f"it would be read in {taken}, but {where} says {unit}"
    return ""


def column_conversion(file: CsvFile, column: Column, name: str, target: str) -> Conversion:
    """From a column's numbers to `target`. They stand as they are if either has no unit."""
    unit = stated_unit(column, name, target)
    try:
        if (
            unit != target
            and {unit[:1], target[:1]} == {"m", "M"}
            and unit[1:] == target[1:] != "m"
        ):
            raise UnitError(f"{unit} is milli or mega where {target} is the other; is it mistyped?")
        return conversion(unit, target) if unit and target else float
    except UnitError as error:
        raise unit_error(file, column, str(error)) from None


def unit_error(file: CsvFile, column: Column, cause: str) -> ColumnUnitError:
    place = f"{file.path}, line {file.header_line}, column {column.header!r}"
    return ColumnUnitError(f"{place}: {cause}")


def _unit_cells(file: CsvFile, column: Column, name: str) -> Iterator[tuple[str, str]]:
    """Each unit in a column such as alpha_unit, or plain unit, and where it first stands."""
    names = {normalise(stem + end) for stem in (name, column.name, "") for end in _UNIT_COLUMNS}
    for other in file.columns:
        seen = set()
        for row in file.rows(ragged=True) if normalise(other.name) in names else ():
            unit = "".join(row.cells[other.index :][:1])
            if unit not in seen and is_common_unit(unit):
                seen.add(unit)
                yield unit, f"{other.header!r} on line {row.line}"


def _unit_words(file: CsvFile, column: Column, name: str) -> Iterator[tuple[str, str]]:
    """The words of a column's name, and those of the titles that stand where a unit would."""
    if normalise(column.name) != normalise(name):
        yield from ((word, "its name") for word in re.split(r"[\W_]+", column.name))
    for line, cells in file.titles:
        text = " ".join(cells)
        lists_units = re.search(r"\bunits\b", text, re.I)
        words = re.split(r"[\s,;:=()]+", text) if lists_units else []
        yield from ((word, f"line {line}") for word in (*words, *_UNIT_IN_A_TITLE.findall(text)))


def _after_dot(name: str) -> Iterator[tuple[str, str]]:
    """The stem and the unit of AOA.rad or v.ft_s, if all that follows the last dot is a unit."""
    stem, _, last = name.rpartition(".")
    for before, suffix in _splits(f"{stem}_{last}") if stem else ():
        if before == stem and is_common_unit(suffix):
            yield stem, suffix


def _splits(name: str) -> Iterator[tuple[str, str]]:
    """Each way to end a name with a unit, the longest unit first."""
    name = name[-200:]
    for gap in list(_SEPARATOR.finditer(name))[-_LONGEST_SUFFIX:]:
        words = [word for word in _SEPARATOR.split(name[gap.end() :]) if word != "per"]
        if not gap.start() or not all(words) or (len(words) > 1 and words[0] == "in"):
            continue  # "alpha in rad"
        if len(words) == 1 or is_common_unit("/".join(words)):
            yield name[: gap.start()], ("/" if _is_ratio(name[gap.end() :]) else "*").join(words)
    if joined := _JOINED.search(name):
        yield name[: joined.start()], joined[0]


def _is_ratio(suffix: str) -> bool:
    """ft_s and N_mm2 are ratios, while N_m and ft-lbf are moments."""
    return bool(re.search(r"/|per|(?:[-_ ](?:s|sec|min|hr?)|\d)$", suffix, re.I))
