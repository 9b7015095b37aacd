"""Finding a table's row of names, and the units that stand in it, above it or below it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ground.io.numbers import is_missing, parse_number
from ground.io.units import is_common_unit

_NEARBY = 3  # rows of text on each side of the names, such as descriptions, units and types
_LONGEST = 200  # characters; a longer cell is not searched for a unit
_BRACKETED = re.compile(r"(.*?)\s*(?:[(（](.*)[)）]|\[(.*)\]|\{(.*)\}|<(.*)>)", re.S)
_NOT_WORDS = re.compile(r"[\W\d].*|fail(?:ed)?|error|true|false|inf(?:inity)?", re.I | re.S)


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed


@dataclass(frozen=True)
class Column:
    index: int
    header: str  # as written: "Altitude (ft)"
    name: str  # "Altitude"
    unit: str  # "ft", from brackets or a row of units; "ft or m" if those disagree; else ""


class Header(NamedTuple):
    names: Row
    units: list[Row]
    last_line: int
    titles: list[Row]  # the other rows above the names

    def columns(self) -> tuple[Column, ...]:
        columns = []
        for index, header in enumerate(self.names.cells):
            name, bracketed = _name_and_unit(header)
            units = [_bare(row.cells[index]) for row in self.units if index < len(row.cells)]
            units = [unit for unit in units if unit and not (bracketed and is_missing(unit))]
            if bracketed and (is_common_unit(bracketed) or not units):
                units.insert(0, bracketed)
            columns.append(Column(index, header, name, " or ".join(dict.fromkeys(units))))
        return tuple(columns)


def normalise(name: str) -> str:
    return re.sub(r"[\s_\-]+", "", name).casefold()


def find_header(rows: Sequence[Row], names: set[str], least: int) -> Header | None:
    """The header of a file's first rows, or None if they are not a table.

    Its names are the row with the most of `names`, if it has `least` of them. Otherwise they are
    the widest row of text above the first full row of numbers, and of equals the nearest to it.
    """
    numbers = [{i for i, cell in enumerate(row.cells) if parse_number(cell)} for row in rows]
    numeric = set().union(*numbers)
    # A unit counts only over numbers: in a column of text, N and W may be data.
    units = [
        sum(is_common_unit(_bare(cell)) for i, cell in enumerate(row.cells) if i in numeric)
        if len(found) < len(numeric)
        else 0
        for row, found in zip(rows, numbers, strict=True)
    ]
    are_units = [count > len(found) for count, found in zip(units, numbers, strict=True)]
    at = _names_row(rows, [bool(found) for found in numbers], are_units, names, least)
    if at is None:
        return None

    below = []
    for i in range(at + 1, min(at + 1 + _NEARBY, len(rows))):
        is_text = not numbers[i] and _is_text(rows[i], numeric) and rows[i].cells != rows[at].cells
        if not (are_units[i] or is_text):
            break
        below.append(i)
    width = max(i for i, cell in enumerate(rows[at].cells) if cell) + 1
    above = [i for i in range(max(at - _NEARBY, 0), at) if len(rows[i].cells) >= width]
    chosen = [max(side, key=units.__getitem__) for side in (above, below) if side]
    # With no familiar unit on either side, words under the names are units that we do not know.
    stated = [i for i in chosen if are_units[i]] or [
        i for i in below[:1] if not rows[i].cells[0].startswith("# ")
    ]
    titles = [rows[i] for i in range(at) if i not in stated]
    return Header(rows[at], [rows[i] for i in stated], rows[max([at, *below])].line, titles)


def is_same_header(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether a row repeats the names in their order, with no change of unit."""
    return len(cells) >= len(columns) and all(
        (normalise(name), unit) == (normalise(column.name), _name_and_unit(column.header)[1])
        for (name, unit), column in zip(map(_name_and_unit, cells), columns, strict=False)
    )


def is_other_header(cells: Sequence[str], columns: Sequence[Column], under_names: bool) -> bool:
    """Whether a row of text, which is not the same header, has its names or other units.

    One such cell may be a remark, unless the row is straight `under_names`.
    """
    enough = min(2, len(columns))
    if len(({*map(_stem, cells)} & {_stem(column.header) for column in columns}) - {""}) >= enough:
        return True
    pairs = zip(map(_bare, cells), columns, strict=False)
    changed = [unit != column.unit for unit, column in pairs if is_common_unit(unit)]
    return any(changed) and (under_names or len(changed) >= enough)


def _stem(header: str) -> str:
    """A column's name without a unit, be that in brackets or at its end."""
    name = _name_and_unit(header)[0]
    first, *rest = re.split(r"[-_\s/.]+", name)
    while rest and is_common_unit(rest[-1]):
        rest.pop()
    return normalise(first + "".join(rest))


def _names_row(
    rows: Sequence[Row], numeric: list[bool], are_units: list[bool], names: set[str], least: int
) -> int | None:
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = Counter(n for n, data in zip(filled, numeric, strict=True) if data).most_common(1)
    width = usual[0][0] if usual else max(filled, default=0)
    labels = [{normalise(_name_and_unit(cell)[0]) for cell in row.cells} for row in rows]
    hits = [len(names & row) for row in labels]
    if max(hits, default=0) >= least:
        at = hits.index(max(hits))
    else:
        data = [i for i, n in enumerate(filled) if numeric[i] and n >= width]
        wide = max(width - 1, least)  # a header may leave an index column unnamed
        text_rows = [i for i, n in enumerate(filled) if not numeric[i] and n >= wide]
        below = [i for i in data if text_rows and i > text_rows[0]]
        if width < least or not text_rows or (data and not below):
            return None
        above = [i for i in text_rows if not below or i < below[0]]
        titles = [i for i in above if i == above[0] or not (are_units[i] or _is_marks(rows[i]))]
        at = max(titles, key=lambda i: (min(filled[i], width), i if below else -i))
    return at if filled[at] >= least else None


def _is_marks(row: Row) -> bool:
    """Whether a row has only familiar units, dashes and text in brackets."""
    return all(
        re.fullmatch(r"-?|\(.*\)|\[.*\]", cell) or is_common_unit(cell) for cell in row.cells
    )


def _is_text(row: Row, numeric: set[int]) -> bool:
    """Whether a row without numbers belongs to the header, and is no row of failed readings."""
    cells = [_bare(cell) for i, cell in enumerate(row.cells) if i in numeric]
    words = [cell for cell in cells if not (is_missing(cell) or _NOT_WORDS.fullmatch(cell))]
    return _is_marks(row) or (bool(words) and not any(cell[:1].isdigit() for cell in row.cells))


def _bare(cell: str) -> str:
    """A cell of a row of units, without its brackets, a comment's mark or the row's label."""
    cell = re.sub(r"(?i)^#?\s*(?:units?\b:?)?", "", cell).strip()
    parts = _BRACKETED.fullmatch(cell) if len(cell) <= _LONGEST else None
    return "".join(parts.groups("")).strip() if parts and not parts[1] else cell


def _name_and_unit(header: str) -> tuple[str, str]:
    parts = _BRACKETED.fullmatch(header) if len(header) <= _LONGEST else None
    name, unit = (parts[1], "".join(parts.groups("")[1:]).strip()) if parts else (header, "")
    if re.fullmatch(r"\d", unit) and "[" in header and unit != "1":  # an element: accel[2]
        name, unit = header, ""
    if not parts:  # alpha (rad) filtered
        inner = re.findall(r"[(\[]([^()\[\]]+)[)\]]", header[:_LONGEST])
        unit = next(filter(is_common_unit, inner), "")
    return name.lstrip("#% '"), unit
