"""Snapshots of each channel's mission and alarm, which outlive a restart or a pack swap.

A checkpoint stores these tuples by position, so their fields and types are part of its format.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from onboard.monitor.channel import ChannelMonitor
from onboard.monitor.mission import Mission
from onboard.monitor.monitor import Monitor


class MissionSnapshot(NamedTuple):
    """A mission so far. `accumulator` is valid only for the channel with this digest."""

    digest: str
    pf: float
    peak: float
    carried: float
    started: bool
    complete: bool
    accumulator: bytes


class LatchSnapshot(NamedTuple):
    threshold: float
    raised: bool
    frames: int


class ChannelSnapshot(NamedTuple):
    digest: str
    enabled: bool
    caution: LatchSnapshot
    warning: LatchSnapshot
    mission: MissionSnapshot | None


def snapshot(
    monitor: Monitor, earlier: Mapping[str, ChannelSnapshot]
) -> dict[str, ChannelSnapshot]:
    """Each channel's snapshot by name. Channels and missions only in `earlier` are kept."""
    snapshots = dict(earlier)
    for name, channel in monitor.channels.items():
        saved = earlier[name].mission if name in earlier else None
        if mission := channel.mission:
            saved = MissionSnapshot(
                channel.spec.digest,
                mission.pf,
                mission.peak,
                mission.carried,
                mission.started,
                mission.complete,
                mission.accumulator.snapshot(),
            )
        caution, warning = (
            LatchSnapshot(float(latch.threshold), latch.raised, latch.count)
            for latch in (channel.annunciator.caution, channel.annunciator.warning)
        )
        snapshots[name] = ChannelSnapshot(
            channel.spec.digest, channel.enabled, caution, warning, saved
        )
    return snapshots


def restore(
    monitor: Monitor, snapshots: Mapping[str, ChannelSnapshot]
) -> dict[str, ChannelSnapshot]:
    """Continue a flight in a fresh monitor. Returns the snapshots that it could not take in full.

    An unchanged channel goes on exactly. A changed one keeps its alarm, takes the new pack's
    thresholds, and adds its own mission probability to the old one. Its mission is incomplete,
    as is that of a new channel, and of one that returns after a pack that lacked it.
    """
    for name, channel in monitor.channels.items():
        saved = snapshots.get(name)
        if saved:
            _restore_alarm(channel, saved)
        if channel.mission:
            _restore_mission(channel.mission, channel.spec.digest, saved.mission if saved else None)
    return {
        name: saved._replace(mission=saved.mission and saved.mission._replace(complete=False))
        for name, saved in snapshots.items()
        if name not in monitor.channels or not monitor.channels[name].mission
    }


def _restore_alarm(channel: ChannelMonitor, saved: ChannelSnapshot) -> None:
    channel.enabled = saved.enabled
    annunciator = channel.annunciator
    if saved.digest == channel.spec.digest:
        with suppress(ValueError):
            channel.set_thresholds(saved.caution.threshold, saved.warning.threshold)
    _, annunciator.caution.raised, annunciator.caution.count = saved.caution
    _, annunciator.warning.raised, annunciator.warning.count = saved.warning
    annunciator.observe_gap()


def _restore_mission(mission: Mission, digest: str, saved: MissionSnapshot | None) -> None:
    if saved is None:
        mission.mark_incomplete()
        return
    if saved.digest == digest:
        with suppress(ValueError):
            mission.accumulator.restore(saved.accumulator)
            mission.peak, mission.carried = saved.peak, saved.carried
            mission.started, mission.complete = saved.started, saved.complete
            return
    mission.carried = saved.pf
    if saved.started:
        mission.mark_incomplete()
