"""What a ground station is shown: each index as a named value, and alarms as text.

These and a heartbeat are all that the bridge ever sends.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bridges.mavlink.definitions import dialect
from onboard.estimate import Alarm, Status
from onboard.pack.spec import ChannelSpec
from onboard.transport.wire import Message

# With these defaults, the bridge sends under 400 bytes a second: a fifteenth of 57,600 baud.
DEFAULT_RATE = 2.0  # Hz for each channel
MOST_VALUES = 10.0  # a second from all channels, unless a rate is given
TEXT_PERIOD = 1.0  # s between texts in the long run
TEXT_BURST = 5  # texts that may go at once
REMIND_AFTER = 10.0  # s, since a radio loses messages and a ground station may join late
HEARTBEAT_PERIOD = 1.0  # s

_NAME_LENGTH, _TEXT_LENGTH = 10, 50
_URGENCY = {Alarm.NORMAL: 0, Alarm.UNKNOWN: 1, Alarm.CAUTION: 2, Alarm.WARNING: 3}
_SEVERITY = {
    Alarm.NORMAL: dialect.MAV_SEVERITY_INFO,
    Alarm.UNKNOWN: dialect.MAV_SEVERITY_WARNING,
    Alarm.CAUTION: dialect.MAV_SEVERITY_WARNING,
    Alarm.WARNING: dialect.MAV_SEVERITY_CRITICAL,
}


class _Reading(NamedTuple):
    alarm: Alarm = Alarm.UNKNOWN
    status: Status = Status.STALE
    value: float = math.nan  # of the index


class _Channel:
    """Keeps the worst since each report, so that a slow rate hides no peak."""

    def __init__(self, spec: ChannelSpec, label: str) -> None:
        self.spec, self.label = spec, label
        self._now = self._peak = _Reading()
        self._lowest, self._was_outside = math.inf, False
        self._told: Alarm | None = None
        self._told_at = -math.inf

    def take(self, channel: Message) -> None:
        index = channel.get("eta" if self.spec.index == "eta" else "beta_lower")
        index = index if type(index) is float else math.nan
        self._now = _Reading(Alarm(channel["alarm"]), Status(channel["status"]), index)
        self._lowest = min(self._lowest, index)
        self._was_outside |= self._now.status == Status.OUTSIDE
        if _URGENCY[self._now.alarm] > _URGENCY[self._peak.alarm]:
            self._peak = self._now

    def next_value(self) -> float:
        """A peak beyond the envelope has no number, so a safe one cannot stand for its time."""
        lowest = min(self._lowest, self._now.value)
        hides_a_peak = self._was_outside and lowest > self.spec.settings.warning
        self._lowest, self._was_outside = math.inf, False
        return math.nan if hides_a_peak or math.isnan(self._now.value) else lowest

    def text_priority(self, now: float) -> tuple[bool, int, float] | None:
        """Changes come before reminders, and then the most urgent. None with nothing to say."""
        alarm = self._news().alarm
        if alarm == self._told and (alarm == Alarm.NORMAL or now < self._told_at + REMIND_AFTER):
            return None
        return alarm != self._told, _URGENCY[alarm], -self._told_at

    def next_text(self, now: float) -> tuple[int, bytes]:
        alarm, status, index = self._news()
        self._told, self._told_at, self._peak = alarm, now, self._now
        detail = status.name.lower() if math.isnan(index) else f"{self.spec.index} {index:.2f}"
        ending = f" {alarm.name}: {detail}"
        text = self.spec.name[: _TEXT_LENGTH - len(ending)] + ending
        return _SEVERITY[alarm], text.encode("ascii", "replace")

    def _news(self) -> _Reading:
        told = _URGENCY[Alarm.UNKNOWN if self._told is None else self._told]
        return self._peak if _URGENCY[self._peak.alarm] > told else self._now


class Reports:
    def __init__(
        self, channels: Sequence[ChannelSpec], system: int, component: int, rate: float | None
    ) -> None:
        labels = _labels(channels)
        self._channels = [_Channel(spec, labels[spec.name]) for spec in channels]
        self._period = 1 / (rate or min(DEFAULT_RATE, MOST_VALUES / len(channels)))
        self._link = dialect.MAVLink(None, system, component)
        self._heartbeat_due = self._values_due = self._texts_paid_until = -math.inf
        self._started: float | None = None
        self.labels = labels
        self.use_version_1 = False

    def take(self, estimate: Message) -> None:
        for channel in self._channels:
            channel.take(estimate["channels"][channel.spec.name])

    def due(self, now: float) -> Iterator[bytes]:
        for message in (*self._heartbeat(now), *self._texts(now), *self._values(now)):
            yield message.pack(self._link, force_mavlink1=self.use_version_1)
            self._link.seq = (self._link.seq + 1) % 256

    def _heartbeat(self, now: float) -> Iterator[Any]:
        if now >= self._heartbeat_due:
            self._heartbeat_due = now + HEARTBEAT_PERIOD
            kind, autopilot = dialect.MAV_TYPE_ONBOARD_CONTROLLER, dialect.MAV_AUTOPILOT_INVALID
            yield self._link.heartbeat_encode(kind, autopilot, 0, 0, dialect.MAV_STATE_ACTIVE)

    def _texts(self, now: float) -> Iterator[Any]:
        while self._texts_paid_until <= now + (TEXT_BURST - 1) * TEXT_PERIOD:
            waiting = [(rank, c) for c in self._channels if (rank := c.text_priority(now))]
            if not waiting:
                return
            self._texts_paid_until = max(self._texts_paid_until, now) + TEXT_PERIOD
            _, channel = max(waiting, key=lambda entry: entry[0])
            yield self._link.statustext_encode(*channel.next_text(now))

    def _values(self, now: float) -> Iterator[Any]:
        if now >= self._values_due:
            self._values_due = now + self._period
            self._started = now if self._started is None else self._started
            milliseconds = round(1000 * (now - self._started)) % 2**32
            for channel in self._channels:
                name, value = channel.label.encode(), channel.next_value()
                yield self._link.named_value_float_encode(milliseconds, name, value)


def _labels(channels: Sequence[ChannelSpec]) -> dict[str, str]:
    """B_ or E_ and the start of each name, with a number where two would be alike."""
    labels: dict[str, str] = {}
    for spec in channels:
        stem = f"{spec.index[0].upper()}_{spec.name}".encode("ascii", "replace").decode()
        label, count = stem[:_NAME_LENGTH], 1
        while label in labels.values():
            count += 1
            label = f"{stem[: _NAME_LENGTH - len(str(count))]}{count}"
        labels[spec.name] = label
    return labels
