"""Faults of the bus that carries the states."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from numpy.random import Generator
from pydantic import Field

from hil.scenario.tables import Fraction, Seconds, Timed


class Packet(NamedTuple):
    """An encoded state, and when the bus delivers it."""

    due: float
    seq: int
    payload: bytes
    intact: bool = True


class Batch(NamedTuple):
    """What the faults leave of one frame: any number of packets, none due before its `time`."""

    time: float
    packets: tuple[Packet, ...]


class LinkFault(Timed):
    """Affects each packet in its span with `probability`."""

    probability: Fraction = 1.0

    def apply(self, batches: Iterator[Batch], rng: Generator, period: float) -> Iterator[Batch]:
        for time, packets in batches:
            if self.covers(time) and rng.random() < self.probability:
                packets = tuple(new for old in packets for new in self.affect(old, rng, period))
            yield Batch(time, packets)

    @abstractmethod
    def affect(self, packet: Packet, rng: Generator, period: float) -> list[Packet]:
        """What becomes of one packet."""


class Loss(LinkFault):
    def affect(self, packet: Packet, rng: Generator, period: float) -> list[Packet]:
        return []


class Burst(Loss):
    """Gilbert's two-state channel: bursts start with `probability`, and average `length`."""

    length: Annotated[float, Field(strict=True, ge=1)]

    def apply(self, batches: Iterator[Batch], rng: Generator, period: float) -> Iterator[Batch]:
        losing = False
        for time, packets in batches:
            chance = 1 - 1 / self.length if losing else self.probability
            losing = self.covers(time) and rng.random() < chance
            yield Batch(time, () if losing else packets)


class Delay(LinkFault):
    seconds: Seconds

    def affect(self, packet: Packet, rng: Generator, period: float) -> list[Packet]:
        return [packet._replace(due=packet.due + self.seconds)]


class Jitter(LinkFault):
    """A delay that is uniform from 0 to `seconds`."""

    seconds: Seconds

    def affect(self, packet: Packet, rng: Generator, period: float) -> list[Packet]:
        return [packet._replace(due=packet.due + rng.uniform(0, self.seconds))]


class Reorder(LinkFault):
    """The packet is held until just after the next one."""

    def affect(self, packet: Packet, rng: Generator, period: float) -> list[Packet]:
        return [packet._replace(due=packet.due + 1.5 * period)]


class Duplicate(LinkFault):
    """The packet arrives again, before the next one."""

    def affect(self, packet: Packet, rng: Generator, period: float) -> list[Packet]:
        return [packet, packet._replace(due=packet.due + 0.25 * period)]


class Corrupt(LinkFault):
    """The packet is cut short, or one bit of it flips."""

    damage: Literal["truncate", "bit"] = "truncate"

    def affect(self, packet: Packet, rng: Generator, period: float) -> list[Packet]:
        data = bytearray(packet.payload)
        place = int(rng.integers(max(len(data), 1)))
        if self.damage == "bit" and data:
            data[place] ^= 1 << int(rng.integers(8))
        else:
            del data[place:]
        return [packet._replace(payload=bytes(data), intact=False)]
