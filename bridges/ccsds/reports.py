"""Estimates as space packets, in the layout that `export --xtce` describes."""

import math
from collections.abc import Iterator, Sequence

from spacepackets.ccsds.spacepacket import PacketType, SpacePacketHeader

from bridges.ccsds.reader import COUNTS, CRC_BYTES, checksum
from ground.export.packet import LONGEST_PAUSE, PacketLayout
from onboard.pack.spec import ChannelSpec
from onboard.transport.wire import Message


class Reports:
    """One packet for each estimate, at most at `rate`. A change of alarm does not wait for that.

    The latest is sent again after each `LONGEST_PAUSE`, so that silence means a dead bridge.
    """

    def __init__(self, channels: Sequence[ChannelSpec], apid: int, rate: float | None) -> None:
        self._layout, self._apid = PacketLayout(channels), apid
        self._period = min(1 / rate, LONGEST_PAUSE) if rate else 0.0
        self._estimate: Message = {}
        self._alarms: list[int] = []
        self._count, self._sent_at, self._wait = 0, -math.inf, LONGEST_PAUSE

    def take(self, estimate: Message) -> None:
        alarms = [channel["alarm"] for channel in estimate["channels"].values()]
        self._wait = min(self._wait, self._period) if alarms == self._alarms else 0.0
        self._estimate, self._alarms = estimate, alarms

    def due(self, now: float) -> Iterator[bytes]:
        if now >= self._sent_at + self._wait:
            data = self._layout.encode(self._estimate)
            length = len(data) + CRC_BYTES - 1  # as the header counts it
            header = SpacePacketHeader(PacketType.TM, self._apid, self._count, length)
            self._count, self._sent_at, self._wait = (self._count + 1) % COUNTS, now, LONGEST_PAUSE
            packet = bytes(header.pack()) + data
            yield packet + checksum(packet)
