"""The states of an MCAP recording, each with the monitor's estimate at the time."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from bridges.mapping.catalog import Column
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import StateMap
from ground.errors import InputError, suggestion
from ground.station.recording import Recording
from ground.station.recording.layout import answers_a_state
from hil.logs.anomalies import Anomalies
from hil.logs.flight_log import FlightLog, LogOptions, Sample
from onboard.pack.spec import Field
from onboard.transport.wire import Message


class _Catalog:
    """The recorded fields, in the units of the latest `health`."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.units = recorded_units(recording)
        self._known = set(self.units)

    def named(self, name: str, target: Field) -> Column:
        path = self._recording.path
        if name not in self._known and not (
            name.isidentifier() and any(name in e["state"] for e in self._recording.estimates())
        ):
            raise InputError(
                f"{path}: {name!r} was not recorded{suggestion(name, self.units)}; "
                f"use --map {target.name}=FIELD, or hold it with --set {target.name}=VALUE"
            )
        self._known.add(name)
        return Column(name, f"the recorded {name!r}", self.units.get(name, ""), f"{path}: {name}: ")

    def matching(self, target: Field) -> Column:
        return self.named(target.name, target)


def recorded_units(recording: Recording) -> dict[str, str]:
    """Each field's unit at the start."""
    return _units(next((entry.message for entry in recording.entries("health")), {}))


def read_recording(
    recording: Recording, fields: Mapping[str, Field], state_map: StateMap, options: LogOptions
) -> FlightLog:
    own = [entry for entry in (state_map.time, state_map.phase) if entry.name not in fields]
    if options.rate or any(entry.text or entry.unit for entry in own):
        raise InputError(f"{recording.path}: a recording has its own time and phase")
    if options.hold is not None or options.dates:
        raise InputError(
            f"{recording.path}: a recording takes neither a hold nor an order of dates"
        )
    catalog, anomalies = _Catalog(recording), Anomalies("seq")

    def samples(plan: Plan) -> Iterator[Sample]:
        expected = None
        for entry in recording.entries("estimate", "health"):
            if entry.topic == "health":
                if (units := _units(entry.message)) != catalog.units:  # the pack was swapped
                    catalog.units = units
                    plan = Plan(state_map, fields, catalog)
            elif (
                answers_a_state(estimate := entry.message)
                and type(seq := estimate.get("seq")) is int
            ):
                values = {key: number(estimate["state"].get(key)) for key in plan.columns}
                gap, expected = expected not in (None, seq), seq + 1
                yield Sample(
                    place=seq,
                    time=number(estimate.get("timestamp")),
                    state=plan.state(values, values),
                    phase=phase if isinstance(phase := estimate.get("phase"), str) else None,
                    valid=estimate.get("valid") is not False and plan.is_valid(values),
                    after_gap=gap,
                    notes=(anomalies.note(seq, "the states before it are missing"),) if gap else (),
                    recorded=_tables(estimate["channels"]),
                )
        anomalies.remarks += (w.removeprefix(f"{recording.path}: ") for w in recording.warnings)

    first = Plan(state_map, fields, catalog)
    return FlightLog(samples(first), anomalies, first.sources, True, tuple(state_map.sensors))


def number(value: Any) -> float:
    return float(value) if type(value) in (int, float) else math.nan


def _units(health: Message) -> dict[str, str]:
    return {
        name: str(field.get("unit", ""))
        for channel in _tables(health.get("channels")).values()
        for name, field in _tables(channel.get("fields")).items()
    }


def _tables(value: Any) -> dict[str, Message]:
    items = value.items() if isinstance(value, dict) else ()
    return {name: item for name, item in items if isinstance(item, dict)}
