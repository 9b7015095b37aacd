"""A flight that has already happened, as a CSV log or a recording, run through a pack."""

from collections.abc import Mapping
from pathlib import Path

from ground.station.recording import Recording, is_recording
from hil.replay.log import read_log
from hil.replay.reading import Layout, Reading
from hil.replay.recorded import read_recording
from onboard.pack.spec import Field


def read_flight(path: Path, fields: Mapping[str, Field], layout: Layout) -> Reading:
    """The file's states, as a stream, in the units of `fields`."""
    layout.check(fields)
    if is_recording(path):
        return read_recording(Recording(path), fields, layout)
    return read_log(path, fields, layout)
