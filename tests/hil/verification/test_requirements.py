"""Each requirement passes a good trace and fails a bad one. The traces are synthetic."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter

from hil.rig.trace import Received, Sent, build_trace
from hil.scenario.requirements import AnyRequirement
from hil.scenario.sources.source import Frame
from hil.verification.checks import check_requirement
from hil.verification.reference import Reference
from onboard.transport import wire

SPAR = {
    "index": "beta",
    "fields": {"beta": {"lower": 0, "upper": 6}},
    "phases": [],
    "band": [0, 6],
    "caution": 3,
    "warning": 2,
}
TIMES = np.arange(201) / 100
DIP = 1.02 + 4 * np.abs(TIMES - 1)  # at or below 2 from 0.76 s to 1.24 s


def judge(requirement, true=DIP, reported=None, trips=0.001, lockstep=False):
    """The monitor gives `reported`, with a warning at or below 2. An infinite trip is no answer."""
    reported, trips = true if reported is None else reported, np.broadcast_to(trips, TIMES.shape)
    frames = [Frame(time, {"beta": beta}) for time, beta in zip(TIMES.tolist(), true, strict=True)]
    received = []
    for seq, frame in enumerate(frames):
        channel = {
            "status": 0,
            "alarm": 2 * int(reported[seq] <= 2),
            "beta_lower": float(reported[seq]),
        }
        estimate = {"seq": seq, "timestamp": frame.time, "channels": {"spar": channel}}
        if math.isfinite(trips[seq]):
            received.append(
                Received(frame.time + trips[seq], wire.encode(estimate | {"compute_us": 40}))
            )
    sent = [Sent(seq, time, time, True) for seq, time in enumerate(TIMES)]
    trace = build_trace(frames, sent, sorted(received), {"spar": SPAR}, 100, lockstep)
    reference = Reference(trace, "spar", lambda state: state["beta"], points=8)
    if requirement["kind"] not in ("latency", "miss-rate", "answers"):
        requirement = {"channel": "spar", **requirement}
    parsed = TypeAdapter(AnyRequirement).validate_python(requirement)
    return check_requirement(parsed, trace, {"spar": reference})


def during(start, end, value, otherwise):
    return np.where((start <= TIMES) & (end > TIMES), value, otherwise)


@pytest.mark.parametrize(("bias", "passed"), [(0.04, True), (0.06, False), (-0.06, False)])
def test_accuracy(bias, passed):
    finding = judge({"kind": "accuracy", "tolerance": 0.05}, reported=DIP + bias)
    assert (finding.passed, finding.measured) == (passed, pytest.approx(abs(bias)))


def test_a_true_model_that_does_not_converge_passes_nothing():
    requirement = TypeAdapter(AnyRequirement).validate_python(
        {"kind": "no-missed-alarm", "channel": "spar"}
    )
    trace = build_trace([Frame(0.0, {"beta": 4.0})], [], [], {"spar": SPAR}, 100, True)
    undecided = Reference(trace, "spar", lambda state: math.nan, points=2)
    assert check_requirement(requirement, trace, {"spar": undecided}).passed is False


@pytest.mark.parametrize(("frames", "passed"), [(5, True), (15, False)])
def test_a_late_alarm_is_timed_from_the_true_crossing(frames, passed):
    finding = judge({"kind": "no-missed-alarm"}, reported=np.roll(DIP, frames))
    assert (finding.passed, finding.measured) == (passed, pytest.approx(frames / 100 + 0.001))


def test_an_alarm_that_clears_too_early_is_missed():
    reported = during(1.22, 2, 4.0, DIP)
    assert judge({"kind": "no-missed-alarm"}, reported=reported).passed is False


def test_one_frame_of_true_danger_is_found():
    true = during(0.37, 0.375, 1.5, 5.0)
    assert judge({"kind": "no-missed-alarm"}, true, reported=np.full(201, 5.0)).passed is False


def test_a_flight_that_needed_no_alarm_does_not_show_that_none_is_missed():
    finding = judge({"kind": "no-missed-alarm"}, DIP + 2)
    assert (finding.passed, finding.exercised) == (False, False)


@pytest.mark.parametrize(("level", "passed"), [("warning", True), ("caution", False)])
def test_no_alarm_due_goes_by_the_true_model_whatever_the_monitor_says(level, passed):
    finding = judge({"kind": "no-alarm-due", "level": level}, DIP + 1, reported=np.full(201, 5.0))
    assert (finding.passed, finding.measured) == (passed, pytest.approx(2.02))


def test_one_frame_of_false_alarm_is_found():
    assert judge({"kind": "no-false-alarm"}).passed
    assert not judge({"kind": "no-false-alarm"}, reported=during(0.21, 0.215, 1.9, DIP)).passed


def test_an_alarm_is_justified_by_any_frame_just_before_it():
    true = during(0.5, 0.505, 1.5, 5.0)
    assert judge({"kind": "no-false-alarm"}, true, reported=during(0.5, 0.55, 1.5, 5.0)).passed


@pytest.mark.parametrize(("within", "passed"), [(0.27, True), (0.25, False)])
def test_reaches(within, passed):
    finding = judge({"kind": "reaches", "alarm": "warning", "start": 0.5, "within": within})
    assert (finding.passed, finding.measured) == (passed, pytest.approx(0.261))


@pytest.mark.parametrize(("end", "passed"), [(0.76, True), (0.77, False)])
def test_stays(end, passed):
    assert judge({"kind": "stays", "alarm": "normal", "end": end}).passed is passed


def test_misses_count_late_answers_and_absent_ones():
    trips = during(0.1, 0.125, 0.011, during(1, 1.015, math.inf, 0.001))
    finding = judge({"kind": "miss-rate", "limit": 0.02}, trips=trips)
    assert (finding.passed, finding.measured) == (False, 5 / 201)
    assert judge({"kind": "miss-rate", "limit": 0.01, "deadline_us": 2e4}, trips=trips).passed


def test_latency_never_leaves_out_what_was_not_answered():
    requirement = {"kind": "latency", "limit_us": 2000}
    assert judge(requirement).measured == pytest.approx(1000)
    assert not judge(requirement, trips=during(1, 1.05, math.inf, 0.001)).passed
    assert not judge({"kind": "latency", "of": "compute", "limit_us": 39}).passed
    assert judge(requirement, lockstep=True).passed is None


def test_a_newer_answer_will_do_only_if_it_comes_in_time():
    assert judge({"kind": "answers"}, trips=during(1, 1.1, math.inf, 0.001)).passed
    assert not judge({"kind": "answers"}, trips=during(1, 1.5, math.inf, 0.001)).passed


@pytest.mark.parametrize(
    "requirement",
    [
        {"kind": "accuracy", "tolerance": 1},
        {"kind": "no-missed-alarm"},
        {"kind": "no-false-alarm"},
        {"kind": "no-alarm-due"},
        {"kind": "stays", "alarm": "normal"},
        {"kind": "reaches", "alarm": "normal", "within": 1},
        {"kind": "answers"},
        {"kind": "latency", "limit_us": 1e6},
        {"kind": "miss-rate", "limit": 1},
    ],
    ids=lambda requirement: requirement["kind"],
)
def test_no_evidence_is_a_failure(requirement):
    assert judge(requirement | {"start": 5}).passed is False
