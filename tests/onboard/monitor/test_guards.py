"""Stuck and jumping fields, around the closed-form ramp at 10 Hz."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.ramp import FIELDS, ServiceRig, monitor, spec

from onboard import Alarm, Status
from onboard.monitor.guards import Guard
from onboard.pack.spec import Field
from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")


def guarded(name="spar", **limits):
    return spec(name, fields=(replace(FIELDS[0], **limits), FIELDS[1]), mission=True)


def fly(loads, *specs):
    flying = monitor(*specs)
    return [flying.update({"load": load, "heat": 0.0}, k / 10) for k, load in enumerate(loads)]


def statuses(loads, **limits):
    return [estimate.channels["spar"].status for estimate in fly(loads, guarded(**limits))]


def test_a_stuck_field_is_invalid_and_all_its_time_is_unseen():
    *_, stuck, freed = fly([2, 3, 3, 3, 3, 3, 3.1], guarded(stuck_after=0.25))
    spar = stuck.channels["spar"]
    assert (spar.status, spar.alarm, spar.beta) == (Status.INVALID, Alarm.UNKNOWN, None)
    assert (stuck.suspect, stuck.state["load"], freed.suspect) == ({"load": "stuck"}, 3, None)
    assert freed.channels["spar"].mission_unseen_s == pytest.approx(0.45)


def test_a_jump_from_a_discrete_end_value_sent_as_a_float_32_is_seen():
    flaps = Field("flaps", 0.0, 2.22, values=(0.0, 2.22), max_rate=1.0)
    guard, clock = Guard([flaps]), SimpleNamespace(duration=0.0, step=0.1)
    assert guard.check(float(np.float32(2.22)), clock) is None
    clock.duration = 0.1
    assert guard.check(0.0, clock) == "jump"


def test_a_missing_value_does_not_unstick_a_field():
    assert statuses([3, 3, None, 3, 3, 2], stuck_after=0.25) == [0, 0, 4, 4, 4, 0]


@pytest.mark.parametrize(
    ("loads", "expected"),
    [
        ([2, 2.5, 3, 3.5, 4], [0, 0, 0, 0, 0]),
        ([2, 6, 2, 2, 2], [0, 4, 0, 0, 0]),
        ([2, 3.4, 3.4, 3.4, 3.4], [0, 4, 4, 0, 0]),
        ([1e9, 2, 2, 2, 2], [3, 0, 0, 0, 0]),
    ],
    ids=["at the limit", "a spike", "a step", "a wild first value"],
)
def test_a_field_that_moves_too_fast_is_invalid(loads, expected):
    assert statuses(loads, max_rate=5) == expected


def test_a_faulty_field_spoils_every_channel_that_uses_it():
    others = spec("rib"), spec("skin", fields=FIELDS[1:])
    channels = fly([2, 6], guarded(max_rate=5), *others)[-1].channels
    assert [channel.status == Status.INVALID for channel in channels.values()] == [1, 1, 0]


def test_drained_states_count_and_the_fault_is_an_event():
    rig = ServiceRig(guarded(stuck_after=0.045))
    rig.deliver(rig.frame(0, 4))
    assert "suspect" not in rig.deliver(*(rig.frame(seq, 4 + seq % 2) for seq in range(1, 9)))
    assert rig.deliver(*map(rig.frame, range(9, 14)))["suspect"] == {"load": "stuck"}
    assert [e["text"] for e in rig.take(wire.EVENT) if e["kind"] == "field"] == ["load is stuck"]


def test_a_field_stays_stuck_through_a_swap():
    rig = ServiceRig(guarded(stuck_after=0.025))
    assert [rig.fly(4)["spar"]["status"] for _ in range(4)] == [0, 0, 0, 4]
    rig.service.swap(monitor(guarded(stuck_after=0.025)))
    assert rig.fly(4)["spar"]["status"] == Status.INVALID
