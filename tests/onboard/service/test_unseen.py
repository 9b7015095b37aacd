"""What the mission sees and misses, around the closed-form ramp at 100 Hz."""

import pytest
from support.ramp import ServiceRig, loaded, monitor, spec, tail

from onboard import Alarm, Status
from onboard.monitor.backlog import MAX_STATES
from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def rig():
    rig = ServiceRig(spec(mission=True, phases=("cruise",), clear_after=1))
    for _ in range(3):
        rig.fly(4)
    return rig


def unseen(spar):
    assert spar["mission_complete"] is (spar["mission_unseen_s"] == 0)
    return spar["mission_unseen_s"]


def deliver(rig, *frames):
    return rig.deliver(*frames)["channels"]["spar"]


def test_drained_states_reach_the_mission_and_the_alarm(rig):
    spar = deliver(rig, rig.frame(3, 0.1), rig.frame(4), rig.frame(5))
    assert (spar["beta"], spar["pf_mission"], unseen(spar)) == (4, pytest.approx(tail(0.1)), 0)
    assert spar["alarm"] == Alarm.WARNING
    assert deliver(rig, rig.frame(6))["alarm"] == Alarm.NORMAL


def test_drained_states_are_unseen_until_there_is_time_for_them(rig):
    frames = [rig.frame(seq, 1 if seq == 100 else 4) for seq in range(3, 104)]
    estimate = rig.deliver(*frames)
    spar = estimate["channels"]["spar"]
    assert (spar["status"], spar["pf_mission"]) == (Status.OK, tail(4))
    assert 0.9 < unseen(spar) < 1
    assert estimate["compute_us"] <= 1000
    rig.service.swap(monitor(spec(mission=True, phases=("cruise",), clear_after=1)))
    rig.service.monitor.catch_up(1.0)
    spar = deliver(rig, rig.frame(104))
    assert (spar["pf_mission"], unseen(spar)) == (tail(1), 0)


def test_what_the_backlog_cannot_hold_stays_unseen(rig):
    for seq in range(3, MAX_STATES + 54):
        rig.service.receive([rig.frame(seq)], rig.now)
    rig.service.monitor.catch_up(10.0)
    assert unseen(deliver(rig)) == pytest.approx(0.5)


def test_a_degraded_tick_is_made_up_later(clock):
    flying = monitor(spec("first", priority=1), spec(mission=True), budget_us=500)
    clock.slowdown = 4.5
    assert not flying.update(loaded(3), 0.0).channels["spar"].mission_complete
    clock.slowdown = 1
    assert flying.update(loaded(4), 0.1).channels["spar"].mission_complete


def test_lost_and_invalid_states_add_their_time(rig):
    assert unseen(deliver(rig, rig.frame(52))) == pytest.approx(0.5)
    for seq in range(53, 63):
        assert deliver(rig, rig.frame(seq, valid=False))["mission_unseen_s"] is None
    assert unseen(deliver(rig, rig.frame(63))) == pytest.approx(0.6)


def test_a_silence_is_unseen_while_it_lasts_and_counts_once(rig):
    rig.wait(5.0)
    assert unseen(rig.service.health()["channels"]["spar"]) == pytest.approx(5)
    rig.take(wire.ESTIMATE)
    assert unseen(deliver(rig, rig.frame(503))) == pytest.approx(5.01)


def test_a_gap_before_the_first_answer_is_unseen(rig):
    rig.service.reset_mission(None)
    spar = deliver(rig, rig.frame(3, 0.1), rig.frame(502))
    assert (unseen(spar), spar["pf_mission"]) == pytest.approx((4.99, tail(0.1)))


def test_a_jump_of_the_clock_is_counted_and_unseen(rig):
    assert unseen(deliver(rig, rig.frame(3, timestamp=600.02))) == pytest.approx(600)
    assert rig.counters.time_jumps == 1


def test_a_frozen_clock_is_counted_and_unseen_once(rig):
    for seq in range(3, 503):
        spar = deliver(rig, rig.frame(seq, timestamp=0.02))
    assert unseen(spar) == pytest.approx(5)
    assert (rig.counters.time_jumps, rig.counters.frozen) == (1, pytest.approx(400, abs=1))
    assert unseen(deliver(rig, rig.frame(503))) == pytest.approx(5.01)


@pytest.mark.parametrize("timestamps", [[0, 0, 0, 0.1, 0.1, 0.2], [0, 5, 10, 16]], ids=str)
def test_a_coarse_clock_or_a_slow_pace_is_no_gap(timestamps):
    flying = monitor(spec(mission=True))
    assert all(flying.update(loaded(4), t).channels["spar"].mission_complete for t in timestamps)


def test_the_flight_before_the_monitor_joined_is_unseen():
    rig = ServiceRig(spec(mission=True))
    deliver(rig, rig.frame(5000))
    assert unseen(deliver(rig, rig.frame(5001))) == pytest.approx(50)


def test_a_channel_has_not_seen_the_time_for_which_it_was_not_in_the_pack(rig):
    rig.service.swap(monitor(spec("rib", mission=True)))
    assert [unseen(rig.fly(4)["rib"]) for _ in range(5)] == pytest.approx([0.02] * 5)
    rig.service.swap(monitor(spec(mission=True)))
    assert unseen(rig.fly(4)["spar"]) == pytest.approx(0.05)


def test_a_phase_matches_in_any_case_and_an_unknown_one_is_an_event(rig):
    assert rig.fly(0.1, phase="Cruise ")["spar"]["pf_mission"] == pytest.approx(tail(0.1))
    for _ in range(200):
        assert rig.fly(4, phase="criuse")["spar"]["status"] == Status.INACTIVE
    assert [e["phase"] for e in rig.take(wire.EVENT) if e["kind"] == "phase"] == ["criuse"]


def test_the_phase_of_a_flagged_state_is_not_believed(rig):
    assert rig.fly(0.1, phase="ascent", valid=False)["spar"]["status"] == Status.INVALID
    assert unseen(rig.fly(4)["spar"]) == pytest.approx(0.01)
