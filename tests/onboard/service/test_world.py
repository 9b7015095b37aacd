"""The integrator's rules, in a world that does its worst to the socket-free service.

The structure has g = s − w − a, with a standard normal and w in [−1, 1], so β = s ± 1. The link
loses, delays, copies, reorders and queues without limit, except that it lets the first frames of
each run of the sender through: a restart that leaves no trace in `seq` cannot be seen.

For a long run: BETAWATCH_WORLDS=2500 pytest tests/onboard/service/test_world.py -s
"""

import os
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test
from support import linear_packs
from support.ramp import tail

from onboard import Alarm, Monitor, Status
from onboard.monitor.budget import Budget
from onboard.service.background import Background
from onboard.service.checkpoint import Checkpointer
from onboard.service.commands import Commands
from onboard.service.link import RESTART_RUN, Link
from onboard.service.service import Service
from onboard.transport import wire

WORLDS, STEPS = int(os.environ.get("BETAWATCH_WORLDS", 40)), 50
PERIOD, STALE_AFTER, RAISE_AFTER = 0.01, 0.5, 2
BUDGET_US, QUICK, SLOW = 1000.0, 10e-6, 2000e-6  # the last two are seconds for each solve
STRENGTHS = st.sampled_from([4.6, 4.6, 5.5, 3.5, 2.5, 0.3, 11.0])  # 11 is outside the envelope
COUNTS = st.sampled_from([1, 2, 3, 4, 8, 60])
RAISED = {Alarm.CAUTION: 1, Alarm.WARNING: 2}


class Processor:
    """The monitor's stopwatch, which gains `cost` seconds at each reading."""

    now, cost = 0.0, QUICK

    def __call__(self):
        self.now += self.cost
        return self.now


class AtOnce:
    def submit(self, job):
        Background._run(job, future := Future())
        return future


@cache
def built(variant, slot):
    """Variant 1 is a changed channel. Two slots let a monitor hand over to its like."""
    spec = linear_packs.linear([[0], [1], [-1]], mission=True, raise_after=RAISE_AFTER)
    return Monitor(linear_packs.pack(replace(spec, training={"variant": variant})), BUDGET_US)


@dataclass
class Frame:
    run: int
    seq: int
    s: float
    valid: bool
    payload: bytes
    delivered: bool = False


