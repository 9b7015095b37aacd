"""The states of an MCAP recording, each with the monitor's estimate at the time."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ground.errors import InputError, suggestion
from ground.io.units import Conversion, UnitError, field_conversion
from ground.station.recording import Recording
from ground.station.recording.layout import answers_a_state
from hil.logs.anomalies import Anomalies
from hil.logs.flight_log import PHASE, TIME, FlightLog, LogOptions, Sample
from onboard.pack.spec import Field
from onboard.transport.wire import Message


def read_recording(
    recording: Recording, fields: Mapping[str, Field], options: LogOptions
) -> FlightLog:
    if options.rate or {TIME, PHASE} & {*options.columns, *options.units} - fields.keys():
        raise InputError(f"{recording.path}: a recording has its own time and phase")
    if options.hold is not None or options.dates:
        raise InputError(
            f"{recording.path}: a recording takes neither a hold nor an order of dates"
        )
    names = {n: options.columns.get(n, n) for n in fields if n not in options.constants}
    anomalies = Anomalies("seq")

    def conversions(health: Message) -> dict[str, Conversion]:
        """A pack that was swapped in flight may have changed the units."""
        units, found = _units(health), {}
        for name, theirs in names.items():
            unit, wanted = options.units.get(name, units.get(theirs)), fields[name].unit
            try:
                found[name] = field_conversion(unit, fields[name]) if unit and wanted else float
            except UnitError as error:
                raise InputError(f"{recording.path}: {theirs}: {error}") from None
        return found

    def samples(convert: Mapping[str, Conversion]) -> Iterator[Sample]:
        expected = None
        for entry in recording.entries("estimate", "health"):
            if entry.topic == "health":
                convert = conversions(entry.message)
            elif (
                answers_a_state(estimate := entry.message)
                and type(seq := estimate.get("seq")) is int
            ):
                state = {n: convert[n](number(estimate["state"].get(t))) for n, t in names.items()}
                gap, expected = expected not in (None, seq), seq + 1
                yield Sample(
                    place=seq,
                    time=number(estimate.get("timestamp")),
                    state=state | dict(options.constants),
                    phase=phase if isinstance(phase := estimate.get("phase"), str) else None,
                    valid=estimate.get("valid") is not False,
                    after_gap=gap,
                    notes=(anomalies.note(seq, "the states before it are missing"),) if gap else (),
                    recorded=_tables(estimate["channels"]),
                )
        anomalies.remarks += (w.removeprefix(f"{recording.path}: ") for w in recording.warnings)

    health = next((entry.message for entry in recording.entries("health")), {})
    sources = {n: _source(recording, _units(health), t, fields[n]) for n, t in names.items()}
    sources |= {name: f"held at {value:g}" for name, value in options.constants.items()}
    return FlightLog(samples(conversions(health)), anomalies, sources, recorded=True)


def number(value: Any) -> float:
    return float(value) if type(value) in (int, float) else math.nan


def _source(recording: Recording, units: Mapping[str, str], name: str, field: Field) -> str:
    if name not in units and not any(
        name in estimate["state"] for estimate in recording.estimates()
    ):
        raise InputError(
            f"{recording.path}: {name!r} was not recorded{suggestion(name, units)}; "
            f"use --map {field.name}=FIELD, or hold it with --set {field.name}=VALUE"
        )
    return f"the recorded {name!r}" + (f", in {units[name]}" if units.get(name) else "")


def _units(health: Message) -> dict[str, str]:
    return {
        name: str(field.get("unit", ""))
        for channel in _tables(health.get("channels")).values()
        for name, field in _tables(channel.get("fields")).items()
    }


def _tables(value: Any) -> dict[str, Message]:
    items = value.items() if isinstance(value, dict) else ()
    return {name: item for name, item in items if isinstance(item, dict)}
