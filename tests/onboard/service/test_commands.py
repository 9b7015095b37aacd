"""Commands and pack swaps, around the closed-form ramp."""

import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import ramp
from support.ramp import spec, tail

from onboard import Alarm, Status
from onboard.pack.reader import read_pack
from onboard.service.background import Background
from onboard.service.commands import Commands
from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")
WRONG_ANSWER = {"check_states": np.array([[3.0, 0.0]]), "check_index": np.array([3.5])}


class ManualBackground:
    """A background whose job runs when the test says so."""

    def submit(self, job):
        future = Future()
        self.finish = lambda: Background._run(job, future)
        return future


class CommandRig(ramp.ServiceRig):
    def __init__(self, *specs):
        super().__init__(*specs)
        self.acks, self.background = [], ManualBackground()
        self.commands = Commands(self.service, self.background)

    def begin(self, command, **arguments):
        self.commands.handle(wire.encode({"command": command, **arguments}), self.acks.append)

    def command(self, command, **arguments):
        self.begin(command, **arguments)
        return self.acks.pop() if self.acks else self.finish()

    def finish(self):
        self.background.finish()
        self.commands.poll()
        return self.acks.pop()


@pytest.fixture
def packs(monkeypatch):
    """Packs by path. Any other path is really read."""
    packs = {}
    monkeypatch.setattr(
        "onboard.service.commands.read_pack", lambda p: packs.get(p) or read_pack(p)
    )
    return packs


@pytest.fixture
def swap(packs):
    def swap(rig, *specs):
        packs["new.bwp"] = ramp.pack(*specs)
        acks = rig.command("load", path="new.bwp"), rig.command("validate"), rig.command("activate")
        assert [ack["ok"] for ack in acks] == [True] * 3

    return swap


def test_each_command_is_acknowledged_and_counted():
    rig = CommandRig()
    rig.fly(4)
    assert not rig.command("launch")["ok"]
    ack = rig.command("ping", id=41)
    assert (ack["ok"], ack["command"], ack["id"]) == (True, "ping", 41)
    assert (rig.counters.commands_accepted, rig.counters.commands_refused) == (1, 1)
    assert ack["health"]["counters"]["answered"] == 1
    rig.command("reset-counters")
    assert {k: n for k, n in rig.counters.report().items() if n} == {"commands_accepted": 1}
    events = [e for e in rig.take(wire.EVENT) if e["kind"] == "command"]
    assert [(e["command"], e["ok"]) for e in events] == [
        ("launch", False),
        ("reset-counters", True),
    ]


def test_thresholds_move_the_alarm_and_the_headroom():
    rig = CommandRig(spec(headroom=("load",)))
    assert rig.command("set-thresholds", channel="spar", caution=5, warning=3.375)["ok"]
    spar = rig.fly(4)["spar"]
    assert (spar["alarm"], spar["headroom"]["load"]["up"]) == (Alarm.CAUTION, 0.5)


@pytest.mark.parametrize(
    ("command", "arguments", "cause"),
    [
        ("set-thresholds", {"channel": "spar"}, "give caution, warning or both"),
        ("set-thresholds", {"channel": "spar", "warning": 3.5}, "warning <= caution"),
        ("set-thresholds", {"channel": "spar", "warning": -1}, "0 <= warning"),
        ("set-thresholds", {"channel": "spar", "caution": math.nan}, "caution nan"),
        ("set-thresholds", {"channel": "spar", "caution": True}, "must be a number"),
        ("disable", {"channel": "Spar"}, "'Spar' is unknown; expected one of spar"),
        ("disable", {}, "channel is missing"),
        ("reset-mission", {"channel": "spar"}, "has no mission"),
        ("load", {}, "path must name a pack"),
        ("load", {"path": "absent.bwp"}, "absent.bwp: cannot be read"),
        ("validate", {}, "no pack is loaded"),
        ("activate", {}, "no pack is validated"),
    ],
)
def test_refused_command_names_the_cause_and_changes_nothing(command, arguments, cause):
    rig = CommandRig()
    before = rig.service.health()["channels"]
    ack = rig.command(command, **arguments)
    assert not ack["ok"]
    assert cause in ack["text"]
    assert rig.service.health()["channels"] == before


def test_disabled_channel_is_inactive_and_keeps_its_alarm():
    rig = CommandRig(spec(mission=True))
    rig.fly(1)
    rig.command("disable", channel="spar")
    spar = rig.fly(4)["spar"]
    assert (spar["status"], spar["alarm"], spar["beta"]) == (Status.INACTIVE, Alarm.WARNING, None)
    rig.command("enable", channel="spar")
    spar = rig.fly(4)["spar"]
    assert (spar["beta"], spar["mission_complete"]) == (4, False)


def test_mission_is_reset_in_one_channel_or_all():
    rig = CommandRig(spec(mission=True), spec("rib", mission=True))
    rig.fly(2)
    rig.command("reset-mission", channel="rib")
    assert [channel["pf_mission"] for channel in rig.fly(4).values()] == [tail(2), tail(4)]
    rig.command("reset-mission")
    assert [channel["pf_mission"] for channel in rig.fly(5).values()] == [tail(5), tail(5)]