class World(RuleBasedStateMachine):
    processor, steps = Processor(), 0

    def __init__(self):
        super().__init__()
        self.folder, self.slots = TemporaryDirectory(), count()
        self.processor.cost, self.now, self.variant = QUICK, 0.0, 0
        self.frames, self.by_s, self.delayed, self.heard = [], {}, [], []
        self.run, self.seq, self.clock, self.frozen = 0, 0, 0.0, False
        self.forget_the_flight()
        self.start_monitor()
        self.fly_frames(RESTART_RUN, 4.6)

    def teardown(self):
        self.folder.cleanup()

    def check_invariants(self, *arguments):
        World.steps += 1

    # The vehicle, its sender and the link

    @rule(n=COUNTS, s=STRENGTHS)
    def fly(self, n, s):
        self.fly_frames(n, s)

    @rule(n=COUNTS, s=STRENGTHS, fate=st.sampled_from(["lost", "delayed", "queued", "flagged"]))
    def fly_on_a_bad_link(self, n, s, fate):
        frames = []
        for _ in range(n):
            frames.append(self.sense(s, valid=fate != "flagged"))
            self.turn(frames[-1:] if fate == "flagged" else [])
        if fate == "delayed":
            self.delayed += frames
        elif fate == "queued":
            self.turn(frames)

    @precondition(lambda self: self.delayed)
    @rule(start=st.integers(0, 99), n=COUNTS, backwards=st.booleans())
    def deliver_late(self, start, n, backwards):
        start %= len(self.delayed)
        late, self.delayed[start : start + n] = self.delayed[start : start + n], []
        for frame in late[::-1] if backwards else late:
            self.turn([frame])

    @rule(back=st.integers(1, 200), n=st.integers(1, 12))
    def deliver_copies(self, back, n):
        for frame in [frame for frame in self.frames if frame.delivered][-back:][:n]:
            self.turn([frame])

    @rule(seconds=st.sampled_from([0.1, 0.6, 3.0]))
    def pause_the_sender(self, seconds):
        for _ in range(round(seconds / 0.1)):
            self.pass_time(0.1)
            self.turn([])

    @rule(clock_restarts=st.booleans(), s=STRENGTHS)
    def restart_the_sender(self, clock_restarts, s):
        self.run, self.seq, self.frozen = self.run + 1, 0, False
        self.clock = 0.0 if clock_restarts else self.clock
        self.fly_frames(RESTART_RUN, s)

    @rule()
    def freeze_or_thaw_the_clock(self):
        self.frozen = not self.frozen

    @rule(n=COUNTS)
    def repeat_the_last_frame(self, n):
        for _ in range(n):
            self.pass_time(PERIOD)
            self.turn(self.frames[-1:])

    # The monitor's computer and its operator

    @rule(cost=st.sampled_from([QUICK, SLOW]))
    def load_the_processor(self, cost):
        self.processor.cost = cost

    @rule(name=st.sampled_from(["reset-mission", "reset-flight", "enable", "enable", "disable"]))
    def command(self, name):
        self.send_command(name, channel=None if name.startswith("reset") else "spar")
        self.enabled = name != "disable" and (self.enabled or name != "reset-mission")
        self.danger = 0
        if name == "reset-flight":
            self.forget_the_flight()
        elif name == "reset-mission":
            self.forget_the_mission()

    @rule(warning=st.sampled_from([2.0, 2.8]))
    def set_thresholds(self, warning):
        self.send_command("set-thresholds", channel="spar", warning=warning)

    @rule(variant=st.integers(0, 1))
    def swap(self, variant):
        self.variant = variant
        self.service.swap(self.fresh_monitor())
        self.checkpointer.poll(self.now)

    @rule(clean=st.booleans(), seconds=st.sampled_from([0.0, 2.0]))
    def restart_the_monitor(self, clean, seconds):
        if clean:
            self.checkpointer.close()
        else:  # what came after the last write is lost, and the mission says that it is incomplete
            self.pf_mission = 0.0
        self.pass_time(seconds)
        self.danger, self.following, self.restarted = 0, None, True
        self.start_monitor()

    # The rules

    def no_old_frame_clears_an_alarm(self, frame, alarm):
        if RAISED.get(alarm, 0) < RAISED.get(self.alarm, 0):
            assert frame is not None, "an alarm was cleared by silence"
            assert frame.seq > self.answered.get(frame.run, -1), "an old frame cleared an alarm"

    def a_warning_is_raised_in_time(self):
        """A restarted sender's frames may pass for late ones until the link would go stale."""
        allowed = RAISE_AFTER + (0 if self.danger_in_followed_run else STALE_AFTER / PERIOD + 1)
        assert self.danger < allowed or self.alarm == Alarm.WARNING, "a warning was missed"

    def bounds_are_bounds(self, frame, spar):
        assert (spar["beta"] is None) == (spar["status"] >= Status.OUTSIDE)
        if spar["beta"] is None:
            return
        assert frame.valid
        error, clipped = spar["beta_error"], spar["status"] == Status.CLIPPED
        assert spar["beta_lower"] - error <= frame.s - 1 or (clipped and spar["beta_lower"] == 0)
        assert spar["pf_upper"] >= tail(frame.s - 1 + error) or clipped
        says_so = spar["status"] != Status.OK and spar["beta_upper"] == 6
        assert spar["beta_upper"] + error >= frame.s + 1 or says_so
        assert spar["pf_mission_upper"] >= max(spar["pf_mission"], tail(frame.s - 1 + error))

    def the_mission_is_honest(self, frame, spar):
        assert spar["pf_mission"] >= self.pf_mission, "pf_mission fell"
        self.pf_mission = spar["pf_mission"]
        first = self.mission_began = self.mission_began or frame
        span = [f for f in self.frames if f.run == frame.run and first.seq <= f.seq <= frame.seq]
        missed = sum(not (f.delivered and f.valid and f.s < 10) for f in span)
        if spar["mission_complete"]:
            assert (missed, first.run, spar["mission_unseen_s"]) == (0, frame.run, 0)
            weakest = min(f.s for f in span)
            assert spar["pf_mission"] >= 0.98 * tail(weakest)
            assert spar["pf_mission_upper"] >= 0.98 * tail(weakest - 1)
        elif self.run == 0 and not self.restarted and not self.has_frozen:
            assert spar["mission_unseen_s"] >= (missed - 1e-6) * PERIOD

    # How the world turns

    def forget_the_flight(self):
        self.alarm, self.answered, self.enabled, self.following = Alarm.UNKNOWN, {}, True, None
        self.danger, self.danger_in_followed_run = 0, False
        self.restarted = self.has_frozen = False
        self.forget_the_mission()

    def forget_the_mission(self):
        self.pf_mission, self.mission_began = 0.0, None

    def fresh_monitor(self):
        cost, self.processor.cost = self.processor.cost, QUICK
        monitor = built(self.variant, next(self.slots) % 2)
        monitor.reset()
        monitor.budget, self.processor.cost = Budget(BUDGET_US, monitor.budget.costs), cost
        return monitor

    def start_monitor(self):
        def hear(topic, message):
            self.heard += [wire.decode(wire.encode(message))] * (topic == wire.ESTIMATE)

        self.service = Service(self.fresh_monitor(), hear, self.now, STALE_AFTER)
        self.checkpointer = Checkpointer(Path(self.folder.name, "c"), self.service, AtOnce())
        assert self.checkpointer.resume() is None

    def send_command(self, name, **arguments):
        acks, payload = [], wire.encode({"command": name, **arguments})
        Commands(self.service, AtOnce()).handle(payload, acks.append)
        assert acks[0]["ok"]
        self.checkpointer.poll(self.now)

    def pass_time(self, seconds):
        self.now += seconds
        self.clock += 0.0 if self.frozen else seconds
        self.has_frozen |= self.frozen

    def sense(self, s, valid=True):
        """Each frame's s is its own, so that an estimate's echo names the frame."""
        self.pass_time(PERIOD)
        s += 1e-9 * len(self.frames)
        payload = wire.encode_state(self.seq, self.clock, {"s": s}, valid)
        self.by_s[s] = frame = Frame(self.run, self.seq, s, valid, payload)
        self.frames.append(frame)
        self.seq += 1
        return frame

    def fly_frames(self, n, s):
        for _ in range(n):
            self.turn([self.sense(s)])

    def turn(self, frames):
        """One turn of the monitor's loop, with these frames waiting."""
        for frame in frames:
            self.count_danger(frame, solved=frame is frames[-1] or self.processor.cost == QUICK)
            frame.delivered = True
        self.service.receive([frame.payload for frame in frames], self.now)
        self.service.answer()
        self.service.publish_due(self.now)
        self.checkpointer.poll(self.now)
        while self.heard:
            self.judge(self.heard.pop(0))
        self.a_warning_is_raised_in_time()
        if self.processor.cost == QUICK:
            self.service.monitor.catch_up(PERIOD)

    def count_danger(self, frame, solved):
        """Frames in a row that are fresh from the sender and truly in warning."""
        fresh = frame.run == self.run and not frame.delivered and frame not in self.delayed
        fresh &= frame.seq > self.answered.get(frame.run, -1)
        if not (fresh and solved and frame.valid and self.enabled and frame.s - 1 <= 2):
            self.danger = 0
            return
        if not self.danger:
            self.danger_in_followed_run = self.following == (frame.run, frame.seq - 1)
        self.danger += 1

    def judge(self, estimate):
        frame, spar = self.by_s.get(estimate["state"].get("s")), estimate["channels"]["spar"]
        self.no_old_frame_clears_an_alarm(frame, spar["alarm"])
        self.alarm = spar["alarm"]
        self.bounds_are_bounds(frame, spar)
        if frame:
            self.answered[frame.run] = max(frame.seq, self.answered.get(frame.run, -1))
            self.following = frame.run, frame.seq
            if spar["beta"] is not None:
                self.the_mission_is_honest(frame, spar)


