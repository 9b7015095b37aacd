"""The service's logic: messages in, messages out. It has no socket, and time is an argument."""

import reprlib
import time
from collections.abc import Callable, Mapping, Sequence
from math import inf, isfinite
from typing import Any, NamedTuple

from onboard.estimate import Alarm, Estimate, Status
from onboard.ledger.logbook import Logbook
from onboard.monitor.clock import MAX_SECONDS
from onboard.monitor.history_fields import FieldSnapshot
from onboard.monitor.monitor import Monitor
from onboard.monitor.snapshot import ChannelSnapshot, restore, snapshot
from onboard.pack.spec import phase_key
from onboard.service.health import Counters, Timing, describe_channel, describe_history
from onboard.service.link import Link
from onboard.transport import wire

HEALTH_PERIOD = 1.0  # s
# Long batches are read in full up to a burst of twice a sender's default queue, and then at a rate
# that takes about a tenth of a processor. More is a flood, in which a fresh answer comes first.
MAX_BURST, BURST_RATE = 2048, 5000.0  # messages, and messages a second
# Of each batch of a flood, only this many of the newest well-formed messages are decoded. More than
# one, because the last may be a duplicate or out of order.
DECODED_IN_A_FLOOD = 8
# A first seq above this means that the flight began without the monitor. A few states are always
# lost while the sockets connect.
LATE_JOIN_SEQ = 100

# Looking up an enum's member costs more than the code around it.
_DEGRADED, _OUTSIDE, _INVALID = Status.DEGRADED, Status.OUTSIDE, Status.INVALID
_UNKNOWN = Alarm.UNKNOWN
_LINK_EVENT_TEXT = {
    "up": "states are arriving",
    "stale": "states have stopped",
    "restart": "the sender began its sequence anew",
    "time_jump": "the sender's clock jumped",
    "frozen": "the sender's clock stands still",
    "unconfirmed": "these states may be old, so they clear no alarm",
}
_LONGEST_PHASE = 64  # characters that an event repeats; no pack has a longer name
_FAULT_TEXT = {"stuck": "is stuck", "jump": "moves faster than it can"}


class Flight(NamedTuple):
    """What a restarted monitor needs in order to go on. The times are on the sender's clock."""

    channels: Mapping[str, ChannelSnapshot]
    timestamp: float | None = None  # of the last state
    old_until: float | None = None  # no later state was answered, from any run of the sender
    history: Mapping[str, FieldSnapshot] = {}

    @property
    def has_alarm(self) -> bool:
        return any(saved.caution.raised or saved.warning.raised for saved in self.channels.values())


