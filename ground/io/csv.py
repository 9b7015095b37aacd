"""Reading and writing CSV as people, loggers and spreadsheets save it."""

import codecs
import csv
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ground.errors import InputError, suggestion
from ground.io.numbers import DecimalMark, format_number, is_missing, parse_number
from ground.io.text import detect_encoding
from onboard.files import atomic_writer

MAX_LINE = 1 << 17  # characters
MAX_COLUMNS = 4096
HEAD_ROWS = 200  # the header is among this many rows that are not blank

_DELIMITERS = "\t;,| "  # in order of preference: a file with semicolons has commas in its numbers
_BRACKETED = re.compile(r"(.*?)\s*(?:[(（](.*)[)）]|\[(.*)\])", re.S)
_UNIT_WORD = (
    r"(?:[kMGmcµuh]?(?:m|s|g|N|Pa|Hz|W|J|V|bar|rad)|K|°[CF]?|deg[CF]?|ft|in|lbf?|ps[if]|sec|%)"
)
_UNIT = re.compile(rf"-?|\(.*\)|\[.*\]|(?:1/)?(?:{_UNIT_WORD}(?:\^?-?\d|[²³])?(?:[*/·]|$))+")
_BINARY_FORMATS = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
}


def _decode_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows-1252. A wrong guess cannot change a digit."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("betawatch.western", _decode_cp1252)


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed


@dataclass(frozen=True)
class Column:
    index: int
    header: str  # as written: "Altitude (ft)"
    name: str  # "Altitude"
    unit: str  # "ft", from the header or from a row of units under it; else ""


@dataclass(frozen=True)
class CsvFile:
    """A CSV file's layout. Rows are read on demand, so any length takes little memory."""

    path: Path
    columns: tuple[Column, ...]
    delimiter: str
    header_line: int  # the last line of the header

    def rows(self, ragged: bool = False) -> Iterator[Row]:
        """The rows under the header that are not blank.

        A short row is padded and a long one refused, unless `ragged` asks for them as they are.
        """
        width, header = len(self.columns), [column.header for column in self.columns]
        for line, cells in _records(self.path, self.delimiter):
            if line <= self.header_line or cells[0].startswith("# ") or cells[:width] == header:
                continue
            if any(cells[width:]) and not ragged:
                hint = "; are decimals written with commas?" if self.delimiter == "," else ""
                cause = f"{len(cells)} cells under a header of {width}{hint}"
                raise InputError(f"{self.path}, line {line}: {cause}")
            yield Row(line, cells if ragged else cells[:width] + [""] * (width - len(cells)))

    def find(self, name: str) -> Column | None:
        """The column of that header or name: exact, or else ignoring case and separators."""
        for fold in (str.strip, _normalise):
            for part in ("header", "name"):
                found = [c for c in self.columns if fold(getattr(c, part)) == fold(name)]
                if len(found) > 1:
                    which = " or ".join(f"{c.header!r} (column {c.index + 1})" for c in found[:4])
                    raise InputError(f"{self.path}: {name!r} could be {which}")
                if found:
                    return found[0]
        return None

    def column(self, name: str) -> Column:
        if column := self.find(name):
            return column
        hint = suggestion(name, [c.header for c in self.columns if c.header])
        raise InputError(f"{self.path}, line {self.header_line}: no column {name!r}{hint}")

    def number(self, row: Row, column: Column) -> float:
        """A cell's value: NaN if it is empty or says so, and an `InputError` if it is no number."""
        text = row.cells[column.index]
        found = parse_number(text)
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if found and self._decimal_mark:
            return found[self._decimal_mark]
        if found:
            advice = "save the file without thousands separators and with more decimals"
            cause = f"{text!r} could be {found['.']:g} or {found[',']:g}; {advice}"
            raise self.error(row, column, cause)
        if is_missing(text):
            return math.nan
        raise self.error(row, column, f"{text!r:.60} is not a number")

    def error(self, row: Row, column: Column, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}, column {column.header!r}: {cause}")

    @cached_property
    def _decimal_mark(self) -> DecimalMark | None:
        """The decimal mark, if the numbers that can be read in only one way agree on it."""
        seen: set[DecimalMark] = set()
        points_only = self.delimiter in ", "
        for count, row in enumerate(self.rows(ragged=True)):
            seen.update(*(found for cell in row.cells if len(found := parse_number(cell)) == 1))
            points_only &= not any("," in cell and parse_number(cell) for cell in row.cells)
            if seen and count >= HEAD_ROWS:
                break
        return seen.pop() if len(seen) == 1 else "." if points_only else None


