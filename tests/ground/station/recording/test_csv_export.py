"""CSV export, and the stored sample of each recording version."""

import csv
from pathlib import Path

import pytest
from support import telemetry

from ground.errors import InputError
from ground.station.recording import Recorder, Recording
from ground.station.recording.csv_export import export_csv
from onboard import Alarm, Status

SAMPLE = Path(__file__).parents[3] / "samples" / "recording-v1.mcap"
EPOCH = 1.8e9


def exported(folder, messages, recorded="estimate", topic="estimate"):
    with Recorder(folder / "f.mcap") as recorder:
        for index, message in enumerate(messages):
            recorder.write(recorded, message, EPOCH + index)
    count = export_csv(Recording(folder / "f.mcap"), folder / "f.csv", topic)
    with (folder / "f.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == count
    return rows


def test_numbers_are_exact_and_a_nil_is_an_empty_cell(tmp_path):
    invalid = telemetry.channel(alarm=Alarm.UNKNOWN, status=Status.INVALID)
    channels = [invalid, telemetry.channel(10 / 3), invalid]
    rows = exported(tmp_path, [telemetry.estimate(spar=channel) for channel in channels])
    assert [row["channels.spar.beta"] for row in rows] == ["", repr(10 / 3), ""]
    assert [row["channels.spar.status"] for row in rows] == ["4", "0", "4"]
    assert rows[1]["channels.spar.headroom.load.down_edge"] == "true"
    assert rows[1]["received"] == "1800000001.000000"


def test_a_channel_that_joins_late_has_its_columns_together(tmp_path):
    first = {"channels": {"spar": {"status": 4}}, "phase": "climb"}
    second = {"channels": {"fin": {"status": 0}, "spar": {"status": 0, "beta": 3}}}
    assert list(exported(tmp_path, [first, second])[0]) == [
        "received",
        "channels.spar.status",
        "channels.spar.beta",
        "channels.fin.status",
        "phase",
    ]


def test_states_are_a_topic_of_their_own(tmp_path):
    (row,) = exported(tmp_path, [telemetry.estimate(7, {"load": -2.5})], topic="state")
    assert list(row.items())[1:] == [
        ("seq", "7"),
        ("timestamp", "0.007"),
        ("state.load", "-2.5"),
        ("phase", "cruise"),
    ]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1"])
def test_text_is_never_a_formula(tmp_path, text):
    (row,) = exported(tmp_path, [{"text": text, text: 'β, "x"\ny'}], "event", "event")
    assert (row["text"], row[f"'{text}"]) == (f"'{text}", 'β, "x"\ny')


def test_an_unknown_topic_or_a_recording_in_the_way_is_refused(tmp_path):
    (copy := tmp_path / "f.mcap").write_bytes(SAMPLE.read_bytes())
    with pytest.raises(InputError, match="no topic 'states'"):
        export_csv(Recording(copy), tmp_path / "f.csv", "states")
    with pytest.raises(InputError, match="will not be written over"):
        export_csv(Recording(copy), copy, "state")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [SAMPLE.read_bytes()]


def test_version_1_is_still_read():
    """The sample is a monitor's flight on the ramp pack, where beta = 7 - load."""
    recording = Recording(SAMPLE)
    estimates = list(recording.estimates())
    betas = [estimate["channels"]["spar"]["beta"] for estimate in estimates]
    assert betas == pytest.approx([7 - estimate["state"]["load"] for estimate in estimates])
    assert {round(beta, 3) for beta in betas} == {4.5, 1.5}
    assert {entry.topic for entry in recording.entries()} == {
        "estimate",
        "state",
        "event",
        "health",
    }
    assert recording.warnings == []
