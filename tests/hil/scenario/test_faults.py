"""What sensors and faults do to the packets, with no monitor."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter

from hil.rig.timeline import timeline
from hil.scenario.faults import Fault
from hil.scenario.faults.link import Packet
from hil.scenario.sensors import Sensor
from hil.scenario.sources.source import Frame
from onboard.transport import wire

RATE = 100


def play(*faults, count=4000, sensors=None, seed=0):
    frames = (Frame(i / RATE, {"x": float(i)}) for i in range(count))
    faults = [TypeAdapter(Fault).validate_python(fault) for fault in faults]
    return list(timeline(frames, sensors or {}, faults, RATE, seed))


def seqs(packets):
    return np.array([packet.seq for packet in packets])


def values(packets):
    return np.array([wire.decode_state(packet.payload).state["x"] for packet in packets])


def binomial(count, chance):
    return pytest.approx(count * chance, abs=4 * math.sqrt(count * chance * (1 - chance)))


def test_loss_keeps_to_its_span_and_its_probability():
    kept = seqs(play({"kind": "loss", "probability": 0.3, "start": 10, "end": 30}))
    lost = np.setdiff1d(np.arange(4000), kept)
    assert 1000 <= lost.min() <= lost.max() < 3000
    assert lost.size == binomial(2000, 0.3)


def test_bursts_have_their_mean_length():
    gaps = np.diff(seqs(play({"kind": "burst", "probability": 0.1, "length": 5}))) - 1
    assert gaps[gaps > 0].mean() == pytest.approx(5, rel=0.2)


def test_delay_and_jitter_add_up_and_packets_leave_in_order_of_time():
    packets = play({"kind": "delay", "seconds": 0.05}, {"kind": "jitter", "seconds": 0.03})
    due = np.array([packet.due for packet in packets])
    late = due - seqs(packets) / RATE
    assert len(packets) == 4000
    assert (np.diff(due) >= 0).all()
    assert [late.min(), late.mean(), late.max()] == pytest.approx([0.05, 0.065, 0.08], abs=1e-3)


def test_reordering_swaps_a_packet_with_the_next():
    packets = play({"kind": "reorder", "start": 0.015, "end": 0.025}, count=5)
    assert seqs(packets).tolist() == [0, 1, 3, 2, 4]


def test_a_duplicate_is_the_same_bytes():
    first, second = play({"kind": "duplicate"}, count=1)
    assert first.payload == second.payload


def test_corruption_flips_one_bit_or_cuts_the_packet_short():
    flipped = play({"kind": "corrupt", "damage": "bit"}, count=50)
    cut = play({"kind": "corrupt"}, count=50)
    for clean, one, other in zip(play(count=50), flipped, cut, strict=True):
        assert (int.from_bytes(clean.payload) ^ int.from_bytes(one.payload)).bit_count() == 1
        assert clean.payload[:-1].startswith(other.payload)


def test_a_field_freezes_and_turns_to_nan():
    packets = play(
        {"kind": "freeze", "field": "x", "start": 0.01, "end": 0.035},
        {"kind": "nan", "field": "x", "start": 0.045},
        count=6,
    )
    np.testing.assert_array_equal(values(packets), [0, 1, 1, 1, 4, math.nan])


def test_a_sensor_scales_then_adds_bias_and_noise():
    errors = values(play(sensors={"x": Sensor(scale=2, bias=3, noise=0.5)})) - 2 * np.arange(4000)
    assert [errors.mean(), errors.std()] == pytest.approx([3, 0.5], abs=0.03)


def test_draws_follow_the_seed_and_not_the_other_faults():
    loss = {"kind": "loss", "probability": 0.5}
    alone = seqs(play(loss, count=200)).tolist()
    assert seqs(play({"kind": "jitter", "seconds": 0.001}, loss, count=200)).tolist() == alone
    assert seqs(play(loss, count=200, seed=1)).tolist() != alone


def test_an_outage_begins_before_the_packet_of_its_moment():
    events = play({"kind": "link-down", "start": 0.01, "end": 0.03}, count=4)
    order = [e.seq if isinstance(e, Packet) else ("up", "down")[e.begins] for e in events]
    assert order == [0, "down", 1, 2, "up", 3]
