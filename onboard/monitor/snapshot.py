"""What a channel remembers of the flight, in a form that outlives a restart or a pack swap."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from onboard.monitor.channel import ChannelMonitor
from onboard.monitor.exposure import Exposure
from onboard.monitor.monitor import Monitor


class MissionMemory(NamedTuple):
    """A mission so far. The snapshot means something only to the channel with this digest."""

    digest: str
    pf: float
    peak: float
    carried: float
    started: bool
    complete: bool
    snapshot: bytes


class LatchMemory(NamedTuple):
    threshold: float
    raised: bool
    frames: int


class Memory(NamedTuple):
    digest: str
    enabled: bool
    caution: LatchMemory
    warning: LatchMemory
    mission: MissionMemory | None


def remember(monitor: Monitor, earlier: Mapping[str, Memory]) -> dict[str, Memory]:
    """Each channel's memory by name, keeping from `earlier` what this pack has no place for."""
    memories = dict(earlier)
    for name, watch in monitor.watches.items():
        mission = earlier[name].mission if name in earlier else None
        if exposure := watch.exposure:
            mission = MissionMemory(
                watch.spec.digest,
                exposure.pf,
                exposure.peak,
                exposure.carried,
                exposure.started,
                exposure.complete,
                exposure.accumulator.snapshot(),
            )
        caution, warning = (
            LatchMemory(float(latch.threshold), latch.raised, latch.count)
            for latch in (watch.annunciator.caution, watch.annunciator.warning)
        )
        memories[name] = Memory(watch.spec.digest, watch.enabled, caution, warning, mission)
    return memories


def recall(monitor: Monitor, memories: Mapping[str, Memory]) -> dict[str, Memory]:
    """Carry on a flight in a fresh monitor, and return the memories that it has no place for.

    An unchanged channel goes on exactly. A changed one keeps its alarm, takes the new pack's
    thresholds, and adds its own mission probability to the old one. Its mission is incomplete,
    as is that of a new channel, and of one that sits out for a while.
    """
    for name, watch in monitor.watches.items():
        memory = memories.get(name)
        if memory:
            _recall_alarm(watch, memory)
        if watch.exposure:
            _recall_mission(watch.exposure, watch.spec.digest, memory.mission if memory else None)
    return {
        name: memory._replace(mission=memory.mission and memory.mission._replace(complete=False))
        for name, memory in memories.items()
        if name not in monitor.watches or not monitor.watches[name].exposure
    }


def _recall_alarm(watch: ChannelMonitor, memory: Memory) -> None:
    watch.enabled = memory.enabled
    annunciator = watch.annunciator
    if memory.digest == watch.spec.digest:
        with suppress(ValueError):
            watch.set_thresholds(memory.caution.threshold, memory.warning.threshold)
    _, annunciator.caution.raised, annunciator.caution.count = memory.caution
    _, annunciator.warning.raised, annunciator.warning.count = memory.warning
    annunciator.observe_gap()


def _recall_mission(exposure: Exposure, digest: str, memory: MissionMemory | None) -> None:
    if memory is None:
        exposure.miss()
        return
    if memory.digest == digest:
        with suppress(ValueError):
            exposure.accumulator.restore(memory.snapshot)
            exposure.peak, exposure.carried = memory.peak, memory.carried
            exposure.started, exposure.complete = memory.started, memory.complete
            return
    exposure.carried = memory.pf
    if memory.started:
        exposure.miss()
