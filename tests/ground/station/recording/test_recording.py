import errno
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import Writer
from support.running_monitor import until

from ground.errors import InputError
from ground.station.recording import Recorder, Recording, is_recording
from onboard import Monitor
from onboard.service.service import Service
from onboard.transport import wire

PACK = Path(__file__).parents[3] / "samples" / "pack-v1.bwp"
EPOCH = 1.8e9
NUMBER = {"type": "number"}


def estimate(serial, **channels):
    return {
        "serial": serial,
        "seq": serial,
        "timestamp": serial / 100,
        "state": {"load": float(serial)},
        "channels": channels or {"spar": {"status": 0, "alarm": 0, "beta": 3.5}},
    }


def record(path, messages, **options):
    with Recorder(path, **options) as recorder:
        for index, message in enumerate(messages):
            recorder.write("estimate", message, EPOCH + index / 100)
    return recorder


@pytest.fixture(scope="module")
def two_blocks(tmp_path_factory):
    """The bytes of a recording with serials 0 to 9 in one block and 10 to 19 in the next."""
    path = tmp_path_factory.mktemp("recording") / "two.mcap"
    with Recorder(path) as recorder:
        for block in (0, 10):
            for serial in range(block, block + 10):
                recorder.write("estimate", estimate(serial), EPOCH + serial)
            until(lambda block=block: recorder.written == block + 10)
    return path.read_bytes()


def test_messages_come_back_with_a_state_for_each_answer(tmp_path):
    stale = estimate(1, spar={"status": 5, "alarm": 3}) | {"state": {}}
    record(tmp_path / "f.mcap", [estimate(0), stale])
    recording = Recording(tmp_path / "f.mcap")
    entries = list(recording.entries())
    assert [(entry.topic, entry.message) for entry in entries] == [
        ("estimate", estimate(0)),
        ("state", {"seq": 0, "timestamp": 0.0, "state": {"load": 0.0}}),
        ("estimate", stale),
    ]
    assert entries[-1].time == pytest.approx(EPOCH + 0.01, abs=1e-6)
    assert list(recording.estimates()) == [estimate(0)]
    assert recording.warnings == []


def test_every_schema_names_the_keys_of_its_messages_with_one_type_each(tmp_path):
    with Recorder(tmp_path / "f.mcap") as recorder:
        recorder.write("estimate", estimate(0, spar={"beta": None, "pf": math.nan}), EPOCH)
        until(lambda: recorder.written == 1)
        recorder.write("estimate", estimate(1, spar={"beta": 3.0}, fin={"tags": ["a"]}), EPOCH + 1)
    with (tmp_path / "f.mcap").open("rb") as stream:
        found = list(make_reader(stream, validate_crcs=True).iter_messages(topics=["estimate"]))
    assert {(schema.encoding, channel.message_encoding) for schema, channel, _ in found} == {
        ("jsonschema", "json")
    }
    assert json.loads(found[0][2].data)["channels"] == {"spar": {}}
    assert json.loads(found[1][0].data)["properties"]["channels"]["properties"] == {
        "spar": {"type": "object", "properties": {"beta": NUMBER, "pf": NUMBER}},
        "fin": {
            "type": "object",
            "properties": {"tags": {"type": "array", "items": {"type": "string"}}},
        },
    }
    assert found[0][0].name != found[1][0].name


def assert_described(value, schema):
    kinds = {dict: "object", list: "array", str: "string", bool: "boolean"}
    assert schema["type"] == kinds.get(type(value), "number")
    for key, item in value.items() if type(value) is dict else ():
        assert_described(item, schema["properties"][key])


def test_a_flight_that_begins_stale_has_one_whole_schema_for_each_topic(tmp_path):
    """Foxglove would otherwise offer no beta, having taken the schema of a stale estimate."""
    state, sent = {}, []
    with Recorder(tmp_path / "f.mcap") as recorder:

        def send(topic, message):
            sent.append(topic)
            recorder.write(topic.decode(), wire.decode(wire.encode(message)), EPOCH)

        service = Service(Monitor(PACK, 1e9), send, 0.0)
        service.publish_due(1.0)
        fields = [f for watch in service.monitor.channels.values() for f in watch.spec.fields]
        for seq, phase in enumerate((None, "cruise")):
            service.receive([wire.encode_state(seq, seq, state, phase=phase)], 1.0 + seq)
            service.answer()
            until(lambda: recorder.written == len(sent))
            state = {field.name: (field.lower + field.upper) / 2 for field in fields}
        service.publish_due(2.0)
    with (tmp_path / "f.mcap").open("rb") as stream:
        reader = make_reader(stream)
        topics = [channel.topic for channel in reader.get_summary().channels.values()]
        assert sorted(topics) == ["estimate", "event", "health", "state"]
        for schema, channel, stored in reader.iter_messages():
            message = json.loads(stored.data)
            if channel.topic == "estimate":
                del message["state"]
            assert_described(message, json.loads(schema.data))


