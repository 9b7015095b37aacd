"""Reading CSV as people, loggers and spreadsheets save it."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ground.errors import InputError, suggestion
from ground.io.csv_writer import write_csv
from ground.io.header import (
    Column,
    Header,
    Row,
    find_header,
    is_other_header,
    is_same_header,
    normalise,
)
from ground.io.numbers import (
    ORDINARY,
    ORDINARY_CELLS,
    DecimalMark,
    has_short_exponent,
    is_missing,
    parse_number,
)
from ground.io.text import WESTERN, detect_encoding

__all__ = ["HEAD_ROWS", "Column", "CsvFile", "Row", "read_csv", "write_csv"]

MAX_LINE = 1 << 17  # characters
MAX_COLUMNS = 4096
HEAD_ROWS = 200  # the header is among this many rows that are not blank

_DELIMITERS = "\t;,| "  # in order of preference: a file with semicolons has commas in its numbers
_BINARY_FORMATS = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
}


@dataclass(frozen=True)
class CsvFile:
    """A CSV file's layout. Rows are read on demand, so any length takes little memory."""

    path: Path
    columns: tuple[Column, ...]
    delimiter: str
    header_line: int  # the last line of the header
    titles: tuple[Row, ...] = ()  # the rows above it

    def rows(self, ragged: bool = False) -> Iterator[Row]:
        """The rows under the header that are not blank.

        A short row is padded and a long one refused, unless `ragged` asks for them as they are.
        The header may come again, as in files that were joined, but another one is refused.
        """
        width, header = len(self.columns), [column.header for column in self.columns]
        under_names = False
        for row in _records(self.path, self.delimiter):
            line, cells = row
            if line <= self.header_line:
                continue
            is_text = not (cells[0][:1].isdigit() or any(cell[:1].isdigit() for cell in cells))
            if cells[:width] == header or (is_text and is_same_header(cells, self.columns)):
                under_names = True
                continue
            if is_text and is_other_header(cells, self.columns, under_names):
                raise InputError(
                    f"{self.path}, line {line}: a second header, with other columns or units than "
                    f"that of line {self.header_line}; save each part as a file of its own"
                )
            under_names = False
            if cells[0].startswith("# "):
                continue
            if not ragged and any(cells[width:]):
                hint = "; are decimals written with commas?" if self.delimiter == "," else ""
                cause = f"{len(cells)} cells under a header of {width}{hint}"
                raise InputError(f"{self.path}, line {line}: {cause}")
            yield row if ragged else Row(line, cells[:width] + [""] * (width - len(cells)))

    def find(self, name: str) -> Column | None:
        """The column of that header or name: exact, or else ignoring case and separators."""
        for fold in (str.strip, normalise):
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
        ordinary = ORDINARY.fullmatch(text)
        if ordinary and (not ordinary.lastgroup or self._decimal_mark == "."):
            return float(text)
        found = parse_number(text)
        short = {} if found else parse_number(text, from_solver=True)
        if short and column.index not in self._short_exponents:
            cause = f"{text!r} could be a range, a date or {max(short.values()):g}"
            raise self.error(row, column, f"{cause}; write an E before an exponent")
        found = found or short
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if found and (mark := self._decimal_mark) and (mark in text or not self._mixes_marks):
            return found[mark]
        if found:
            advice = "save the file without thousands separators and with more decimals"
            cause = f"{text!r} could be {found['.']:g} or {found[',']:g}; {advice}"
            raise self.error(row, column, cause)
        if is_missing(text):
            return math.nan
        raise self.error(row, column, f"{text!r:.60} is not a number")

    def ordinary_numbers(self, cells: Sequence[str]) -> list[float] | None:
        """The finite values of many cells at once, or None if any needs the care of `number`."""
        ordinary = ORDINARY_CELLS.fullmatch("\0".join(cells) + "\0")
        if ordinary and (not ordinary.lastgroup or self._decimal_mark == "."):
            values = list(map(float, cells))
            return values if math.isfinite(sum(values)) else None
        return None

    def error(self, row: Row, column: Column, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}, column {column.header!r}: {cause}")

    def ends_without_line_end(self) -> bool:
        with self.path.open("rb") as stream:
            stream.seek(max(stream.seek(0, io.SEEK_END) - 8, 0))
            return not stream.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))

    def count_lines(self) -> int:
        return sum(1 for _ in _lines(self.path))

    @cached_property
    def _mixes_marks(self) -> bool:
        """Whether a number in any row needs the other decimal mark, which then cannot be taken
        for a thousands separator."""
        other = "," if self._decimal_mark == "." else "."
        cells = (cell for row in self.rows(ragged=True) for cell in row.cells if other in cell)
        return any(parse_number(cell).keys() == {other} for cell in cells)

    @cached_property
    def _short_exponents(self) -> set[int]:
        """The columns in whose first rows some number plainly has an exponent without its E."""
        return {
            i
            for row in itertools.islice(self.rows(ragged=True), HEAD_ROWS)
            for i, cell in enumerate(row.cells)
            if has_short_exponent(cell)
        }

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
    path, names = Path(path), {normalise(name) for name in expect}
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
        if header := find_header(heads[delimiter], names, least):
            _check_header(path, header, delimiter)
            return CsvFile(path, header.columns(), delimiter, header.last_line, (*header.titles,))
    raise InputError(
        f"{path}: no row of column names, above rows of numbers, in the first {HEAD_ROWS} rows"
    )


def _check_header(path: Path, header: Header, delimiter: str) -> None:
    width = len(header.names.cells)
    if width > MAX_COLUMNS:
        raise InputError(f"{path}, line {header.names.line}: more than {MAX_COLUMNS:,} columns")
    for line, cells in header.units:
        if delimiter == " " and len(cells) != width:
            cause = f"{len(cells)} units for {width} names; write - for a column that has none"
            raise InputError(f"{path}, line {line}: {cause}")


def _lines(path: Path) -> Iterator[str]:
    try:
        with path.open("rb") as stream:
            head = stream.read(4)
            if head in _BINARY_FORMATS:
                raise InputError(f"{path}: this is {_BINARY_FORMATS[head]}; save the sheet as CSV")
            stream.seek(0)
            text = io.TextIOWrapper(stream, detect_encoding(head), WESTERN)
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
            if any(cells := list(map(str.strip, cells))):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(f"{path}, line {line}: a quotation mark is never closed") from None
