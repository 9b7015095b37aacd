"""Reading a past flight as a stream of states: a CSV log, an autopilot's log or a recording."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from ground.errors import InputError
from ground.io.csv import read_csv
from ground.station.recording import Recording, is_recording
from hil.logs.autopilot.flight import open_log, read_autopilot_log, survey
from hil.logs.csv_log import read_log
from hil.logs.flight_log import FlightLog, LogOptions
from hil.logs.recording import read_recording, recorded_units
from onboard.pack.spec import Field


def read_flight(path: Path, fields: Mapping[str, Field], options: LogOptions) -> FlightLog:
    """The file's states, as a stream, in the units of `fields`."""
    state_map = options.state_map(fields)
    if is_recording(path):
        return read_recording(Recording(path), fields, state_map, options)
    if log := open_log(path, state_map):
        if options.rate or options.dates:
            raise InputError(f"{path}: has its own time, so it takes neither a rate nor dates")
        return read_autopilot_log(path, log, fields, state_map)
    return read_log(path, fields, state_map, options)


def list_columns(path: Path, options: LogOptions) -> Iterator[tuple[str, str, int | None]]:
    """Each column's name and unit, and in an autopilot's log the number of its values."""
    if is_recording(path):
        return ((name, unit, None) for name, unit in recorded_units(Recording(path)).items())
    if log := open_log(path, options.state_map(None)):
        return ((column.key, column.unit, count) for column, count in survey(log))
    return ((column.header, column.unit, None) for column in read_csv(path).columns)
