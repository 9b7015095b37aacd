"""A logged flight run through a monitor, as rows of a CSV file."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import attrgetter
from time import monotonic

from ground.io.csv_writer import Cell
from ground.io.units import fields_of
from hil.logs.flight_log import FlightLog, Sample
from hil.logs.recording import number
from hil.replay.tally import Tally, recorded_worst_case, worst_case
from onboard import ChannelEstimate, Monitor, Status
from onboard.pack.reader import Pack
from onboard.pack.spec import ChannelSpec
from onboard.progress import log
from onboard.transport.wire import Message

_MAX_DROPPED_CHANNELS = 100  # bounds the memory that a damaged recording can take
_PROGRESS_SECONDS = 5.0  # between lines
_ROWS_PER_LOOK = 256  # at the clock
_KEYS = {
    "beta": ("beta", "pf", "beta_error", "beta_lower", "beta_upper", "pf_lower", "pf_upper"),
    "eta": ("eta", "eta_error"),
}
_MISSION_KEYS = ("pf_mission", "mission_complete", "pf_mission_upper", "mission_unseen_s")
_OUTSIDE = Status.OUTSIDE  # looking up an enum's member costs more than the code around it

Cells = list[Cell]


def without_headroom(pack: Pack) -> Pack:
    """A replay writes none. A channel with sensors keeps it, since its searches share memory."""
    channels = (
        spec if spec.sensors else replace(spec, settings=replace(spec.settings, headroom=()))
        for spec in pack.channels
    )
    return replace(pack, channels=tuple(channels))


class Replay:
    """One row out for each row in. The counts and tallies are complete once `rows` is used up."""

    def __init__(self, pack: Pack, flight: FlightLog, monitor: Monitor) -> None:
        self._monitor = monitor
        self._specs, self._fields, self._flight = pack.channels, fields_of(pack), flight
        self.tallies = {s.name: Tally("η" if s.index == "eta" else "β") for s in pack.channels}
        self.count = self.bad = 0
        self._first_bad: Sample | None = None
        self._read: set[str] = set()
        self._shown = monotonic()
        self.dropped_channels: set[str] = set()  # in the recording, and not in the pack

    @property
    def header(self) -> list[str]:
        names = [self._flight.anomalies.place, "timestamp", "phase"]
        names += [f"{n} ({f.unit})" if f.unit else n for n, f in self._fields.items()]
        names += [*self._flight.sensors, *self._monitor.history.fields]
        for spec in self._specs:
            keys = list(_keys(spec))
            if self._flight.recorded:
                worst = "eta" if spec.index == "eta" else "beta_lower"
                keys += ["recorded_alarm", f"recorded_{worst}", "difference"]
            names += [f"{spec.name}.{key}" for key in keys]
        return [*names, "note"]

    def rows(self) -> Iterator[Cells]:
        monitor, flight = self._monitor, self._flight
        outputs = [(s, attrgetter(*_keys(s)), self.tallies[s.name]) for s in self._specs]
        for sample in flight.samples:
            place, time, state, phase, valid, after_gap, notes, recorded, _ = sample
            self.count += 1
            if not self.count % _ROWS_PER_LOOK:
                self._show_progress(place)
            numbers = [state[name] for name in self._fields]
            if not (valid and math.isfinite(sum(numbers, time))):
                self.bad, self._first_bad = self.bad + 1, self._first_bad or sample
            if after_gap:
                monitor.mark_gap()
            estimate = monitor.update(state, time, valid=valid, phase=phase)
            row: Cells = [place, time, phase, *numbers]
            row += map(state.get, flight.sensors)
            self._read.update(estimate.state)
            row += monitor.history.values.values()
            for spec, cells_of, tally in outputs:
                channel, before = estimate.channels[spec.name], (recorded or {}).get(spec.name)
                tally.add(time, channel, before or None)
                row += cells_of(channel)
                if flight.recorded:
                    row += _compared(channel, before or {}, spec.index)
                if channel.status == _OUTSIDE:
                    notes += (self._note_outside(spec, place, estimate.state),)
            if recorded and len(self.dropped_channels) < _MAX_DROPPED_CHANNELS:
                self.dropped_channels |= recorded.keys() - estimate.channels.keys()
            row.append("; ".join(notes))
            yield row
        self._remark_on_unused()

    def first_fault(self) -> str:
        """What is wrong with the first bad row, with advice if a hold could mend it."""
        if not (sample := self._first_bad):
            return "no message makes a state"
        notes = sample.notes or ["not a valid state"]
        fault = f"{self._flight.anomalies.place} {sample.place}: {'; '.join(notes)}"
        if math.isfinite(sample.time) and all(note.startswith("no value in") for note in notes):
            return f"{fault}; --hold SECONDS joins fields that are on different rows"
        return fault

    def _show_progress(self, place: int) -> None:
        if monotonic() - self._shown >= _PROGRESS_SECONDS:
            self._shown, last = monotonic(), self._flight.last_place
            of = f" of {last():,}" if last else ""
            log.info("replaying %s", f"{self._flight.anomalies.place} {place:,}{of}")

    def _remark_on_unused(self) -> None:
        """Name the sensors that were never read, and the channels that were never active."""
        for spec in self._specs:
            for name in spec.sensor_names:
                if name not in self._read:
                    self._flight.anomalies.remarks.append(
                        f"{spec.name} had no reading of {name}; name its column under [sensors] "
                        "in a --map file"
                    )
            if self.tallies[spec.name].statuses.keys() == {Status.INACTIVE}:
                phases = " or ".join(map(repr, spec.settings.phases))
                remark = f"{spec.name} was never active: no row has the phase {phases}"
                self._flight.anomalies.remarks.append(remark)

    def _note_outside(self, spec: ChannelSpec, place: int, state: Mapping[str, float]) -> str:
        history = self._monitor.history.values
        state = {**state, **{name: x for name, x in history.items() if x is not None}}
        given = (field for field in spec.fields if field.name in state)
        field = next((f for f in given if f.admit(state[f.name]) is None), None)
        if field is None:
            return self._flight.anomalies.note(place, f"the pack gives no number for {spec.name}")
        span = f"{field.lower:g} to {field.upper:g}"
        if field.values:
            span = " or ".join(f"{value:g}" for value in field.values)
        span = f"{span} {field.unit}".strip()
        what = f"{field.name} is outside the envelope of {spec.name}, {span}"
        return self._flight.anomalies.note(place, what, f"{state[field.name]:.6g}")


def _compared(channel: ChannelEstimate, recorded: Message, measure: str) -> Cells:
    before = recorded_worst_case(recorded, measure)
    return [number(recorded.get("alarm")), before, worst_case(channel) - before]


def _keys(spec: ChannelSpec) -> tuple[str, ...]:
    mission = _MISSION_KEYS if spec.settings.mission else ()
    prior = ("beta_prior",) if spec.sensors else ()
    return ("status", "alarm", *_KEYS[spec.index], "governing", *mission, *prior)