class Service:
    """Answers the newest state, and publishes stale estimates, events and health when due."""

    def __init__(
        self,
        monitor: Monitor,
        send: Callable[[bytes, wire.Message], None],
        now: float,
        stale_after: float = 0.5,
        max_age: float | None = None,
    ) -> None:
        self.monitor = monitor
        self.counters = Counters()
        self.timing = Timing(now)
        self.link = Link(self.counters, stale_after, self._link_changed, now)
        self.realtime: Mapping[str, bool] = {}
        self.staged_digest: str | None = None
        self.checkpoint_due = False  # an alarm or a command should be saved at once
        self.logbook: Logbook | None = None
        self.ledger_due = False  # so should the start or end of a flight
        self._send = send
        self._max_age = max_age
        self._now = self._started_at = now
        self._next_health = self._next_stale = now
        self._serial = 0
        self._flooded, self._allowance_full_at = False, now
        self._unanswered = False  # the monitor has accepted a state since the last answer
        # msgpack interns keys. Names that were freed with each message make Python rebuild its
        # table of strings every few thousand ticks, which stalls the loop and takes 2 MiB. Holding
        # the last state keeps them alive.
        self._names_in_use: Mapping[str, Any] = {}
        self._may_have_joined_late = True
        self._states_before_joining = 0  # whose time is not yet counted as unseen
        self._phase: str | None = None  # the last that needs no event
        self._suspect: Mapping[str, str] | None = None
        self._alarms: dict[str, Alarm] = {}
        self._announced_at: dict[str, float] = {}
        self._dormant: dict[str, ChannelSnapshot] = {}  # what the flying pack could not restore
        self._dormant_since = self._missions_since = 0.0  # on the flight's clock

    def receive(self, payloads: Sequence[bytes], now: float) -> None:
        """Take in a batch of state messages, oldest first. Of a flood, most are not read."""
        self._now = now
        counters, link = self.counters, self.link
        counters.received += len(payloads)
        self._flooded = len(payloads) > DECODED_IN_A_FLOOD and not self._may_read(len(payloads))
        unread = _skippable(payloads) if self._flooded else 0
        counters.drained += unread
        for payload in payloads[unread:]:
            try:
                state = wire.decode_state(payload)
            except wire.WireError:
                counters.malformed += 1
                continue
            queued = self._unanswered
            if self._max_age and abs(time.time() - state.timestamp) > self._max_age:
                counters.expired += 1
            elif link.admit(state.seq, state.timestamp, hash(payload), now, unread, queued):
                self._accept(state)
                unread = 0

    def answer(self) -> None:
        """Publish the estimate for the newest state, if one is waiting."""
        if not self._unanswered:
            return
        self._unanswered, link = False, self.link
        estimate = self.monitor.answer(link.seq, link.confirmed, self._flooded)
        self._publish(wire.ESTIMATE, wire.estimate_message(estimate))
        counters, compute_us = self.counters, estimate.compute_us
        counters.answered += 1
        counters.unconfirmed += not link.confirmed
        counters.misses += compute_us > self.monitor.budget.microseconds
        self.timing.record(compute_us)
        for name, channel in estimate.channels.items():
            if channel.status or channel.alarm is not self._alarms.get(name):
                self._count_faults(estimate)
                self._announce_alarms(estimate)
                break

    def publish_due(self, now: float) -> None:
        """Publish a stale estimate and a health message, each if it is due."""
        self._now = now
        if self.link.is_stale(now) and now >= self._next_stale:
            self._next_stale = now + self.link.stale_after
            estimate = self.monitor.stale(self.link.timestamp(now))._replace(seq=self.link.seq)
            self._publish(wire.ESTIMATE, wire.estimate_message(estimate))
            self._announce_alarms(estimate)
        if now >= self._next_health:
            self._next_health = now + HEALTH_PERIOD
            self._publish(wire.HEALTH, self.health())
            self.timing.start_window(now)

    def timestamp(self) -> float:
        """The present, on the sender's clock."""
        return self.link.timestamp(self._now)

    def health(self) -> wire.Message:
        monitor = self.monitor
        return {
            "timestamp": self.timestamp(),
            "uptime": self._now - self._started_at,
            "link": self.link.status,
            "rate_hz": self.timing.rate(self._now),
            "budget_us": float(monitor.budget.microseconds),
            "stale_ms": self.link.stale_after * 1e3,
            "timing": self.timing.report(),
            "counters": self.counters.report(),
            "pack_digest": monitor.digest,
            "staged_digest": self.staged_digest,
            "realtime": self.realtime,
            "channels": {
                name: describe_channel(channel, monitor.budget.costs[position])
                | describe_history(monitor, name)
                for position, (name, channel) in enumerate(monitor.channels.items())
            },
        }

    def announce(self, kind: str, text: str, **details: Any) -> None:
        """Publish an event."""
        event = {"timestamp": self.timestamp(), "kind": kind, "text": text, **details}
        self._publish(wire.EVENT, event)

    def flight(self) -> Flight:
        times = self.monitor.clock.timestamp, float(self.link.sender.latest)
        timestamp, old_until = (time if isfinite(time) else None for time in times)
        return Flight(self._snapshots(), timestamp, old_until, self.monitor.history.snapshot())

    def resume(self, flight: Flight) -> None:
        """Continue a flight after a restart. The time up to the next state is unseen."""
        self._dormant = restore(self.monitor, flight.channels, 0.0)
        self.monitor.history.restore(flight.history)
        self._miss(0.0)
        self.monitor.mark_gap()
        if flight.timestamp is not None:
            self.monitor.clock.timestamp, self._may_have_joined_late = flight.timestamp, False
        if flight.old_until is not None:
            self.link.resume(flight.old_until, wary=flight.has_alarm)

    def swap(self, monitor: Monitor) -> None:
        """Hand the flight to a fresh monitor, between two ticks.

        Raises ValueError, and flies on as before, if a part's damage would be lost.
        """
        self.answer()
        if self.logbook:
            self.logbook.require_fit(monitor.history)
        monitor.take_over(self.monitor)
        if self.logbook:
            self.logbook.follow(monitor.history)
        flown = monitor.clock.duration
        self._dormant = restore(monitor, self._snapshots(), flown - self._missions_since)
        self.monitor, self._dormant_since, self._phase = monitor, flown, None

    def reset_counters(self) -> None:
        self.counters.reset()
        self.timing.worst_us = 0.0

    def reset_mission(self, channel_name: str | None) -> None:
        """Start the mission of one channel, or of all, anew."""
        if channel_name is None:
            self._end_flight()
            self._may_have_joined_late, self._states_before_joining = False, 0
            self._missions_since = self.monitor.clock.duration
        for name, channel in self.monitor.channels.items():
            if channel.mission and channel_name in (None, name):
                channel.mission.reset()
        for name, saved in self._dormant.items():
            if channel_name in (None, name):
                self._dormant[name] = saved._replace(mission=None)

    def forget(self, channel_name: str | None) -> None:
        """Drop what the sensors have shown, in one channel or in all."""
        self.answer()
        self.monitor.forget(channel_name)
        for name, saved in self._dormant.items():
            if channel_name in (None, name):
                self._dormant[name] = saved._replace(learnt=None)

    def set_history(self, values: Mapping[str, float], kind: str, note: str) -> None:
        """Give rainflow fields new values. `kind` and `note` go into the ledger."""
        self.answer()
        if self.logbook:
            self.logbook.set(values, kind, note)
            self.ledger_due = True
        else:
            for name, value in values.items():
                self.monitor.set_history(name, value)

    def reset_flight(self) -> None:
        self._end_flight()
        self.monitor.reset()
        self.link.reset(self._now)
        self.reset_counters()
        self._may_have_joined_late, self._states_before_joining = False, 0
        self._alarms, self._dormant = {}, {}
        self._dormant_since = self._missions_since = 0.0
        self._unanswered, self._phase, self._suspect = False, None, None

    def _end_flight(self) -> None:
        if self.logbook:
            self.logbook.end_flight()
            self.ledger_due = True

    def _may_read(self, count: int) -> bool:
        """Take `count` messages from the allowance for bursts, a token bucket, if it has them."""
        full_at = max(self._allowance_full_at, self._now) + count / BURST_RATE
        if full_at - self._now > MAX_BURST / BURST_RATE:
            return False
        self._allowance_full_at = full_at
        return True

    def _accept(self, message: wire.StateMessage) -> None:
        """The one way in for a state that the link admits, be it answered or drained."""
        seq, timestamp, state, valid, phase = message
        monitor, link, self._names_in_use = self.monitor, self.link, state
        if self._unanswered:
            self.counters.drained += 1
            monitor.defer()
        if link.has_gap:
            link.has_gap = False
            monitor.mark_gap()
        monitor.accept(state, timestamp, valid, phase, link.elapsed)
        if self.logbook and not self.logbook.flying:
            self.logbook.begin_flight(timestamp)
            self.ledger_due = True
        self._unanswered, sample = True, monitor.sample
        if self._may_have_joined_late or self._states_before_joining:
            self._count_late_join(seq)
        if phase != self._phase and valid:
            self._announce_unknown_phase(phase)
        if sample.suspect or self._suspect:
            self._announce_faults(sample.suspect)

    def _count_late_join(self, seq: int) -> None:
        """The states before the first are unseen. Their time is known once the pace is."""
        if self._may_have_joined_late and seq > LATE_JOIN_SEQ:
            self._states_before_joining = seq
        self._may_have_joined_late = False
        if self._states_before_joining:
            seconds = min(self._states_before_joining * self.monitor.clock.step, MAX_SECONDS)
            self._miss(seconds)
            history, continued = self.monitor.history, self.logbook and self.logbook.continued
            counted = history.rainflows if continued else ()
            history.miss(seconds, [name for name in history.fields if name not in counted])
            if seconds:
                self._states_before_joining = 0

    def _snapshots(self) -> dict[str, ChannelSnapshot]:
        dormant_for = self.monitor.clock.duration - self._dormant_since
        return snapshot(self.monitor, self._dormant, dormant_for)

    def _publish(self, topic: bytes, message: wire.Message) -> None:
        message["serial"] = self._serial
        self._serial += 1
        self._send(topic, message)

    def _miss(self, seconds: float) -> None:
        for mission in self.monitor.missions:
            mission.miss(seconds)

    def _count_faults(self, estimate: Estimate) -> None:
        statuses = {channel.status for channel in estimate.channels.values()}
        self.counters.degraded += _DEGRADED in statuses
        self.counters.outside += _OUTSIDE in statuses
        self.counters.invalid += _INVALID in statuses

    def _announce_alarms(self, estimate: Estimate) -> None:
        for name, channel in estimate.channels.items():
            alarm, previous = channel.alarm, self._alarms.get(name, _UNKNOWN)
            if alarm is not previous:
                self._alarms[name] = alarm
                self.checkpoint_due = True
                text = f"{name}: {previous.name.lower()} to {alarm.name.lower()}"
                if channel.status >= Status.OUTSIDE:
                    text += f" ({channel.status.name.lower()})"
                self.announce(
                    "alarm", text, channel=name, alarm=alarm, previous=previous, seq=estimate.seq
                )

    def _announce_unknown_phase(self, phase: str | None) -> None:
        """A misspelt phase would switch channels off in silence."""
        specs = [channel.spec for channel in self.monitor.channels.values()]
        known = {phase_key(name) for spec in specs for name in spec.settings.phases}
        if known and phase is not None and phase_key(phase) not in known:
            if not self._may_announce("phase"):
                return
            text = f"no channel lists the phase {reprlib.repr(phase)}"
            self.announce("phase", text, phase=phase[:_LONGEST_PHASE])
        self._phase = phase

    def _announce_faults(self, suspect: Mapping[str, str] | None) -> None:
        for name, fault in (suspect or {}).items():
            if fault != (self._suspect or {}).get(name) and self._may_announce(f"{fault} {name}"):
                self.announce("field", f"{name} {_FAULT_TEXT[fault]}", field=name, fault=fault)
        self._suspect = suspect

    def _link_changed(self, change: str) -> None:
        if change in ("up", "stale") or self._may_announce(change):
            self.announce("link", _LINK_EVENT_TEXT[change], change=change)

    def _may_announce(self, subject: str) -> bool:
        """True at most once a second, for events that each state could bring."""
        if self._now - self._announced_at.get(subject, -inf) < HEALTH_PERIOD:
            return False
        self._announced_at[subject] = self._now
        return True


def _skippable(payloads: Sequence[bytes]) -> int:
    """How many of a flood's oldest messages to skip, because enough good ones follow them."""
    wanted = DECODED_IN_A_FLOOD
    for position in range(len(payloads) - 1, 0, -1):
        try:
            wire.decode_state(payloads[position])
        except wire.WireError:
            continue
        wanted -= 1
        if not wanted:
            return position
    return 0
