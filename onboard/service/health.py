"""What the monitor reports about itself: counters, timing and its channels."""

from collections import deque
from dataclasses import dataclass, fields

from onboard.monitor.budget import Costs
from onboard.monitor.channel import ChannelMonitor
from onboard.monitor.monitor import Monitor
from onboard.pack.spec import Field, Tier
from onboard.transport.wire import Message

TIMING_SAMPLES = 2048  # enough for a 99.9th percentile, and quick to sort inside the loop


@dataclass(slots=True)
class Counters:
    """All that was accepted and refused. docs/interface.md defines each."""

    received: int = 0
    answered: int = 0
    drained: int = 0
    malformed: int = 0
    duplicate: int = 0
    reordered: int = 0
    expired: int = 0
    lost: int = 0
    late: int = 0
    restarts: int = 0
    time_jumps: int = 0
    frozen: int = 0
    unconfirmed: int = 0
    stale: int = 0
    degraded: int = 0
    outside: int = 0
    invalid: int = 0
    misses: int = 0
    commands_accepted: int = 0
    commands_refused: int = 0
    keys_refused: int = 0
    checkpoints: int = 0
    checkpoint_failures: int = 0

    def reset(self) -> None:
        for field in fields(self):
            setattr(self, field.name, 0)

    def report(self) -> dict[str, int]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class Timing:
    """Tick times in a window. Percentiles come from its latest ticks, and maxima from all."""

    def __init__(self, now: float) -> None:
        self.worst_us = 0.0
        self._samples: deque[float] = deque(maxlen=TIMING_SAMPLES)
        self.start_window(now)

    def start_window(self, now: float) -> None:
        self._samples.clear()
        self._start, self._ticks, self._max_us = now, 0, 0.0

    def record(self, microseconds: float) -> None:
        self._samples.append(microseconds)
        self._ticks += 1
        if microseconds > self._max_us:
            self._max_us = microseconds
        if microseconds > self.worst_us:
            self.worst_us = microseconds

    def rate(self, now: float) -> float:
        return self._ticks / (now - self._start) if now > self._start else 0.0

    def report(self) -> dict[str, float | None]:
        ranked = sorted(self._samples)
        levels = {"p50_us": 0.5, "p99_us": 0.99, "p999_us": 0.999}
        report = {
            key: ranked[int(q * len(ranked))] if ranked else None for key, q in levels.items()
        }
        return {**report, "max_us": self._max_us if ranked else None, "worst_us": self.worst_us}


def describe_channel(channel: ChannelMonitor, costs: Costs) -> Message:
    """Enough about a channel for a station to show it without the pack."""
    spec, settings = channel.spec, channel.spec.settings
    description: Message = {
        "index": spec.index,
        "digest": spec.digest,
        "fields": {field.name: _describe_field(field) for field in spec.inputs},
        "modes": spec.modes,
        "phases": settings.phases,
        "headroom": settings.headroom,
        "band": settings.band,
        "caution": channel.annunciator.caution.threshold,
        "warning": channel.annunciator.warning.threshold,
        "hysteresis": settings.hysteresis,
        "raise_after": settings.raise_after,
        "clear_after": settings.clear_after,
        "priority": settings.priority,
        "enabled": channel.enabled,
        "alarm": channel.annunciator.alarm,
        "cost_us": {tier.name.lower(): costs[tier] * 1e6 for tier in Tier},
    }
    if spec.sensors:
        description["sensors"] = {s.name: {"unit": s.unit, "fault": s.fault} for s in spec.sensors}
        description["variables"] = {
            v.name: {"unit": v.unit, "mean": v.mean, "std": v.std} for v in spec.variables
        }
    if channel.mission:
        description["pf_mission"] = channel.mission.pf
        description["mission_complete"] = channel.mission.is_complete()
        description["pf_mission_upper"] = channel.mission.pf_upper
        description["mission_unseen_s"] = channel.mission.unseen_seconds
    return description


def describe_history(monitor: Monitor, channel_name: str) -> Message:
    """A channel's `history` key, if it has one."""
    channel, described = monitor.channels[channel_name], {}
    for field in channel.spec.fields:
        if tracked := monitor.history.fields.get(field.name):
            described[field.name] = entry = _describe_field(field) | {
                "kind": tracked.spec.kind,
                "definition": tracked.spec.definition,
                "value": monitor.history.values[field.name],
                "unseen_s": tracked.unseen,
            }
            if life := monitor.lives[channel_name].get(field.name):
                entry["allowable"] = life.allowable(channel.annunciator.warning.threshold)
                entry["overflows"] = tracked.snapshot().overflows
    return {"history": described} if described else {}


def _describe_field(field: Field) -> Message:
    description: Message = {"lower": field.lower, "upper": field.upper, "unit": field.unit}
    return description | {"values": field.values} if field.values else description
