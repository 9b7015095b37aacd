"""The flight recorder: what a monitor published, as JSON with schemas in an MCAP file."""

from ground.station.recording.layout import RecordingEntry
from ground.station.recording.reader import Recording, is_recording
from ground.station.recording.recorder import Recorder
