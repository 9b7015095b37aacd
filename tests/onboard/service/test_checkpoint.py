"""The checkpoint, around the closed-form ramp."""

import shutil
import struct
import time
import zlib
from pathlib import Path

import msgpack
import pytest
from support.ramp import ServiceRig, spec, tail

from onboard import Alarm
from onboard.service.background import Background
from onboard.service.checkpoint import PERIOD, Checkpointer, CheckpointError, read_checkpoint
from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")
SAMPLE = Path(__file__).parents[2] / "samples" / "checkpoint-v1.bwc"


def start(path, **changes):
    rig = ServiceRig(spec(mission=True, **changes))
    rig.checkpointer = Checkpointer(path, rig.service, Background())
    rig.warning = rig.checkpointer.resume()
    return rig


def poll_until(rig, condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        rig.now += PERIOD
        rig.checkpointer.poll(rig.now)
        time.sleep(0.001)


def framed(body, version=1):
    return struct.pack("<4sII", b"BWCP", version, zlib.crc32(body)) + body


def test_version_1_sample_restores_mission_alarm_and_thresholds(tmp_path):
    rig = start(Path(shutil.copy(SAMPLE, tmp_path)))
    spar = rig.fly(5)["spar"]
    assert spar["pf_mission"] == pytest.approx(tail(1))
    assert (spar["alarm"], spar["mission_complete"]) == (Alarm.WARNING, False)
    assert rig.service.health()["channels"]["spar"]["caution"] == 3.5


def test_first_start_is_complete_and_only_changes_are_written(tmp_path):
    rig = start(tmp_path / "state")
    assert rig.fly(1)["spar"]["mission_complete"]
    poll_until(rig, lambda: rig.counters.checkpoints)
    assert read_checkpoint(tmp_path / "state")["spar"].mission.pf == tail(1)
    (tmp_path / "state").unlink()
    rig.fly(1.5)
    poll_until(rig, lambda: rig.now > 5)
    assert list(tmp_path.iterdir()) == []


def test_count_toward_an_alarm_survives_a_restart(tmp_path):
    rig = start(tmp_path / "state", raise_after=2)
    rig.fly(1)
    rig.checkpointer.close()
    assert start(tmp_path / "state", raise_after=2).fly(1)["spar"]["alarm"] == Alarm.WARNING


def test_restart_with_another_pack_adds_to_the_mission(tmp_path):
    rig = start(Path(shutil.copy(SAMPLE, tmp_path)), digest="second")
    assert rig.fly(2)["spar"]["pf_mission"] == pytest.approx(tail(1) + tail(2))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:7],
        lambda data: data[:-1],
        lambda data: data[:-1] + b"!",
        lambda data: framed(msgpack.packb([1])),
        lambda data: framed(msgpack.packb({"spar": ["d", True, [3.0, True, "x"], [], None]})),
    ],
)
def test_damaged_checkpoint_is_set_aside_and_the_mission_is_incomplete(tmp_path, damage):
    path, content = tmp_path / "state", damage(SAMPLE.read_bytes())
    path.write_bytes(content)
    rig = start(path)
    assert "state.damaged" in rig.warning
    assert (tmp_path / "state.damaged").read_bytes() == content
    assert not rig.fly(4)["spar"]["mission_complete"]


@pytest.mark.parametrize(
    ("content", "cause"), [(b"name = 'spar'", "not a checkpoint"), (framed(b"", 2), "version 2")]
)
def test_another_kind_of_file_is_refused_and_left_alone(tmp_path, content, cause):
    (tmp_path / "state").write_bytes(content)
    with pytest.raises(CheckpointError, match=cause):
        start(tmp_path / "state")
    assert (tmp_path / "state").read_bytes() == content


def test_place_that_cannot_be_written_is_refused_at_the_start(tmp_path):
    with pytest.raises(CheckpointError, match=r"absent/state: cannot be used"):
        start(tmp_path / "absent" / "state")


def test_failing_disk_is_reported_once_and_survived(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    rig = start(folder / "state")
    shutil.rmtree(folder)
    rig.fly(1)
    poll_until(rig, lambda: rig.counters.checkpoint_failures >= 3)
    folder.mkdir()
    poll_until(rig, lambda: rig.counters.checkpoints)
    assert [e["ok"] for e in rig.take(wire.EVENT) if e["kind"] == "checkpoint"] == [False, True]
    assert read_checkpoint(folder / "state")["spar"].warning.raised
