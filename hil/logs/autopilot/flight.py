"""An autopilot's log as a stream of states. It is read twice: for its columns, then its values."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from bridges.mapping.assembler import Assembler, Record
from bridges.mapping.catalog import Column, ColumnTable
from bridges.mapping.messages import Message, Selection
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import TIME, StateMap
from ground.errors import InputError
from ground.extras import needs_extra
from hil.logs.anomalies import Anomalies
from hil.logs.autopilot.binary import BinaryLog
from hil.logs.flight_log import FlightLog, Sample
from onboard.pack.spec import Field

# A logger writes each sensor's samples as they come to hand, a little out of order with the others.
REORDER_WITHIN = 0.5  # s
MAX_WAITING = 10_000  # records that are kept for that
MAX_KINDS = 4096  # of message, each instance apart

_ULOG, _DATAFLASH = b"ULog\x01\x12\x35", b"\xa3\x95"

_Timed = tuple[float, int, Record]  # with its number in the log


def open_log(path: Path, state_map: StateMap) -> BinaryLog | None:
    """None for another kind of file. Only a .tlog has to be known by its name."""
    head = b""
    if path.is_file():
        with path.open("rb") as stream:
            head = stream.read(len(_ULOG))
    with needs_extra("mavlink"):
        if head == _ULOG:
            from hil.logs.autopilot.ulog import Ulog

            return Ulog(path)
        if head.startswith(_DATAFLASH):
            from hil.logs.autopilot.dataflash import DataFlash

            return DataFlash(path)
        if path.suffix.lower() == ".tlog":
            from hil.logs.autopilot.tlog import Tlog

            return Tlog(path, state_map.system, state_map.components)
    return None


def survey(log: BinaryLog) -> Iterator[tuple[Column, int]]:
    """Each column, with the number of its values."""
    latest: dict[str, Message] = {}
    counts = Counter[str]()
    for _, message in log.messages(Counter()):
        if message.name in latest or len(latest) < MAX_KINDS:
            latest[message.name] = message
            counts[message.name] += 1
    for name in sorted(latest):
        yield from ((column, counts[name]) for column in latest[name].columns())


def read_autopilot_log(
    path: Path, log: BinaryLog, fields: Mapping[str, Field], state_map: StateMap
) -> FlightLog:
    catalog = ColumnTable(str(path), (column for column, _ in survey(log)))
    if not catalog.columns:
        raise InputError(f"{path}: none of its records could be read")
    assembler, anomalies = Assembler(Plan(state_map, fields, catalog)), Anomalies("record")

    def samples() -> Iterator[Sample]:
        counts, last = Counter[str](), math.nan
        for arrival, place, record in _in_order(_records(log, Selection(assembler.keys), counts)):
            if not (state := assembler.take(record, arrival)):
                continue
            notes = [anomalies.note(place, what) for what in state.lacking]
            if not state.valid:
                notes.append(anomalies.note(place, "flagged as not valid"))
            if state.after_gap and not math.isnan(last):
                what = "time goes back" if state.time < last else "a gap before it"
                notes.append(anomalies.note(place, what, f"{last:.13g} to {state.time:.13g} s"))
            last = state.time
            yield Sample(
                place, last, state.values, state.phase, state.valid, state.after_gap, tuple(notes)
            )
        anomalies.remarks += (f"records {what}: {count:,}" for what, count in counts.items())

    sources = {TIME: log.clock} | assembler.sources
    return FlightLog(samples(), anomalies, sources, sensors=tuple(state_map.sensors))


def _records(log: BinaryLog, selection: Selection, counts: Counter[str]) -> Iterator[_Timed]:
    """Those with a wanted value. Each takes on the gaps since the one before."""
    after_gap = False
    for place, (time, message) in enumerate(log.messages(counts), 1):
        values, gap = selection.record(message)
        after_gap |= gap
        if values and math.isfinite(time):
            yield time, place, Record(values, after_gap)
            after_gap = False


def _in_order(records: Iterator[_Timed]) -> Iterator[_Timed]:
    """Sorted by time, unless that goes back so far that the clock must have been reset."""
    waiting: list[_Timed] = []
    newest = -math.inf
    for entry in records:
        if entry[0] < newest - REORDER_WITHIN:
            yield from sorted(waiting)
            waiting, newest = [], -math.inf
        heapq.heappush(waiting, entry)
        newest = max(newest, entry[0])
        while waiting[0][0] < newest - REORDER_WITHIN or len(waiting) > MAX_WAITING:
            yield heapq.heappop(waiting)
    yield from sorted(waiting)
