"""What both pacers do: send packets, and record all that is sent and received."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from hil.rig.device import Device
from hil.rig.trace import Received, Sent
from hil.scenario.faults.link import Packet

Listener = Callable[[float, bytes], None]
"""Told the time and the payload of each estimate as it arrives."""


class Pacer(ABC):
    """Times are in seconds of the scenario."""

    def __init__(self, device: Device, listener: Listener) -> None:
        self.sent: list[Sent] = []
        self.received: list[Received] = []
        self._device = device
        self._listener = listener
        self._newest = -1

    @abstractmethod
    def wait_until(self, time: float) -> None:
        """Let time pass."""

    @abstractmethod
    def send(self, packet: Packet) -> None:
        """Send a packet. It is lost if the link is down or the monitor is dead."""

    @abstractmethod
    def finish(self, time: float) -> None:
        """Run on to the end of the flight, and collect the last answers."""

    def _note_sent(self, packet: Packet, time: float, linked: bool) -> bool:
        """Whether the monitor owes the packet an answer: it is delivered, whole, and the newest."""
        owed = linked and packet.intact and packet.seq > self._newest
        if owed:
            self._newest = packet.seq
        self.sent.append(Sent(packet.seq, packet.due, time, owed))
        return owed

    def _note_received(self, time: float, payload: bytes) -> None:
        self.received.append(Received(time, payload))
        self._listener(time, payload)
