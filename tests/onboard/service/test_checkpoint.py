"""The checkpoint, around the closed-form ramp."""

import shutil
import struct
import time
import zlib
from pathlib import Path

import msgpack
import pytest
from support import linear_packs
from support.ramp import ServiceRig, spec, tail

from onboard import Alarm, Monitor
from onboard.monitor.solver import ChannelSolver
from onboard.service.background import Background
from onboard.service.checkpoint import (
    PERIOD,
    Checkpointer,
    CheckpointError,
    DamagedCheckpoint,
    read_checkpoint,
)
from onboard.service.service import Service
from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")
SAMPLE = Path(__file__).parents[2] / "samples" / "checkpoint-v1.bwc"
SAMPLE_2 = SAMPLE.with_name("checkpoint-v2.bwc")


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


def test_version_2_sample_also_restores_the_unseen_time_and_which_states_are_old(tmp_path):
    """It flew states 0 and 50 at beta = 1, with a caution threshold of 3.5."""
    rig = start(Path(shutil.copy(SAMPLE_2, tmp_path)))
    assert [rig.fly(5)["spar"]["alarm"] for _ in range(9)] == [Alarm.WARNING] * 9
    rig = start(Path(shutil.copy(SAMPLE_2, tmp_path)))
    rig.seq = 249
    spar = [rig.fly(5)["spar"] for _ in range(3)][-1]
    assert (spar["pf_mission"], spar["pf_mission_upper"]) == pytest.approx((tail(1), tail(1)))
    assert (spar["alarm"], spar["mission_unseen_s"]) == (Alarm.NORMAL, pytest.approx(2.5))
    assert rig.service.health()["channels"]["spar"]["caution"] == 3.5


def test_version_1_has_no_bound_over_the_intervals(monkeypatch):
    monkeypatch.setattr("onboard.monitor.channel.ChannelSolver", ChannelSolver)
    monitor = Monitor(linear_packs.pack(linear_packs.linear([[0], [1]], mission=True)), 1e9)
    Service(monitor, print, 0.0).resume(read_checkpoint(SAMPLE))
    mission = monitor.channels["spar"].mission
    assert (mission.pf, mission.pf_upper) == (pytest.approx(tail(1)), 1)


def test_first_start_is_complete_and_only_changes_are_written(tmp_path):
    rig = start(tmp_path / "state")
    assert rig.fly(1)["spar"]["mission_complete"]
    poll_until(rig, lambda: rig.counters.checkpoints)
    assert read_checkpoint(tmp_path / "state").channels["spar"].mission.nominal.pf == tail(1)
    (tmp_path / "state").unlink()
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
        lambda data: bytes(64) + data[64:],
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


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE_2], ids=lambda path: path.stem)
def test_no_flipped_bit_of_the_header_prevents_a_start(tmp_path, sample):
    for bit in range(96):
        content = bytearray(sample.read_bytes())
        content[bit // 8] ^= 1 << bit % 8
        (tmp_path / "state").write_bytes(content)
        with pytest.raises(DamagedCheckpoint):
            read_checkpoint(tmp_path / "state")


@pytest.mark.parametrize("content", [b"name = 'spar'", b"x", b"\x89BWP" + bytes(99)])
def test_another_kind_of_file_is_refused_and_left_alone(tmp_path, content):
    (tmp_path / "state").write_bytes(content)
    with pytest.raises(CheckpointError, match="not a checkpoint"):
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
    assert read_checkpoint(folder / "state").channels["spar"].warning.raised
