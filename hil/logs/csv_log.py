"""A CSV log as a stream of states. Every row comes out, however bad."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

from ground.errors import InputError
from ground.io.csv import HEAD_ROWS, CsvFile, Row, read_csv
from ground.io.numbers import is_missing, parse_number
from ground.io.text import is_garbled
from hil.logs.anomalies import Anomalies
from hil.logs.columns import TIME_NAMES, Columns, NumberColumn, header_remarks, match_columns
from hil.logs.continuity import check_continuity
from hil.logs.flight_log import PHASE, TIME, FlightLog, LogOptions, Sample
from hil.logs.hold import Hold
from onboard.pack.spec import Field

_NUMERIC_SHARE = 0.75  # of the first rows; a column of numbers may have some gaps
_DIGIT = re.compile(r"\d")
_MEANS_VALID = ("", "1", "true", "yes")


def read_log(path: Path, fields: Mapping[str, Field], options: LogOptions) -> FlightLog:
    sheet = read_csv(path, [*fields, *options.columns.values(), *TIME_NAMES])
    columns, anomalies = match_columns(sheet, fields, options), Anomalies()
    anomalies.remarks += header_remarks(sheet, columns)
    sources = {
        TIME: columns.time.description if columns.time else f"{options.rate:g} rows a second"
    }
    sources |= {name: column.description for name, column in columns.fields.items()}
    sources |= {name: f"held at {value:g}" for name, value in options.constants.items()}
    if columns.phase:
        sources[PHASE] = repr(columns.phase.header)
    samples = _Rows(sheet, columns, options, anomalies).samples()
    return FlightLog(check_continuity(samples, fields, anomalies), anomalies, sources)


class _Rows:
    """The first rows show how many cells a row has, and which unused columns hold numbers."""

    def __init__(
        self, sheet: CsvFile, columns: Columns, options: LogOptions, anomalies: Anomalies
    ) -> None:
        self._sheet, self._columns, self._options, self._anomalies = (
            sheet,
            columns,
            options,
            anomalies,
        )
        self._values = Hold[float](options.hold or 0.0)
        self._phase = Hold[str](options.hold or 0.0)
        head = [row.cells for row in islice(sheet.rows(ragged=True), HEAD_ROWS)]
        if not head:
            raise InputError(f"{sheet.path}: has no rows under its header")
        self._usual_width = min(Counter(map(len, head)).most_common(1)[0][0], len(sheet.columns))
        self._numeric = [
            column
            for column in sheet.columns[: self._usual_width]
            if column.index not in columns.used
            and sum(bool(parse_number("".join(cells[column.index :][:1]))) for cells in head)
            > _NUMERIC_SHARE * len(head)
        ]

    def samples(self) -> Iterator[Sample]:
        for index, row in enumerate(self._sheet.rows(ragged=True)):
            yield self._sample(row, index)

    def _sample(self, row: Row, index: int) -> Sample:
        columns, width = self._columns, len(self._sheet.columns)
        notes: list[str] = []
        if len(row.cells) < self._usual_width or any(row.cells[width:]):
            example = f"{len(row.cells)} under a header of {width}"
            notes.append(self._anomalies.note(row.line, "the wrong number of cells", example))
            blank = dict.fromkeys([*columns.fields, *self._options.constants], math.nan)
            return Sample(row.line, math.nan, blank, valid=False, notes=tuple(notes))
        row = Row(row.line, row.cells + [""] * (width - len(row.cells)))
        if not columns.time:
            time = index / (self._options.rate or 1.0)
        elif (clock := columns.clock.seconds(row.cells[columns.time.column.index])) is not None:
            time = clock
        else:
            time = self._number(row, columns.time, notes)
        held = frozenset(
            name
            for name, source in columns.fields.items()
            if self._options.hold is not None and not row.cells[source.column.index]
        )
        state = {n: self._number(row, s, notes) for n, s in columns.fields.items() if n not in held}
        for column in self._numeric:
            if (text := row.cells[column.index]) and not _DIGIT.search(text):
                what = f"text in the number column {column.header!r}, so cells may have shifted"
                notes.append(self._anomalies.note(row.line, what, f"{text!r:.40}"))
        phase = row.cells[columns.phase.index] if columns.phase else ""
        if columns.phase and is_garbled(phase):
            raise self._sheet.error(row, columns.phase, "unknown code page; save the file as UTF-8")
        valid = not columns.valid or row.cells[columns.valid.index].lower() in _MEANS_VALID
        if not valid:
            notes.append(self._anomalies.note(row.line, "flagged as not valid"))
        if self._options.hold is not None:
            # A bad reading ends the hold of the value before it, and is not held as good itself.
            self._values.update(state if valid else dict.fromkeys(state, math.nan), time)
            self._phase.update({PHASE: phase} if phase and valid else {}, time)
            state |= self._held(row, held, time, notes)
            phase = phase or self._phase.at(time).get(PHASE, "")
        state |= self._options.constants
        return Sample(row.line, time, state, phase or None, valid, notes=tuple(notes), held=held)

    def _held(
        self, row: Row, names: frozenset[str], time: float, notes: list[str]
    ) -> dict[str, float]:
        fresh = self._values.at(time)
        values = {name: fresh.get(name, math.nan) for name in sorted(names)}
        for name in (name for name, value in values.items() if math.isnan(value)):
            header = self._columns.fields[name].column.header
            what = f"no value in {header!r} within the hold of {self._values.seconds:g} s"
            notes.append(self._anomalies.note(row.line, what))
        return values

    def _number(self, row: Row, source: NumberColumn, notes: list[str]) -> float:
        column = source.column
        try:
            if math.isfinite(value := source.convert(self._sheet.number(row, column))):
                return value
        except InputError:
            if parse_number(row.cells[column.index]):  # the decimal mark is in doubt, in every row
                raise
        text = row.cells[column.index]
        what = "no value" if is_missing(text) else "not a finite number"
        example = text and f"{text!r:.40}"
        notes.append(self._anomalies.note(row.line, f"{what} in {column.header!r}", example))
        return math.nan
