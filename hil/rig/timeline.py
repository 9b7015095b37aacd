"""From the true flight to what happens on the bench: sensors, then faults, then the bus."""

import heapq
import itertools
import math
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hil.scenario.faults.link import Batch, LinkFault, Packet
from hil.scenario.faults.outage import Outage
from hil.scenario.faults.signal import SignalFault
from hil.scenario.sensors import Sensor, measure
from hil.scenario.sources.source import Frame
from hil.scenario.tables import Timed
from onboard.transport import wire


class OutageEdge(NamedTuple):
    """The start or the end of an outage."""

    due: float
    outage: Outage
    begins: bool


def timeline(
    frames: Iterator[Frame],
    sensors: Mapping[str, Sensor],
    faults: Sequence[Timed],
    rate: float,
    seed: int,
) -> Iterator[Packet | OutageEdge]:
    """Packets and outage edges by the time they are due. No frame is drawn before it is needed."""
    frames = measure(frames, sensors, stream(seed, "sensors"))
    seen: Counter[str] = Counter()
    streams = []
    for fault in faults:
        seen[fault.kind] += 1
        streams.append((fault, stream(seed, f"{fault.kind} {seen[fault.kind]}")))
    for fault, rng in streams:
        if isinstance(fault, SignalFault):
            frames = fault.apply(frames, rng)
    batches = itertools.starmap(_encode, enumerate(frames))
    for fault, rng in streams:
        if isinstance(fault, LinkFault):
            batches = fault.apply(batches, rng, 1 / rate)  # type: ignore[assignment]
    return _in_order(batches, [fault for fault in faults if isinstance(fault, Outage)])


def stream(seed: int, name: str) -> np.random.Generator:
    """A random stream for each name, so that adding a fault changes no other's draws."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _encode(seq: int, frame: Frame) -> Batch:
    payload = wire.encode_state(seq, frame.time, frame.state, phase=frame.phase)
    return Batch(frame.time, (Packet(frame.time, seq, payload),))


def _in_order(batches: Iterator[Batch], outages: Sequence[Outage]) -> Iterator[Packet | OutageEdge]:
    order = itertools.count()
    edges = [
        OutageEdge(outage.end, outage, False) for outage in outages if math.isfinite(outage.end)
    ]
    edges += [OutageEdge(outage.start, outage, True) for outage in outages]
    waiting: list[tuple[float, int, Packet | OutageEdge]] = sorted(
        (e.due, next(order), e) for e in edges
    )
    for time, packets in batches:
        for packet in packets:
            heapq.heappush(waiting, (packet.due, next(order), packet))
        while waiting and waiting[0][0] <= time:
            yield heapq.heappop(waiting)[2]
    while any(isinstance(event, Packet) for _, _, event in reversed(waiting)):
        yield heapq.heappop(waiting)[2]
