"""What the service makes of a bus that loses, repeats, reorders and restarts."""

import time

import pytest
from support.ramp import ServiceRig, spec

from onboard import Alarm, Status
from onboard.service.service import BURST_RATE, MAX_BURST
from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")


def answered(rig, seqs, **extras):
    estimates = [rig.deliver(rig.frame(seq, **extras)) for seq in seqs]
    return [estimate["seq"] for estimate in estimates if estimate]


def counted(rig):
    report = rig.counters.report()
    return {k: n for k, n in report.items() if n and k not in ("received", "answered", "late")}


def link_events(rig):
    return [event["change"] for event in rig.take(wire.EVENT) if event["kind"] == "link"]


def test_duplicate_and_reordered_states_are_counted_and_not_answered():
    rig = ServiceRig()
    assert answered(rig, [0, 1, 1, 5, 2, 3, 4, 0, 6]) == [0, 1, 5, 6]
    assert counted(rig) == {"duplicate": 2, "reordered": 3, "lost": 3}


def test_state_that_comes_hundreds_of_frames_late_is_not_a_restart():
    rig = ServiceRig()
    assert answered(rig, [0, *range(2, 500), 1])[-1] == 499


@pytest.mark.parametrize(
    ("flown", "extras", "first_answer"),
    [
        (range(10), {"timestamp": 50.0}, 0),
        (range(10), {"beta": 3.5}, 0),
        (range(100, 103), {}, 0),
        (range(10, 13), {}, 2),
    ],
    ids=["clock goes on", "other values", "joined late", "joined a little late"],
)
def test_sender_that_restarts_its_sequence_is_followed(flown, extras, first_answer):
    rig = ServiceRig()
    answered(rig, flown)
    assert answered(rig, range(5), **extras) == list(range(first_answer, 5))
    assert rig.counters.restarts == 1
    assert link_events(rig)[:2] == ["up", "restart"]


def test_after_silence_any_state_is_answered():
    rig = ServiceRig()
    answered(rig, [0])
    rig.wait(0.6)
    rig.take(wire.ESTIMATE)
    assert answered(rig, [0]) == [0]


@pytest.mark.parametrize("wild", [2**64 - 1, 2**31, 700, 12, -(2**63)])
def test_one_wild_seq_does_not_lock_out_the_sender(wild):
    rig = ServiceRig()
    answered(rig, [0, 1])
    rig.deliver(rig.frame(wild, timestamp=0.02))
    assert answered(rig, [3, 4]) == [3, 4]


def test_time_jumps_are_counted_and_answered():
    rig = ServiceRig()
    for seq, timestamp in enumerate([10.0, 10.01, 3.0, 3.01, 500.0, 1e308, -1e308]):
        assert rig.deliver(rig.frame(seq, timestamp=timestamp))["timestamp"] == timestamp
    assert rig.counters.time_jumps == 4
    assert link_events(rig) == ["up", "time_jump"]


def test_late_state_is_counted_and_answered():
    rig = ServiceRig()
    answered(rig, [0, 1])
    rig.now += 0.2
    assert answered(rig, [2, 3]) == [2, 3]
    assert rig.counters.late == 1


def test_on_a_shared_clock_old_states_expire():
    rig = ServiceRig(max_age=100.0)
    assert answered(rig, [0], timestamp=time.time() - 1000) == []
    assert answered(rig, [1], timestamp=time.time()) == [1]
    assert counted(rig) == {"expired": 1}


def test_stale_is_published_when_states_stop_and_keeps_the_alarm():
    rig = ServiceRig()
    rig.fly(1.0)
    rig.wait(0.49)
    assert rig.take(wire.ESTIMATE) == []
    for _ in range(60):
        rig.wait(0.02)
    first, *repeats = rig.take(wire.ESTIMATE)
    assert len(repeats) == 2
    assert (first["seq"], first["timestamp"], first["state"]) == (0, pytest.approx(0.51), {})
    spar = first["channels"]["spar"]
    assert (spar["status"], spar["alarm"], spar["beta"]) == (Status.STALE, Alarm.WARNING, None)
    rig.fly(1.0)
    assert link_events(rig) == ["up", "stale", "up"]
    assert rig.counters.stale == 1


def test_frozen_sender_goes_stale_and_stays_so():
    rig = ServiceRig()
    statuses = []
    for _ in range(300):
        rig.service.receive([rig.frame(7)], rig.now)
        rig.service.answer()
        rig.wait(0.01)
        statuses += [estimate["channels"]["spar"]["status"] for estimate in rig.take(wire.ESTIMATE)]
    assert statuses == [Status.OK] + [Status.STALE] * 5


def test_backlog_is_drained_to_the_newest_good_state():
    rig = ServiceRig()
    answered(rig, [0, 1])
    assert rig.deliver(*map(rig.frame, [2, 3, 5, 4]), b"junk")["seq"] == 5
    assert counted(rig) == {"drained": 2, "reordered": 1, "malformed": 1, "lost": 1}


@pytest.mark.parametrize("flood", [False, True])
def test_a_burst_is_read_in_full_and_a_flood_is_only_accounted_for(flood):
    rig = ServiceRig(spec(mission=True))
    answered(rig, [0, 1])
    rig.deliver(*[b"junk"] * (MAX_BURST - 1))
    rig.now += 0.0 if flood else 100 / BURST_RATE
    assert rig.deliver(*map(rig.frame, range(2, 102)), b"junk")["seq"] == 101
    assert counted(rig) == {"drained": 99, "malformed": MAX_BURST}
    assert (rig.counters.received, rig.counters.answered) == (MAX_BURST + 102, 3)
    rig.service.monitor.catch_up(1.0)
    assert rig.service.health()["channels"]["spar"]["mission_complete"] is not flood


@pytest.mark.parametrize(
    ("batches", "complete"),
    [
        ([[0], [1], [1], [2]], True),
        ([[0], [2]], False),
        ([[0], [1, 2]], True),
        ([[70], [0]], False),
        ([[5000]], False),
    ],
    ids=["a copy", "lost", "drained", "restart", "joined in flight"],
)
def test_missed_states_make_the_mission_incomplete(batches, complete):
    rig = ServiceRig(spec(mission=True))
    estimates = [rig.deliver(*map(rig.frame, batch)) for batch in batches]
    assert estimates[-1]["channels"]["spar"]["mission_complete"] is complete
