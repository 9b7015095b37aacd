"""Records from datagrams of whole space packets."""

import warnings
from binascii import crc_hqx
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from space_packet_parser.exceptions import UnrecognizedPacketTypeError
from spacepackets.ccsds.spacepacket import SpacePacketHeader

from bridges.ccsds.dictionary import Dictionary
from bridges.mapping.assembler import Record
from bridges.relay.order import Order

COUNTS = 1 << 14  # of the sequence count
CRC_BYTES = 2
_HEADER_BYTES = 6


def checksum(data: bytes) -> bytes:
    """The CRC-16-CCITT that ends a packet."""
    return crc_hqx(data, 0xFFFF).to_bytes(CRC_BYTES)


class PacketReader:
    def __init__(
        self, dictionary: Dictionary, keys: Collection[str], has_crc: bool, counts: Counter[str]
    ) -> None:
        self._definition, self._keys = dictionary.definition, keys
        self._has_crc, self._counts = has_crc, counts
        self._orders: dict[int, Order] = defaultdict(lambda: Order(COUNTS))

    def records(self, data: bytes, now: float) -> Iterator[Record]:
        if not (packets := _split(data)):
            self._counts["damaged"] += 1
        for header, packet in packets:
            if isinstance(values := self._values(packet), str):
                self._counts[values] += 1
            elif (order := self._orders[header.apid]).take(header.seq_count, now):
                yield Record(values, order.after_gap)
            else:
                self._counts["late"] += 1

    def _values(self, packet: bytes) -> dict[str, float] | str:
        """The wanted values, or why there are none."""
        if self._has_crc and checksum(packet[:-CRC_BYTES]) != packet[-CRC_BYTES:]:
            return "with a wrong checksum"
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = self._definition.parse_bytes(packet)
            values = {key: _number(parsed[key]) for key in self._keys if key in parsed}
        except (UnrecognizedPacketTypeError, KeyError):
            return "not in the dictionary"
        except Exception:  # the parser's errors share no base class
            return "damaged"
        if not values:
            return "with nothing that is mapped"
        # Spare bytes are the only sign that the sender has another layout than the dictionary.
        spare = (8 * len(packet) - parsed._parsing_pos) // 8
        fits = spare == 0 or (self._has_crc and spare == CRC_BYTES)
        return values if fits else "longer than the dictionary says"


def _number(value: Any) -> float:
    """An enumeration gives its code."""
    return float(value.raw_value if issubclass(type(value), str) else value)


def _split(datagram: bytes) -> list[tuple[SpacePacketHeader, bytes]]:
    """The packets, or none unless their lengths add up to the datagram's."""
    packets, start = [], 0
    while start + _HEADER_BYTES < len(datagram):
        header = SpacePacketHeader.unpack(datagram[start : start + _HEADER_BYTES])
        if header.ccsds_version:
            return []
        packets.append((header, datagram[start : start + header.packet_len]))
        start += header.packet_len
    return packets if start == len(datagram) else []
