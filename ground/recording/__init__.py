"""The flight recorder: what a monitor published, as JSON with schemas in an MCAP file."""

from ground.recording.layout import Entry
from ground.recording.reader import Recording, is_recording
from ground.recording.recorder import Recorder
