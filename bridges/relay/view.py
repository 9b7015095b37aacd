"""What a bridge may show of the monitor at each moment. Time is an argument throughout."""

import math
from collections.abc import Sequence

from ground.io.units import fields_by_name, same_unit
from onboard.estimate import Alarm, Status
from onboard.pack.spec import ChannelSpec
from onboard.transport.wire import Message

SILENT_AFTER = 1.5  # s without any message; `health` comes every second
UNANSWERED_AFTER = 0.5  # s, as the monitor's own default for a silent sender

_STATUSES, _ALARMS = list(Status), list(Alarm)


class View:
    """`estimate` has every channel of the pack, each with a status and an alarm.

    It turns stale when the monitor is silent or does not answer, or the last state grows too old.
    As in the monitor, a raised alarm then stays raised, and any other turns unknown.
    """

    def __init__(self, channels: Sequence[ChannelSpec]) -> None:
        self._fields = fields_by_name(field for spec in channels for field in spec.inputs)
        self.estimate: Message = {"channels": {spec.name: _stale(None) for spec in channels}}
        self.conflict: str | None = None  # why the flying pack would misread our states
        self._is_stale = True
        self._heard_at = -math.inf
        self._answer_due = self._fresh_until = math.inf

    def sent(self, now: float, fresh_for: float) -> None:
        """A state went out. One that is invalid already has no numbers that could grow old."""
        self._answer_due = min(self._answer_due, now + UNANSWERED_AFTER)
        self._fresh_until = now + (fresh_for if fresh_for >= 0 else UNANSWERED_AFTER)

    def take_estimate(self, estimate: Message, now: float) -> None:
        theirs = _table(estimate.get("channels"))
        channels = {
            name: theirs[name] if _is_channel(theirs.get(name)) else _stale(before)
            for name, before in self.estimate["channels"].items()
        }
        self.estimate = estimate | {"channels": channels}
        self._is_stale, self._heard_at, self._answer_due = False, now, math.inf

    def take_health(self, health: Message, now: float) -> None:
        self._heard_at, self.conflict = now, None
        for channel, description in _table(health.get("channels")).items():
            for name, field in _table(_table(description).get("fields")).items():
                theirs = str(_table(field).get("unit") or "")
                ours = self._fields[name].unit if name in self._fields else ""
                if ours and theirs and not same_unit(ours, theirs):
                    self.conflict = f"{channel} flies with {name} in {theirs}, and not in {ours}"

    def expire(self, now: float) -> bool:
        """Turn stale if it is time to, and say whether that happened."""
        deadline = min(self._heard_at + SILENT_AFTER, self._answer_due, self._fresh_until)
        if self._is_stale or now <= deadline:
            return False
        channels = {name: _stale(before) for name, before in self.estimate["channels"].items()}
        self.estimate, self._is_stale = {"channels": channels}, True
        return True


def _stale(before: Message | None) -> Message:
    if before and before["alarm"] in (Alarm.CAUTION, Alarm.WARNING):
        return {"status": Status.STALE, "alarm": before["alarm"]}
    return {"status": Status.STALE, "alarm": Alarm.UNKNOWN}


def _is_channel(value: object) -> bool:
    return _table(value).get("status") in _STATUSES and _table(value).get("alarm") in _ALARMS


def _table(value: object) -> Message:
    return value if isinstance(value, dict) else {}