def test_reset_flight_repeats_a_flight_exactly():
    rig = CommandRig(spec(mission=True, headroom=("load",)))
    first = [rig.fly(beta) for beta in (5, 4, 1)]
    rig.command("disable", channel="spar")
    rig.command("reset-flight")
    rig.seq = -1
    assert [rig.fly(beta) for beta in (5, 4, 1)] == first


def test_states_are_answered_at_every_step_of_a_swap(packs):
    rig, packs["new.bwp"] = CommandRig(), ramp.pack(spec("rib", digest="second"))
    for command in ("load", "validate"):
        rig.begin(command, path="new.bwp")
        assert list(rig.fly(4)) == ["spar"]
        assert "busy" in rig.command("activate")["text"]
        assert rig.finish()["digest"] == rig.service.health()["staged_digest"] == "second"
    assert not rig.command("activate", digest="third")["ok"]
    assert list(rig.fly(4)) == ["spar"]
    assert rig.command("activate", digest="second")["ok"]
    assert list(rig.fly(4)) == ["rib"]
    changes = [event["change"] for event in rig.take(wire.EVENT) if event["kind"] == "pack"]
    assert changes == ["loaded", "validated", "activated"]


@pytest.mark.parametrize(
    ("specs", "cause"),
    [
        ([spec(nan_from=5.0)], "no finite answer"),
        ([replace(spec(), arrays=WRONG_ANSWER)], "misses 1 of its 1 stored answers"),
        ([spec(f"{n}") for n in range(101)], "too small"),
    ],
)
def test_pack_that_fails_validation_leaves_the_old_one_flying(packs, specs, cause):
    rig, packs["new.bwp"] = CommandRig(), ramp.pack(*specs)
    rig.command("load", path="new.bwp")
    assert cause in rig.command("validate")["text"]
    assert not rig.command("activate")["ok"]
    assert rig.fly(4)["spar"]["beta"] == 4


def test_failed_load_leaves_no_earlier_pack_to_activate_by_mistake(packs):
    rig, packs["new.bwp"] = CommandRig(), ramp.pack(spec("rib"))
    rig.command("load", path="new.bwp")
    rig.command("validate")
    assert not rig.command("load", path="absent.bwp")["ok"]
    assert not rig.command("activate")["ok"]


def test_unchanged_channel_goes_on_exactly_after_a_swap(swap):
    rig = CommandRig(spec(mission=True))
    rig.command("set-thresholds", channel="spar", caution=4.5)
    rig.fly(4)
    swap(rig, spec(mission=True), spec("rib", mission=True))
    spar, rib = rig.fly(5).values()
    assert (spar["pf_mission"], spar["mission_complete"]) == (tail(4), True)
    assert rig.service.health()["channels"]["spar"]["caution"] == 4.5
    assert not rib["mission_complete"]


def test_swap_to_a_changed_channel_is_never_reassuring(swap):
    rig = CommandRig(spec(mission=True))
    rig.fly(1)
    swap(rig, spec(mission=True, digest="second"))
    spar = rig.fly(4)["spar"]
    assert spar["pf_mission"] == tail(1) + tail(4)
    assert (spar["mission_complete"], spar["alarm"]) == (False, Alarm.WARNING)


@pytest.mark.parametrize("between", [spec("rib"), spec(digest="no mission")])
def test_mission_survives_a_pack_that_has_no_place_for_it(swap, between):
    rig = CommandRig(spec(mission=True))
    rig.fly(1)
    swap(rig, between)
    rig.fly(4)
    swap(rig, spec(mission=True))
    spar = rig.fly(4)["spar"]
    assert (spar["pf_mission"], spar["mission_complete"]) == (tail(1), False)


NAMES = ["ping", "set-thresholds", "enable", "disable", "reset-mission", "load", "activate"]
SCALARS = st.none() | st.booleans() | st.floats() | st.integers(-9, 2**64 - 1) | st.text()
VALUES = st.just("spar") | SCALARS | st.lists(SCALARS) | st.binary()
KEYS = st.sampled_from(["channel", "caution", "warning", "path", "digest", "id"])


@settings(suppress_health_check=[HealthCheck.too_slow], deadline=None)
@given(st.sampled_from(NAMES) | VALUES, st.dictionaries(KEYS, VALUES))
def test_any_command_gets_one_acknowledgement(command, arguments):
    if isinstance(arguments.get("path"), str):
        arguments["path"] = "absent/" + arguments["path"]
    rig = CommandRig(spec(mission=True))
    ack = wire.decode(wire.encode(rig.command(command, **arguments)))
    assert type(ack["ok"]) is bool
    assert rig.counters.commands_accepted + rig.counters.commands_refused == 1
    assert rig.fly(1)["spar"]["status"] in (Status.OK, Status.INACTIVE)
