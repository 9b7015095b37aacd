"""The messages of one vehicle, out of all that a link or a log carries."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bridges.mapping.catalog import Column, message_name
from bridges.mavlink import definitions
from bridges.mavlink.definitions import dialect
from bridges.relay.order import Order

# The autopilot, and a sender that sets no component. A gimbal sends its own ATTITUDE, for one.
DEFAULT_COMPONENTS = (0, dialect.MAV_COMP_ID_AUTOPILOT1)
_RESET = 1.0  # s that a message's own time must go back, which reordering does not explain


@dataclass
class VehicleMessage:
    name: str
    after_gap: bool
    decoded: Any

    @property
    def is_version_1(self) -> bool:
        return self.decoded.get_msgbuf()[0] == dialect.PROTOCOL_MARKER_V1

    def value(self, field: str) -> float:
        member = definitions.members(self.decoded.get_type())[field]
        if member.is_extension and self.is_version_1:  # pymavlink would give 0
            return math.nan
        value = getattr(self.decoded, member.field)
        return float(value if member.element is None else value[member.element])

    def columns(self) -> Iterator[Column]:
        return definitions.columns(self.decoded.get_type(), self.name)


class Vehicle:
    def __init__(self, system: int, components: Sequence[int] | None, counts: Counter[str]) -> None:
        self._system, self._counts = system, counts
        self._orders = {component: Order(256) for component in components or DEFAULT_COMPONENTS}
        self._clocks: dict[tuple[int, str], float] = {}

    def admit(self, decoded: Any, now: float) -> VehicleMessage | None:
        """None, and a count, for a message that is late or not this vehicle's."""
        if decoded.get_srcSystem() != self._system:
            self._counts["from other systems"] += 1
        elif not (order := self._orders.get(decoded.get_srcComponent())):
            self._counts["from other components"] += 1
        elif not order.take(decoded.get_seq(), now):
            self._counts["late"] += 1
        else:
            instance = getattr(decoded, decoded.instance_field) if decoded.instance_field else ""
            name = message_name(decoded.get_type(), instance)
            return VehicleMessage(name, self._clock_was_reset(decoded) or order.after_gap, decoded)
        return None

    def _clock_was_reset(self, decoded: Any) -> bool:
        """Each kind of message is compared with itself, since they are not all on one clock."""
        time = getattr(decoded, "time_boot_ms", 0) / 1e3 or getattr(decoded, "time_usec", 0) / 1e6
        kind = decoded.get_srcComponent(), decoded.get_type()
        if was_reset := 0 < time < self._clocks.get(kind, 0) - _RESET:
            self._counts["after a reset of the vehicle's clock"] += 1
            self._clocks.clear()
        self._clocks[kind] = time
        return was_reset
