"""A CSV log as a stream of states. Every row comes out, however bad."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import count, islice
from pathlib import Path

from bridges.mapping.formula import names_in
from bridges.mapping.hold import Hold
from bridges.mapping.state_map import PHASE, TIME, StateMap
from ground.errors import InputError
from ground.io.csv import HEAD_ROWS, Column, CsvFile, Row, read_csv
from ground.io.numbers import is_missing, parse_number
from ground.io.text import is_garbled
from ground.io.units import Conversion
from hil.logs.anomalies import Anomalies
from hil.logs.columns import TIME_NAMES, Columns, header_remarks, match_columns
from hil.logs.continuity import check_continuity
from hil.logs.flight_log import FlightLog, LogOptions, Sample
from hil.logs.times import RunningClock
from onboard.pack.spec import Field

_NUMERIC_SHARE = 0.75  # of the first rows; a column of numbers may have some gaps
_BLOCK_ROWS = 128  # enough to spread a block's cost, and few enough that a bad row slows few others
_DIGIT = re.compile(r"\d")
_MEANS_VALID = re.compile(r"|1(?:[.,]0*)?|true|yes", re.I)
_MEANS_INVALID = re.compile(r"0(?:[.,]0*)?|false|no", re.I)  # any other text is worth showing


def read_log(
    path: Path, fields: Mapping[str, Field], state_map: StateMap, options: LogOptions
) -> FlightLog:
    entries = (*state_map.fields.values(), state_map.time, state_map.phase)
    named = [name for entry in entries if entry.text for name in names_in(entry.text)]
    sheet = read_csv(path, [*fields, *named, *TIME_NAMES])
    columns, anomalies = match_columns(sheet, fields, state_map, options), Anomalies()
    anomalies.remarks += header_remarks(sheet, columns)
    sources = {
        TIME: columns.time.description if columns.time else f"{options.rate:g} rows a second"
    }
    sources |= columns.plan.sources
    if columns.phase:
        sources[PHASE] = repr(columns.phase.header)
    samples = _Rows(sheet, columns, options.rate, anomalies).samples()
    samples = check_continuity(samples, fields, anomalies)
    sensors = tuple(state_map.sensors)
    return FlightLog(
        samples, anomalies, sources, sensors=sensors, last_place=cache(sheet.count_lines)
    )


class _Rows:
    """The first rows show how many cells a row has, and which unused columns hold numbers."""

    def __init__(
        self, sheet: CsvFile, columns: Columns, rate: float | None, anomalies: Anomalies
    ) -> None:
        self._sheet, self._columns, self._rate, self._anomalies = sheet, columns, rate, anomalies
        self._plan = plan = columns.plan
        self._field_keys = {key for formula in plan.fields.values() for key in formula.keys}
        self._clock = RunningClock(columns.clock)
        self._holds = plan.map.hold is not None or bool(plan.holds)
        self._values, self._phase = plan.new_hold(0.0), Hold[str](plan.map.hold or 0.0)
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
        """Most blocks of rows have nothing to note, and are far quicker to read by columns."""
        rows, latest = self._sheet.rows(ragged=True), deque[Row](maxlen=2)
        for first in count(step=_BLOCK_ROWS):
            if not (block := list(islice(rows, _BLOCK_ROWS))):
                break
            latest += block
            if states := self._clean_states(block):
                yield from self._clean_samples(block, first, states)
            else:
                yield from map(self._sample, block, count(first))
        if len(latest) == 2:
            self._note_a_cut(*latest)

    def _note_a_cut(self, before: Row, last: Row) -> None:
        """A logger that loses power can stop inside a number, which still reads as one."""
        above, cell = before.cells[-1], last.cells[-1]
        is_used = len(last.cells) == len(before.cells) and len(last.cells) - 1 in self._columns.used
        if is_used and 0 < len(cell) < len(above) and self._sheet.ends_without_line_end():
            what = "the file ends without a line end, so its last cell may be cut short"
            self._anomalies.note(last.line, what, f"{cell!r:.40} under {above!r:.40}")

    def _clean_states(self, block: Sequence[Row]) -> list[dict[str, float]] | None:
        """The rows' states, if `_sample` would find all valid and note nothing but their times."""
        if self._holds or {len(row.cells) for row in block} != {len(self._sheet.columns)}:
            return None
        columns, cells = self._columns, list(zip(*(row.cells for row in block), strict=True))
        if columns.valid and not all(map(_MEANS_VALID.fullmatch, set(cells[columns.valid.index]))):
            return None
        if columns.phase and any(map(is_garbled, set(cells[columns.phase.index]))):
            return None
        if not all(all(map(_DIGIT.search, filter(None, cells[c.index]))) for c in self._numeric):
            return None
        numbers = {}
        for key, column in columns.numbers.items():
            if not (values := self._sheet.ordinary_numbers(cells[column.index])):
                return None
            numbers[key] = values
        return self._plan.whole_states(numbers) if numbers else None

    def _clean_samples(
        self, block: Sequence[Row], first: int, states: Sequence[Mapping[str, float]]
    ) -> Iterator[Sample]:
        """A time that is no ordinary number, such as a clock's, is still read row by row."""
        column, phase, times = self._columns.time, self._columns.phase, [math.nan] * len(block)
        if column:
            numbers = self._sheet.ordinary_numbers([r.cells[column.column.index] for r in block])
            times = list(map(column.convert, numbers or times))
        for index, row, time, state in zip(count(first), block, times, states):
            notes: list[str] = []
            if not math.isfinite(time):
                time = self._time(row, index, notes)
            named = self._phase_name(row.cells[phase.index]) if phase else None
            yield Sample(row.line, time, state, named, notes=tuple(notes))

    def _sample(self, row: Row, index: int) -> Sample:
        columns, width = self._columns, len(self._sheet.columns)
        notes: list[str] = []
        if len(row.cells) < self._usual_width or any(row.cells[width:]):
            example = f"{len(row.cells)} under a header of {width}"
            notes.append(self._anomalies.note(row.line, "the wrong number of cells", example))
            blank = dict.fromkeys(self._plan.fields, math.nan)
            return Sample(row.line, math.nan, blank, valid=False, notes=tuple(notes))
        if len(row.cells) < width:
            row = Row(row.line, row.cells + [""] * (width - len(row.cells)))
        time, read = self._time(row, index, notes), {}
        for key, column in columns.numbers.items():
            if row.cells[column.index] or (key in self._plan.needed and not self._holds):
                read[key] = self._number(row, column, notes)
        for column in self._numeric:
            if (text := row.cells[column.index]) and not _DIGIT.search(text):
                what = f"text in the number column {column.header!r}, so cells may have shifted"
                notes.append(self._anomalies.note(row.line, what, f"{text!r:.40}"))
        phase = row.cells[columns.phase.index] if columns.phase else ""
        if columns.phase and is_garbled(phase):
            raise self._sheet.error(row, columns.phase, "unknown code page; save the file as UTF-8")
        cell = row.cells[columns.valid.index] if columns.valid else ""
        valid = bool(_MEANS_VALID.fullmatch(cell))
        flag = (
            "" if valid or _MEANS_INVALID.fullmatch(cell) else f"{cell!r:.40} is not 1, true or yes"
        )
        values = read
        if self._holds:
            # A bad reading ends the hold of the value before it, and is not held as good itself.
            self._values.update(read if valid else dict.fromkeys(read, math.nan), time)
            self._phase.update({PHASE: phase} if phase and valid else {}, time)
            values = self._held(row, read, time, notes) | read
            phase = phase or self._phase.at(time).get(PHASE, "")
        state, valid = self._plan.state(values, read), valid and self._plan.is_valid(values)
        if not valid:
            notes.append(self._anomalies.note(row.line, "flagged as not valid", flag))
        if any(map(math.isnan, state.values())):
            notes += self._without_readings(row, state, values)
        named, held = self._phase_name(phase), self._fields_not_in(read)
        return Sample(row.line, time, state, named, valid, notes=tuple(notes), held=held)

    def _time(self, row: Row, index: int, notes: list[str]) -> float:
        if not (time := self._columns.time):
            return index / (self._rate or 1.0)
        clock = self._clock.seconds(row.cells[time.column.index])
        return self._number(row, time.column, notes, time.convert) if clock is None else clock

    def _without_readings(
        self, row: Row, state: Mapping[str, float], values: Mapping[str, float]
    ) -> Iterator[str]:
        """Notes on the fields that have no value though all their columns have one."""
        for name, formula in self._plan.fields.items():
            inputs = [values.get(key, math.nan) for key in formula.keys]
            if math.isnan(state[name]) and not any(map(math.isnan, inputs)):
                yield self._anomalies.note(row.line, f"no reading for {name}")

    def _phase_name(self, cell: str) -> str | None:
        if cell and (names := self._plan.map.phases):
            return names.get(min(parse_number(cell).values(), default=math.nan))
        return cell or None

    def _fields_not_in(self, read: Mapping[str, float]) -> frozenset[str]:
        if not (absent := self._field_keys.difference(read)):
            return frozenset()
        return frozenset(name for name, f in self._plan.fields.items() if f.keys & absent)

    def _held(
        self, row: Row, read: Mapping[str, float], time: float, notes: list[str]
    ) -> dict[str, float]:
        fresh = self._values.at(time)
        for key in sorted(self._plan.needed - read.keys()):
            if math.isnan(fresh.get(key, math.nan)):
                notes.append(self._anomalies.note(row.line, self._plan.too_old(key, self._values)))
        return fresh

    def _number(
        self, row: Row, column: Column, notes: list[str], convert: Conversion = float
    ) -> float:
        try:
            if math.isfinite(value := convert(self._sheet.number(row, column))):
                return value
        except InputError:
            if parse_number(row.cells[column.index]):  # the decimal mark is in doubt, in every row
                raise
        text = row.cells[column.index]
        what = "no value" if is_missing(text) else "not a finite number"
        if ":" in text and self._columns.time and column == self._columns.time.column:
            what = "an unknown form of time"
        example = text and f"{text!r:.40}"
        notes.append(self._anomalies.note(row.line, f"{what} in {column.header!r}", example))
        return math.nan
