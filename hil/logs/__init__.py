"""Reading a past flight, from a CSV log or a recording, as a stream of states."""

from collections.abc import Mapping
from pathlib import Path

from ground.station.recording import Recording, is_recording
from hil.logs.csv_log import read_log
from hil.logs.flight_log import FlightLog, LogOptions
from hil.logs.recording import read_recording
from onboard.pack.spec import Field


def read_flight(path: Path, fields: Mapping[str, Field], options: LogOptions) -> FlightLog:
    """The file's states, as a stream, in the units of `fields`."""
    options.check(fields)
    if is_recording(path):
        return read_recording(Recording(path), fields, options)
    return read_log(path, fields, options)
