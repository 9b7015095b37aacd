"""Reading a command's outputs from JSON, CSV or text."""

import json
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ground.errors import InputError, suggestion
from ground.io.csv import read_csv
from ground.io.quantities import ColumnUnitError
from ground.io.text import detect_encoding
from ground.models.columns import OutputColumns
from ground.models.patterns import numbers_in, units_in
from ground.study.model_schema import OutputLocation

STDOUT = "stdout.txt"
MAX_BYTES = 1 << 28

_HEAD_BYTES = 4096  # from which a file is judged to be binary
_UNPRINTABLE = re.compile(r"[\x01-\x08\x0e-\x1a\x1c-\x1f\ufffd]")
_MOST_UNPRINTABLE = 0.05  # of a text's characters, as accents in another encoding are

_TAKES: Mapping[str, Callable[[list[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": min,
    "max": max,
    "absmax": lambda values: max(map(abs, values)),
}


class RunFailed(Exception):
    """A run ended badly, or left no usable number for an output."""


def require_no_match(folder: Path, patterns: Sequence[str], given: Collection[str]) -> None:
    """Fail the run if a pattern is in any text that it wrote, apart from the `given` files."""
    for path in sorted(folder.rglob("*")) if patterns else ():
        name = str(path.relative_to(folder))
        if name in given or not path.is_file() or _is_binary(path):
            continue
        try:
            text = _text(path)
        except RunFailed as error:
            raise RunFailed(f"cannot search {name} for fails_if: {error}") from None
        for pattern in patterns:
            if match := re.search(pattern, text, re.M):
                line = text.count("\n", 0, match.start()) + 1
                raise RunFailed(f"{name}, line {line} has {match[0]!r:.200}, as fails_if names")


def read_outputs(
    folder: Path, wanted: Mapping[str, OutputLocation], columns: OutputColumns | None = None
) -> list[float]:
    """Raises `RunFailed`, or `InputError` for a unit that would be wrong in every run."""
    columns = columns or OutputColumns({}, {})
    text = cache(_text)
    values = []
    for name, location in wanted.items():
        path = folder / (location.file or STDOUT)
        try:
            if not path.is_file():
                raise RunFailed("the file was not written")
            if location.pattern:
                found = numbers_in(text(path), location.pattern)
                for unit in sorted(units_in(text(path), location.pattern)):
                    columns.require_unit(path.name, name, unit)
            elif location.column or (not location.key and path.suffix.lower() in (".csv", ".tsv")):
                found = _column(path, name, location.column, columns)
            else:
                found = _member(_document(text(path)), location.key or name)
            values.append(_chosen(found, location.take))
        except ColumnUnitError:
            raise
        except (RunFailed, InputError) as error:
            cause = str(error).removeprefix(str(path)).lstrip(":, ")
            raise RunFailed(f"cannot read {name} from {path.name}: {cause}") from None
    return values


def _chosen(found: list[float], take: str | None) -> float:
    if not found:
        raise RunFailed("no value was found")
    if take is None and len(found) > 1:
        raise RunFailed(f"{len(found)} values were found; say which with take")
    used = [_TAKES[take](found)] if take in ("first", "last") else found
    if not all(map(math.isfinite, used)):
        raise RunFailed("a value is missing or not finite")
    return _TAKES[take or "first"](used)


def _is_binary(path: Path) -> bool:
    """NULs alone do not tell: Fortran prints them in a log for a string that was never set."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    text = head.decode(detect_encoding(head), "replace")
    others = len(text) - text.count("\0")
    return "\0" in text and len(_UNPRINTABLE.findall(text)) >= _MOST_UNPRINTABLE * others


def _text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise RunFailed(f"larger than the limit of {MAX_BYTES:,} bytes")
    data = path.read_bytes()
    return data.decode(detect_encoding(data), "replace").replace("\r\n", "\n")


def _column(path: Path, output: str, header: str | None, columns: OutputColumns) -> list[float]:
    file = read_csv(path, [header or output])
    column = columns.find(file, output, header)
    return [column.value(row) for row in file.rows()]


def _document(text: str) -> Any:
    """The whole text as JSON, or else its last line, which may follow a solver's log."""
    for candidate in (text, text.strip().rpartition("\n")[2]):
        try:
            return json.loads(candidate, parse_int=float)
        except (ValueError, RecursionError):
            continue
    raise RunFailed("it is not JSON; for other text, give a pattern under read")


def _member(document: Any, key: str) -> list[float]:
    """The numbers at `key`, which may be a path such as `a.b.0` through objects and lists."""
    for part in [key] if isinstance(document, dict) and key in document else key.split("."):
        if isinstance(document, list) and part.isdecimal() and int(part) < len(document):
            document = document[int(part)]
        elif isinstance(document, dict) and part in document:
            document = document[part]
        else:
            hint = suggestion(part, document) if isinstance(document, dict) else ""
            raise RunFailed(f"there is no key {part!r}{hint}")
    items = document if isinstance(document, list) else [document]
    if not all(isinstance(item, float) for item in items):
        raise RunFailed(f"{document!r:.60} is not a number")
    return items