def read_csv(path: str | Path, expect: Iterable[str] = ()) -> CsvFile:
    """Find a file's delimiter and header. Names to `expect` help tell the header from a title."""
    path, names = Path(path), {_normalise(name) for name in expect}
    first = next(_lines(path), "").strip().strip('"')
    declared = re.fullmatch(r"sep=(.?)[;,]*", first, re.I)
    delimiters = [declared[1] or "\t"] if declared else [*_DELIMITERS]
    heads = {
        d: list(itertools.islice(_records(path, d, strict=False), bool(declared), HEAD_ROWS))
        for d in delimiters
    }
    # A stray tab or semicolon splits a row or two; the real delimiter splits most of them.
    split = {d: sum(len(row.cells) > 1 for row in rows) for d, rows in heads.items()}
    likely = [d for d in delimiters if split[d] > len(heads[d]) / 2]
    likely += [d for d in delimiters if d not in likely and split[d] > 1]
    for least, delimiter in [*((2, d) for d in likely), (1, delimiters[0])]:
        if header := _header(heads[delimiter], names, least):
            return CsvFile(path, _columns(path, *header), delimiter, header[-1].line)
    raise InputError(
        f"{path}: no row of column names, above rows of numbers, in the first {HEAD_ROWS} rows"
    )


def write_csv(
    path: str | Path, header: Sequence[str], rows: Iterable[Sequence[str | float]]
) -> None:
    """Write comma-separated UTF-8 atomically. NaN is left empty, and text is never a formula."""
    with atomic_writer(path) as stream:
        encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"  # Excel needs the mark
        text = io.TextIOWrapper(stream, encoding, newline="")
        try:
            csv.writer(text).writerows(map(_cell, row) for row in itertools.chain([header], rows))
        finally:
            text.detach()


def _cell(value: str | float) -> str:
    """Text that could start a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return format_number(value)
    # Where the list separator is a semicolon or a tab, a spreadsheet starts a cell after one.
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", value)


def _normalise(name: str) -> str:
    return re.sub(r"[\s_\-]+", "", name).casefold()


def _lines(path: Path) -> Iterator[str]:
    try:
        with path.open("rb") as stream:
            head = stream.read(4)
            if head in _BINARY_FORMATS:
                raise InputError(f"{path}: this is {_BINARY_FORMATS[head]}; save the sheet as CSV")
            stream.seek(0)
            text = io.TextIOWrapper(stream, detect_encoding(head), "betawatch.western")
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
                if len(line) > MAX_LINE:
                    raise InputError(f"{path}, line {number}: over {MAX_LINE:,} characters long")
                if "\0" in (line := line.strip("\ufeff\x1a\0")):
                    raise InputError(f"{path}, line {number}: not text; save the sheet as CSV")
                yield line
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _records(path: Path, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Rows that are not blank. An unclosed quotation mark ends them, and raises if `strict`."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from (f"{t.strip()}\n" for t in _lines(path)) if delimiter == " " else _lines(path)
        ended = True

    reader, line = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(f"{path}, line {line}: a quotation mark is never closed") from None


def _header(rows: list[Row], names: set[str], least: int) -> tuple[Row, ...]:
    """The row of names and any row of units under it. Empty if the rows are not a table.

    The header is the row with the most of `names`, if it has `least` of them. Otherwise it is
    the widest row of text above the first full row of numbers, and of equals the nearest to it.
    """
    numeric = [any(map(parse_number, row.cells)) for row in rows]
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = Counter(n for n, data in zip(filled, numeric, strict=True) if data).most_common(1)
    width = usual[0][0] if usual else max(filled, default=0)
    labels = [{_normalise(_name_and_unit(cell)[0]) for cell in row.cells} for row in rows]
    hits = [len(names & row) for row in labels]
    if max(hits, default=0) >= least:
        at = hits.index(max(hits))
    else:
        data = [i for i, n in enumerate(filled) if numeric[i] and n >= width]
        wide = max(width - 1, least)  # a header may leave an index column unnamed
        text_rows = [i for i, n in enumerate(filled) if not numeric[i] and n >= wide]
        below = [i for i in data if text_rows and i > text_rows[0]]
        if width < least or not text_rows or (data and not below):
            return ()
        above = [i for i in text_rows if not below or i < below[0]]
        titles = [i for i in above if i == above[0] or not _are_units(rows[i])]
        at = max(titles, key=lambda i: (min(filled[i], width), i if below else -i))
    if filled[at] < least:
        return ()
    units = [row for row in rows[at + 1 : at + 2] if _are_units(row)]
    return (rows[at], *units)


def _are_units(row: Row) -> bool:
    return all(len(cell) <= 40 and _UNIT.fullmatch(cell) for cell in row.cells)


def _name_and_unit(header: str) -> tuple[str, str]:
    parts = _BRACKETED.fullmatch(header) if len(header) <= 200 else None
    name, unit = (parts[1], parts[2] or parts[3] or "") if parts else (header, "")
    return name.lstrip("#% '"), unit.strip()


def _columns(path: Path, names: Row, units: Row | None = None) -> tuple[Column, ...]:
    if len(names.cells) > MAX_COLUMNS:
        raise InputError(f"{path}, line {names.line}: more than {MAX_COLUMNS:,} columns")
    under = [cell.strip("()[] ") for cell in units.cells] if units else []
    columns = []
    for index, header in enumerate(names.cells):
        name, unit = _name_and_unit(header)
        columns.append(Column(index, header, name, unit or "".join(under[index : index + 1])))
    return tuple(columns)
