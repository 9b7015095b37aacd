"""Writing CSV that a spreadsheet opens safely, a block of rows at a time."""

import io
import re
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ground.io.numbers import format_number, format_numbers
from onboard.files import atomic_writer

Cell = str | float | None

_BLOCK_CELLS = 4096  # enough to spread the cost of a block, and few enough to stay in the cache
# Where the list separator is a semicolon or a tab, a spreadsheet starts a cell after one.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Write comma-separated UTF-8 atomically. The rows must all be of one length.

    None and NaN are left empty, and text is never a formula.
    """
    rows, size = iter(rows), 1 + _BLOCK_CELLS // len(header)
    with atomic_writer(path) as stream:
        encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"  # Excel needs the mark
        text = io.TextIOWrapper(stream, encoding, newline="")
        try:
            text.write(_lines([header]))
            while block := list(islice(rows, size)):
                text.write(_lines(block))
        finally:
            text.detach()


def _lines(rows: Sequence[Sequence[Cell]]) -> str:
    known: dict[bytes, list[str]] = {}
    columns = [_column(cells, known) for cells in zip(*rows, strict=True)]
    if len(columns) == 1:  # a blank line would be no row
        columns = [[text or '""' for text in columns[0]]]
    return "\r\n".join(map(",".join, zip(*columns, strict=True))) + "\r\n"


def _column(cells: Sequence[Any], known: dict[bytes, list[str]]) -> list[str]:
    """Finding a number's digits is most of the work, and one column often repeats another.

    So columns of numbers are `known` by their bytes, which tell -0.0 from 0.0.
    """
    with suppress(TypeError):  # of a cell that is no number
        numbers = array("d", cells)
        if (key := numbers.tobytes()) not in known:
            known[key] = format_numbers(numbers)
        return known[key]
    texts = {cell: _text(cell or "") for cell in set(cells) if isinstance(cell, str | None)}
    return [texts[cell] if cell in texts else format_number(cell) for cell in cells]


def _text(text: str) -> str:
    """Text that could start a formula gets a leading apostrophe. Quotes are as in RFC 4180."""
    text = _FORMULA_START.sub(r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
