"""A CSV log as a stream of states. Every row comes out, however bad."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from ground.errors import InputError
from ground.io.csv import HEAD_ROWS, Row, Sheet, read_sheet
from ground.io.numbers import is_missing, readings
from hil.replay.anomalies import Oddities
from hil.replay.columns import TIME_NAMES, Bound, Columns, header_remarks, match_columns
from hil.replay.continuity import watch_continuity
from hil.replay.reading import PHASE, TIME, Layout, Reading, Sample
from onboard.pack.spec import Field

_CLOCK = re.compile(r"(?:(\d{1,4}):)?([0-5]?\d):([0-5]\d(?:[.,]\d{1,9})?)")
_DIGIT = re.compile(r"\d")
_TRUSTED = ("", "1", "true", "yes")


def read_log(path: Path, fields: Mapping[str, Field], layout: Layout) -> Reading:
    sheet = read_sheet(path, [*fields, *layout.columns.values(), *TIME_NAMES])
    columns, oddities = match_columns(sheet, fields, layout), Oddities()
    oddities.remarks += header_remarks(sheet, columns)
    sources = {TIME: columns.time.words if columns.time else f"{layout.rate:g} rows a second"}
    sources |= {name: bound.words for name, bound in columns.fields.items()}
    sources |= {name: f"held at {value:g}" for name, value in layout.constants.items()}
    if columns.phase:
        sources[PHASE] = repr(columns.phase.header)
    samples = _Rows(sheet, columns, layout, oddities).samples()
    return Reading(watch_continuity(samples, fields, oddities), oddities, sources)


class _Rows:
    """The first rows show how many cells a row has, and which unused columns hold numbers."""

    def __init__(self, sheet: Sheet, columns: Columns, layout: Layout, oddities: Oddities) -> None:
        self._sheet, self._columns, self._layout, self._oddities = sheet, columns, layout, oddities
        head = [row.cells for row in islice(sheet.rows(ragged=True), HEAD_ROWS)]
        if not head:
            raise InputError(f"{sheet.path}: has no rows under its header")
        self._usual = min(Counter(map(len, head)).most_common(1)[0][0], len(sheet.columns))
        self._numeric = [
            column
            for column in sheet.columns[: self._usual]
            if column.index not in columns.used
            and sum(bool(readings("".join(cells[column.index :][:1]))) for cells in head)
            > 0.75 * len(head)
        ]

    def samples(self) -> Iterator[Sample]:
        for index, row in enumerate(self._sheet.rows(ragged=True)):
            yield self._sample(row, index)

    def _sample(self, row: Row, index: int) -> Sample:
        columns, width = self._columns, len(self._sheet.columns)
        notes: list[str] = []
        if len(row.cells) < self._usual or any(row.cells[width:]):
            example = f"{len(row.cells)} under a header of {width}"
            notes.append(self._oddities.note(row.line, "the wrong number of cells", example))
            blank = dict.fromkeys([*columns.fields, *self._layout.constants], math.nan)
            return Sample(row.line, math.nan, blank, valid=False, notes=tuple(notes))
        row = Row(row.line, row.cells + [""] * (width - len(row.cells)))
        if not columns.time:
            time = index / (self._layout.rate or 1.0)
        elif (clock := _clock_time(row.cells[columns.time.column.index])) is not None:
            time = clock
        else:
            time = self._number(row, columns.time, notes)
        state = {name: self._number(row, bound, notes) for name, bound in columns.fields.items()}
        for column in self._numeric:
            if (text := row.cells[column.index]) and not _DIGIT.search(text):
                what = f"text in the number column {column.header!r}, so cells may have shifted"
                notes.append(self._oddities.note(row.line, what, f"{text!r:.40}"))
        phase = row.cells[columns.phase.index] if columns.phase else ""
        valid = not columns.valid or row.cells[columns.valid.index].lower() in _TRUSTED
        if not valid:
            notes.append(self._oddities.note(row.line, "flagged as not valid"))
        state |= self._layout.constants
        return Sample(row.line, time, state, phase or None, valid, notes=tuple(notes))

    def _number(self, row: Row, bound: Bound, notes: list[str]) -> float:
        column = bound.column
        try:
            if math.isfinite(value := bound.convert(self._sheet.number(row, column))):
                return value
        except InputError:
            if readings(row.cells[column.index]):  # the decimal mark is in doubt, in every row
                raise
        text = row.cells[column.index]
        what = "no value" if is_missing(text) else "not a finite number"
        example = text and f"{text!r:.40}"
        notes.append(self._oddities.note(row.line, f"{what} in {column.header!r}", example))
        return math.nan


def _clock_time(text: str) -> float | None:
    """Seconds from [hh:]mm:ss, or Unix time from ISO 8601, which is UTC unless it says."""
    if ":" not in text:
        return None
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
