"""One channel's totals over a replay, and how it differs from a recording."""

import math
from collections import Counter
from dataclasses import dataclass, field

from hil.logs.recording import number
from onboard.estimate import Alarm, ChannelEstimate, Status
from onboard.transport.wire import Message

_INACTIVE = Status.INACTIVE  # looking up an enum's member costs more than the code around it


def worst_case(channel: ChannelEstimate) -> float:
    return number(channel.eta if channel.measure == "eta" else channel.beta_lower)


def recorded_worst_case(channel: Message, measure: str) -> float:
    return number(channel.get("eta" if measure == "eta" else "beta_lower"))


@dataclass
class Tally:
    """Differences are the new worst-case index less the recorded one."""

    symbol: str
    statuses: Counter[Status] = field(default_factory=Counter)
    alarms: Counter[Alarm] = field(default_factory=Counter)
    lowest: float = math.inf
    lowest_at: float = math.nan
    compared: int = 0
    difference: float = 0.0
    difference_at: float = math.nan
    degraded: int = 0  # recorded rows that a coarser tier answered, whose index is not compared
    one_sided: int = 0  # rows where only one of the two has a number
    changes: Counter[tuple[Alarm, Alarm]] = field(default_factory=Counter)
    first_change_at: float = math.nan

    def add(self, time: float, channel: ChannelEstimate, recorded: Message | None) -> None:
        self.statuses[channel.status] += 1
        if channel.status != _INACTIVE:
            self.alarms[channel.alarm] += 1
        if (index := worst_case(channel)) < self.lowest:
            self.lowest, self.lowest_at = index, time
        if recorded is None:
            return
        self.compared += 1
        before = recorded_worst_case(recorded, channel.measure)
        self.one_sided += math.isnan(before) != math.isnan(index)
        if recorded.get("status") == Status.DEGRADED != channel.status:
            self.degraded += 1
        elif abs(index - before) > abs(self.difference):
            self.difference, self.difference_at = index - before, time
        if (alarm := recorded.get("alarm")) != channel.alarm and alarm in list(Alarm):
            if not self.changes:
                self.first_change_at = time
            self.changes[Alarm(alarm), Alarm(channel.alarm)] += 1

    def agrees(self, tolerance: float) -> bool:
        return abs(self.difference) <= tolerance and not (self.one_sided or self.changes)

    def summary(self) -> str:
        lowest = f"lowest {self.symbol} {self.lowest:.3f} at {self.lowest_at:.12g} s"
        parts = [lowest if math.isfinite(self.lowest) else "no number in any row"]
        for counts in (self.statuses, self.alarms):
            parts.append(", ".join(f"{n:,} {c.name.lower()}" for c, n in sorted(counts.items())))
        return "; ".join(filter(None, parts))

    def differences(self) -> str:
        if not self.compared:
            return "not in the recording"
        parts = [f"{self.symbol} is the same throughout"]
        if self.difference:
            at = self.difference_at
            parts = [f"{self.symbol} differs by up to {self.difference:+.3g}, at {at:.12g} s"]
        if self.degraded:
            parts[0] += f", apart from {self.degraded:,} rows recorded as degraded"
        if self.one_sided:
            parts.append(f"only one has a number in {self.one_sided:,} rows")
        changes = ", ".join(
            f"{old.name.lower()} is now {new.name.lower()} in {count:,} rows"
            for (old, new), count in self.changes.most_common()
        )
        first = f", first at {self.first_change_at:.12g} s"
        return "; ".join([*parts, changes + first if changes else "the alarms are the same"])