@pytest.fixture
def explore(monkeypatch):
    monkeypatch.setattr("onboard.monitor.monitor.perf_counter", World.processor)
    monkeypatch.setattr("onboard.service.checkpoint.write_atomically", Path.write_bytes)

    def explore(worlds, **options):
        limits = {"max_examples": worlds, "stateful_step_count": STEPS}
        quiet = {"suppress_health_check": list(HealthCheck), "report_multiple_bugs": False}
        run_state_machine_as_test(World, settings=settings(**limits, **quiet, **options))

    return explore


def test_no_world_breaks_a_rule(explore):
    explore(WORLDS, phases=[Phase.generate])
    print(f"{World.steps:,} steps")


def test_the_rules_catch_a_link_that_takes_three_late_copies_for_a_restart(explore, monkeypatch):
    def is_late(link, seq, *_):
        old = seq <= link.seq
        link.old_in_a_row = getattr(link, "old_in_a_row", 0) + 1 if old else 0
        return old and link.old_in_a_row < 3

    monkeypatch.setattr(Link, "_is_late", is_late)
    monkeypatch.setattr(Link, "_is_new", lambda *_: True)
    monkeypatch.setattr(World, "a_warning_is_raised_in_time", lambda _: None)
    monkeypatch.setattr(World, "the_mission_is_honest", lambda *_: None)
    with pytest.raises(AssertionError, match="an old frame cleared an alarm"):
        explore(1000, phases=[Phase.generate])