@pytest.mark.parametrize(
    ("serials", "lost"),
    [([7, 8, 9], 0), ([7, 8, 12], 3), ([7, 8, 0, 1], 0), ([7, 8, 2, 4], 3)],
    ids=["joined late", "gap", "restart", "restart missed"],
)
def test_gaps_in_the_serial_are_counted(tmp_path, serials, lost):
    recorder = record(tmp_path / "f.mcap", map(estimate, serials))
    recording = Recording(tmp_path / "f.mcap")
    assert (
        recorder.lost == sum(entry.message["lost"] for entry in recording.entries("loss")) == lost
    )
    assert any(f"lost {lost} messages" in line for line in recording.warnings) == bool(lost)


def test_a_full_backlog_and_unencodable_messages_are_counted(tmp_path):
    messages = [estimate(0) | {"blob": b"\xff"}, *map(estimate, range(1, 2000))]
    recorder = record(tmp_path / "f.mcap", messages, backlog=10)
    recording = Recording(tmp_path / "f.mcap")
    assert recorder.written == len(list(recording.estimates())) == 2000 - recorder.lost
    assert recording.warnings == [f"{recording.path}: the recorder lost {recorder.lost:,} messages"]
    assert recorder.lost > 1000


def test_a_full_disk_is_reported_and_counted(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    recorder = record(tmp_path / "f.mcap", map(estimate, range(5)))
    assert (recorder.failure, recorder.written, recorder.lost) == ("No space left on device", 0, 5)


def test_what_was_flushed_survives_kill_9(tmp_path):
    script = """
import sys, time
from ground.station.recording import Recorder
recorder = Recorder(sys.argv[1])
for serial in range(50):
    recorder.write("estimate", {"serial": serial, "state": {}, "channels": {}}, time.time())
while recorder.written < 50:
    time.sleep(0.01)
print(flush=True)
time.sleep(600)
"""
    path = tmp_path / "f.mcap"
    with subprocess.Popen([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        child.kill()
    recording = Recording(path)
    assert [message["serial"] for message in recording.estimates()] == list(range(50))
    assert "cut off" in recording.warnings[0]


def test_a_damaged_block_costs_only_itself(tmp_path, two_blocks):
    data = bytearray(two_blocks)
    data[data.index(b"zstd") + 40] ^= 0xFF
    (tmp_path / "f.mcap").write_bytes(data)
    recording = Recording(tmp_path / "f.mcap")
    serials = [message["serial"] for message in recording.estimates()]
    assert serials[-10:] == list(range(10, 20))
    assert 0 not in serials
    assert "damaged block" in recording.warnings[0]


@settings(max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_cut_or_altered_files_give_true_messages_and_warn_of_the_rest(tmp_path, two_blocks, data):
    content = bytearray(two_blocks)
    place = data.draw(st.integers(0, len(content) - 1))
    if cut := data.draw(st.booleans()):
        del content[place:]
    else:
        content[place] ^= data.draw(st.integers(1, 255))
    (tmp_path / "f.mcap").write_bytes(content)
    try:
        recording = Recording(tmp_path / "f.mcap")
    except InputError:
        assert place < content.find(b"zstd") or b"zstd" not in content
        return
    found = list(recording.estimates())
    assert all(message == estimate(message["serial"]) for message in found)
    assert len(found) == 20 or recording.warnings, (cut, place)


@pytest.mark.parametrize(
    ("metadata", "cause"), [({"version": "2"}, "version '2'"), (None, "no sign that betawatch")]
)
def test_other_mcap_files_are_refused(tmp_path, metadata, cause):
    writer = Writer(str(tmp_path / "f.mcap"))
    writer.start()
    if metadata:
        writer.add_metadata("betawatch", metadata)
    writer.finish()
    with pytest.raises(InputError, match=cause):
        Recording(tmp_path / "f.mcap")


def test_wrong_paths_are_refused(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,load\n")
    assert not is_recording(log)
    with pytest.raises(InputError, match=r"log\.csv: not a recording"):
        Recording(log)
    with pytest.raises(InputError, match="No such file"):
        Recording(tmp_path / "absent.mcap")
    with pytest.raises(InputError, match="already exists"):
        Recorder(log)
    with pytest.raises(InputError, match="cannot record here"):
        Recorder(tmp_path / "absent" / "f.mcap")
    assert log.read_text() == "time,load\n"
