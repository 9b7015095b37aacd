"""The layout of a pack's estimate packet, which the CCSDS bridge sends and its XTCE describes.

A number that is missing is sent as the infinity on its unsafe side. NaN would not do: it fails
every comparison, so a limit check finds it within limits.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ground.export.names import claim, identifier
from onboard.estimate import Alarm, Status
from onboard.pack.spec import ChannelSpec
from onboard.transport.wire import Message

VERSION = 1
DEFAULT_APID = 100
MAX_APID = 2046  # 2047 marks an idle packet
LONGEST_PAUSE = 0.5  # s between two packets, even while the monitor is silent
HEADER = {
    "VERSION": 3,
    "TYPE": 1,
    "SEC_HDR_FLG": 1,
    "PKT_APID": 11,
    "SEQ_FLGS": 2,
    "SRC_SEQ_CTR": 14,
    "PKT_LEN": 16,
}  # the bits of each field of the primary header, CCSDS 133.0-B
LAYOUT_ID, CHECKSUM = "layout_id", "checksum"

_STATUS_LEVELS = {"OUTSIDE": "watch", "INVALID": "watch", "STALE": "watch"}
_ALARM_LEVELS = {"CAUTION": "warning", "WARNING": "critical", "UNKNOWN": "watch"}


@dataclass(frozen=True)
class Number:
    """A float 64.

    An index has `limits`, for caution and warning, and the name of its channel's `status`.
    """

    name: str
    description: str
    read: Callable[[Message], Any]
    missing: float
    unit: str = ""
    limits: tuple[float, float] | None = None
    status: str = ""

    def encode(self, message: Message) -> float:
        value = self.read(message)
        return value if _is_number(value) else self.missing


@dataclass(frozen=True)
class Enumeration:
    """One byte. `codes` are by the value in an estimate, and `levels` are XTCE's, by label."""

    name: str
    description: str
    read: Callable[[Message], Any]
    missing: int
    labels: Sequence[str]
    codes: Mapping[Any, int]
    levels: Mapping[str, str]

    def encode(self, message: Message) -> int:
        value = self.read(message)
        return self.codes.get(value, self.missing) if isinstance(value, int | str) else self.missing


Item = Number | Enumeration


class PacketLayout:
    """What lies between the primary header and the checksum: `identifier`, then `items`.

    The identifier is a hash of the layout, so that the dictionary of another pack reads nothing.
    """

    def __init__(self, channels: Sequence[ChannelSpec]) -> None:
        time = Number("timestamp", "Of the state", lambda m: m.get("timestamp"), -math.inf, "s")
        self.items: list[Item] = [time]
        taken = {*HEADER, LAYOUT_ID, CHECKSUM, time.name}
        for spec in channels:
            own = [replace(i, name=claim(identifier(i.name), taken)) for i in _channel_items(spec)]
            status = own[0].name
            self.items += [replace(i, status=status) if isinstance(i, Number) else i for i in own]
        items = self.items
        shape = [(i.name, i.unit if isinstance(i, Number) else [*i.labels]) for i in items]
        # Yamcs never matches a 32-bit value whose top bit is set.
        self.identifier = zlib.crc32(ascii((VERSION, shape)).encode()) >> 1
        codes = "".join("d" if isinstance(item, Number) else "B" for item in items)
        self._struct = struct.Struct(f">I{codes}")

    def encode(self, estimate: Message) -> bytes:
        return self._struct.pack(self.identifier, *[item.encode(estimate) for item in self.items])

    def decode(self, data: bytes) -> dict[str, float]:
        values = self._struct.unpack(data)[1:]
        return {item.name: value for item, value in zip(self.items, values, strict=True)}


def _channel_items(spec: ChannelSpec) -> Iterator[Item]:
    """The status comes first."""
    index, settings = spec.index, spec.settings
    limits = (settings.caution, settings.warning)

    def number(key: str, about: str, missing: float, **details: Any) -> Number:
        return Number(f"{spec.name}_{key}", about, _reader(spec.name, key), missing, **details)

    def choice(
        key: str, about: str, missing: int, labels: Mapping[Any, str], levels: Mapping[str, str]
    ) -> Enumeration:
        codes = {value: code for code, value in enumerate(labels)}
        name, read = f"{spec.name}_{key}", _reader(spec.name, key)
        return Enumeration(name, about, read, missing, [*labels.values()], codes, levels)

    statuses, alarms = {s: s.name for s in Status}, {a: a.name for a in Alarm}
    yield choice("status", "From OUTSIDE on, no numbers", Status.STALE, statuses, _STATUS_LEVELS)
    yield choice("alarm", "The monitor's own alarm", Alarm.UNKNOWN, alarms, _ALARM_LEVELS)
    yield number(index, "The reliability index", -math.inf, limits=limits)
    yield number(f"{index}_error", "Bound on the error of the index", math.inf)
    worst = number(f"{index}_worst", "The lowest index, less its error", -math.inf, limits=limits)
    yield replace(worst, read=_worst_case(spec))
    if index == "beta":
        yield number("beta_lower", "Lowest over interval inputs", -math.inf, limits=limits)
        yield number("beta_upper", "Highest over interval inputs", -math.inf)
        yield number("pf", "Probability of failure in this state", math.inf)
        yield number("pf_upper", "Highest over interval inputs", math.inf)
    modes = {None: "(none)"} | {mode: mode for mode in spec.modes}
    yield choice("governing", "The mode with the lowest index", 0, modes, {})
    if settings.mission:
        yield number("pf_mission", "Probability of failure at any moment so far", math.inf)
        yield number("pf_mission_upper", "Its bound over interval inputs", math.inf)
        yield number("mission_unseen_s", "Flight that the mission leaves out", math.inf, unit="s")
        complete = {False: "INCOMPLETE", True: "COMPLETE"}
        yield choice("mission_complete", "Whether it saw all", 0, complete, {"INCOMPLETE": "watch"})
    for field in (field for field in spec.fields if field.name in settings.headroom):
        for way in ("up", "down"):
            name, about = f"{spec.name}_{field.name}_{way}", "Headroom before the warning threshold"
            read = _reader(spec.name, "headroom", field.name, way)
            yield Number(name, about, read, -math.inf, field.unit)


def _reader(channel: str, *keys: str) -> Callable[[Message], Any]:
    path = ("channels", channel, *keys)

    def read(value: Any) -> Any:
        for key in path:
            value = value.get(key) if type(value) is dict else None
        return value

    return read


def _worst_case(spec: ChannelSpec) -> Callable[[Message], float | None]:
    read_lowest = _reader(spec.name, "eta" if spec.index == "eta" else "beta_lower")
    read_error = _reader(spec.name, f"{spec.index}_error")

    def read(estimate: Message) -> float | None:
        lowest, error = read_lowest(estimate), read_error(estimate)
        return lowest - error if _is_number(lowest) and _is_number(error) else None

    return read


def _is_number(value: Any) -> bool:
    return type(value) in (float, int) and math.isfinite(value)
