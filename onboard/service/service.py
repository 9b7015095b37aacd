"""The service's logic: messages in, messages out. It has no socket, and time is an argument."""

import time
from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import Any

from onboard.estimate import Alarm, Estimate, Status
from onboard.monitor.monitor import Monitor
from onboard.monitor.snapshot import ChannelSnapshot, restore, snapshot
from onboard.service.health import Counters, Timing, describe_channel
from onboard.service.link import Link
from onboard.transport import wire

HEALTH_PERIOD = 1.0  # s
FULL_BATCH = 256  # messages read at once; a batch of this size means a flood
# Of a flood, only this many of the newest well-formed messages are decoded and admitted. More
# than one, because the last may be a duplicate or out of order.
DECODED_PER_FULL_BATCH = 8
# A first seq above this means that the flight began without the monitor. A few states are always
# lost while the sockets connect.
LATE_JOIN_SEQ = 100

_LINK_EVENT_TEXT = {
    "up": "states are arriving",
    "stale": "states have stopped",
    "restart": "the sender began its sequence anew",
    "time_jump": "the sender's clock jumped",
}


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
        self._send = send
        self._max_age = max_age
        self._now = self._started_at = now
        self._next_health = self._next_stale = now
        self._serial = 0
        self._newest: wire.StateMessage | None = None
        # msgpack interns keys. Names that were freed with each message make Python rebuild its
        # table of strings every few thousand ticks, which stalls the loop and takes 2 MiB. Holding
        # the last state keeps them alive.
        self._names_in_use: Mapping[str, Any] = {}
        self._may_have_joined_late = True
        self._alarms: dict[str, Alarm] = {}
        self._announced_at: dict[str, float] = {}
        self._dormant: dict[str, ChannelSnapshot] = {}  # what the flying pack could not restore

    def receive(self, payloads: Sequence[bytes], now: float) -> None:
        """Take in a batch of state messages, oldest first, and keep the newest state."""
        self._now = now
        counters = self.counters
        counters.received += len(payloads)
        unread = _skippable(payloads) if len(payloads) >= FULL_BATCH else 0
        counters.drained += unread
        for payload in payloads[unread:]:
            try:
                state = wire.decode_state(payload)
            except wire.WireError:
                counters.malformed += 1
                continue
            if self._max_age and abs(time.time() - state.timestamp) > self._max_age:
                counters.expired += 1
            elif self.link.admit(state.seq, state.timestamp, hash(payload), now, unread):
                if self._newest is not None:
                    counters.drained += 1
                    self.link.has_gap = True
                self._newest, unread = state, 0

    def answer(self) -> None:
        """Publish the estimate for the newest state, if one is waiting."""
        if self._newest is None:
            return
        (seq, timestamp, state, valid, phase), self._newest = self._newest, None
        if self._may_have_joined_late:
            self._may_have_joined_late = False
            if seq > LATE_JOIN_SEQ:
                self._mark_missions_incomplete()
        if self.link.has_gap:
            self.link.has_gap = False
            self.monitor.mark_gap()
        estimate = self.monitor.update(state, timestamp, valid=valid, phase=phase, seq=seq)
        self._publish(wire.ESTIMATE, wire.estimate_message(estimate))
        self._names_in_use = state
        self._count(estimate)
        self._announce_alarms(estimate)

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
                for position, (name, channel) in enumerate(monitor.channels.items())
            },
        }

    def announce(self, kind: str, text: str, **details: Any) -> None:
        """Publish an event."""
        event = {"timestamp": self.timestamp(), "kind": kind, "text": text, **details}
        self._publish(wire.EVENT, event)

    def snapshots(self) -> dict[str, ChannelSnapshot]:
        return snapshot(self.monitor, self._dormant)

    def resume(self, snapshots: Mapping[str, ChannelSnapshot]) -> None:
        """Continue a flight after a restart. States were missed, so its missions are incomplete."""
        self._dormant = restore(self.monitor, snapshots)
        self._mark_missions_incomplete()

    def swap(self, monitor: Monitor) -> None:
        """Hand the flight to a fresh monitor, between two ticks."""
        self._dormant = restore(monitor, self.snapshots())
        self.monitor = monitor

    def reset_counters(self) -> None:
        self.counters.reset()
        self.timing.worst_us = 0.0

    def reset_mission(self, channel_name: str | None) -> None:
        """Start the mission of one channel, or of all, anew."""
        self._may_have_joined_late = self._may_have_joined_late and channel_name is not None
        for name, channel in self.monitor.channels.items():
            if channel.mission and channel_name in (None, name):
                channel.mission.reset()
        for name, saved in self._dormant.items():
            if channel_name in (None, name):
                self._dormant[name] = saved._replace(mission=None)

    def reset_flight(self) -> None:
        self.monitor.reset()
        self.link.reset(self._now)
        self.reset_counters()
        self._may_have_joined_late = False
        self._alarms, self._dormant = {}, {}

    def _publish(self, topic: bytes, message: wire.Message) -> None:
        message["serial"] = self._serial
        self._serial += 1
        self._send(topic, message)

    def _mark_missions_incomplete(self) -> None:
        for channel in self.monitor.channels.values():
            if channel.mission:
                channel.mission.mark_incomplete()

    def _count(self, estimate: Estimate) -> None:
        counters = self.counters
        counters.answered += 1
        counters.misses += estimate.compute_us > self.monitor.budget.microseconds
        self.timing.record(estimate.compute_us)
        statuses = [channel.status for channel in estimate.channels.values()]
        if any(statuses):
            counters.degraded += Status.DEGRADED in statuses
            counters.outside += Status.OUTSIDE in statuses
            counters.invalid += Status.INVALID in statuses

    def _announce_alarms(self, estimate: Estimate) -> None:
        for name, channel in estimate.channels.items():
            alarm, previous = channel.alarm, self._alarms.get(name, Alarm.UNKNOWN)
            if alarm is not previous:
                self._alarms[name] = alarm
                self.checkpoint_due = True
                text = f"{name}: {previous.name.lower()} to {alarm.name.lower()}"
                if channel.status >= Status.OUTSIDE:
                    text += f" ({channel.status.name.lower()})"
                self.announce(
                    "alarm", text, channel=name, alarm=alarm, previous=previous, seq=estimate.seq
                )

    def _link_changed(self, change: str) -> None:
        recent = self._now - self._announced_at.get(change, -inf) < HEALTH_PERIOD
        if not (recent and change in ("restart", "time_jump")):
            self._announced_at[change] = self._now
            self.announce("link", _LINK_EVENT_TEXT[change], change=change)


def _skippable(payloads: Sequence[bytes]) -> int:
    """How many of a flood's oldest messages to skip, because enough good ones follow them."""
    wanted = DECODED_PER_FULL_BATCH
    for position in range(len(payloads) - 1, 0, -1):
        try:
            wire.decode_state(payloads[position])
        except wire.WireError:
            continue
        wanted -= 1
        if not wanted:
            return position
    return 0
