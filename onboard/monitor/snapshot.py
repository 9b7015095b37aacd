"""Snapshots of each channel's mission, alarm and readings, which outlive a restart or a swap.

A checkpoint stores these tuples by position, so their fields and types are part of its format.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from onboard.monitor.channel import ChannelMonitor, LearntSnapshot
from onboard.monitor.mission import Mission, Total
from onboard.monitor.monitor import Monitor


class TotalSnapshot(NamedTuple):
    pf: float
    peak: float
    carried: float
    accumulator: bytes


class MissionSnapshot(NamedTuple):
    """A mission so far. The accumulators are valid only for the channel with this digest."""

    digest: str
    started: bool
    complete: bool
    unseen: float  # s
    nominal: TotalSnapshot
    upper: TotalSnapshot | None  # a checkpoint of version 1 has none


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
    learnt: LearntSnapshot | None = None


def snapshot(
    monitor: Monitor, dormant: Mapping[str, ChannelSnapshot], dormant_for: float
) -> dict[str, ChannelSnapshot]:
    """Each channel's snapshot by name.

    Channels and missions only in `dormant` are kept, and have missed `dormant_for` seconds.
    """
    snapshots = dict(dormant)
    for name, kept in dormant.items():
        if saved := kept.mission:
            saved = saved._replace(complete=False, unseen=saved.unseen + dormant_for)
            snapshots[name] = kept._replace(mission=saved)
    for name, channel in monitor.channels.items():
        saved = snapshots[name].mission if name in snapshots else None
        if mission := channel.mission:
            saved = MissionSnapshot(
                channel.spec.digest,
                mission.started,
                mission.is_complete(),
                mission.missed_seconds + mission.backlog.seconds,
                _total_snapshot(mission.nominal, mission.pf),
                _total_snapshot(mission.upper, mission.pf_upper),
            )
        caution, warning = (
            LatchSnapshot(float(latch.threshold), latch.raised, latch.count)
            for latch in (channel.annunciator.caution, channel.annunciator.warning)
        )
        learnt = channel.learnt()
        if name in snapshots and not channel.spec.sensors:
            learnt = snapshots[name].learnt
        snapshots[name] = ChannelSnapshot(
            channel.spec.digest, channel.enabled, caution, warning, saved, learnt
        )
    return snapshots


def restore(
    monitor: Monitor, snapshots: Mapping[str, ChannelSnapshot], flown: float
) -> dict[str, ChannelSnapshot]:
    """Continue a flight in a fresh monitor. Returns the snapshots that it could not take in full.

    An unchanged channel goes on exactly. A changed one keeps its alarm, takes the new pack's
    thresholds, and adds its own mission probability to the old one. Its mission is incomplete,
    as is that of one that returns after a pack that lacked it. A new channel has missed the `flown`
    seconds so far.
    """
    for name, channel in monitor.channels.items():
        saved = snapshots.get(name)
        if saved:
            _restore_alarm(channel, saved)
        if saved and saved.learnt:
            channel.restore_learnt(saved.learnt)
        if channel.mission and saved and saved.mission:
            _restore_mission(channel.mission, channel.spec.digest, saved.mission)
        elif channel.mission:
            channel.mission.miss(flown)
    return {
        name: saved
        for name, saved in snapshots.items()
        if name not in monitor.channels
        or not monitor.channels[name].mission
        or (saved.learnt and not monitor.channels[name].spec.sensors)
    }


def _total_snapshot(total: Total, pf: float) -> TotalSnapshot:
    accumulator = total.accumulator.snapshot() if total.accumulator else b""
    return TotalSnapshot(pf, total.peak, total.carried, accumulator)


def _restore_alarm(channel: ChannelMonitor, saved: ChannelSnapshot) -> None:
    channel.enabled = saved.enabled
    annunciator = channel.annunciator
    if saved.digest == channel.spec.digest:
        with suppress(ValueError):
            channel.set_thresholds(saved.caution.threshold, saved.warning.threshold)
    _, annunciator.caution.raised, annunciator.caution.count = saved.caution
    _, annunciator.warning.raised, annunciator.warning.count = saved.warning
    annunciator.observe_gap()


def _restore_mission(mission: Mission, digest: str, saved: MissionSnapshot) -> None:
    same = saved.digest == digest
    exact = _restore_total(mission.nominal, saved.nominal, same)
    if saved.upper:
        _restore_total(mission.upper, saved.upper, exact)
    elif mission.upper.accumulator:  # nothing bounds the flight so far over the intervals
        mission.upper.carried = float(saved.nominal.pf > 0.0)
    else:
        mission.upper.carried = mission.nominal.carried
    mission.observe(0.0, 0.0)
    mission.started, mission.missed_seconds = saved.started, saved.unseen
    mission.missed = not saved.complete or (saved.started and not exact)


def _restore_total(total: Total, saved: TotalSnapshot, same_channel: bool) -> bool:
    """True if it goes on exactly. Otherwise the probability so far is carried."""
    if same_channel:
        with suppress(ValueError):
            if total.accumulator:
                total.accumulator.restore(saved.accumulator)
            total.peak, total.carried = saved.peak, saved.carried
            return True
    total.carried = saved.pf
    return False
