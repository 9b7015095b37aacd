"""ArduPilot's DataFlash .bin, whose FMT records describe the others.

pymavlink decodes each record. Its own reader is not used, since it indexes the whole file.
"""

import math
import re
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pymavlink.DFReader import FORMAT_TO_STRUCT, DFFormat, DFMessage

from bridges.mapping.catalog import Column, message_name
from bridges.mapping.messages import Message, column_of
from hil.logs.autopilot.binary import DAMAGED, mapped, records

_START = b"\xa3\x95"
_HEADER_BYTES = 3
_FMT = DFFormat(0x80, "FMT", 89, "BBnNZ", "Type,Length,Name,Format,Columns")
_NOT_NUMBERS = "anNZ"
_UNITS = {
    **dict.fromkeys(("deglatitude", "deglongitude", "degheading"), "deg"),
    **dict.fromkeys(("UNKNOWN", "instance"), ""),
    "d%": "0.1 %",
    "Gauss": "gauss",
}


class DataFlash:
    """What FMTU records say is kept from one reading to the next, since they may come late."""

    clock = "the autopilot's, since it started"

    def __init__(self, path: Path) -> None:
        self._path = path
        self._unit_ids: dict[str, tuple[str, str]] = {}  # and multipliers' ids, by message
        self._units: dict[str, str] = {}
        self._multipliers: dict[str, float] = {}

    def messages(self, counts: Counter[str]) -> Iterator[tuple[float, Message]]:
        formats, time, after_gap = {_FMT.type: _FMT}, math.nan, False
        with mapped(self._path) as data:

            def size_at(position: int) -> int:
                header = data[position : position + _HEADER_BYTES]
                known = header[:-1] == _START and header[-1] in formats
                return formats[header[-1]].len if known else 0

            for record in records(data, range(len(data)), size_at, re.compile(_START)):
                decoded = _decode(formats[record[2]], record) if record else None
                if not decoded or not self._learn(decoded, formats):
                    counts[DAMAGED] += 1
                    after_gap = True
                elif decoded.fmt.name not in ("FMT", "FMTU", "UNIT", "MULT"):
                    time = _time(decoded, time)
                    if not math.isnan(time):
                        yield time, _Record(self._name(decoded), after_gap, decoded, self)
                        after_gap = False

    def unit(self, kind: Any, index: int) -> str:
        """pymavlink has applied a multiplier that is part of the field's type, and no other."""
        unit_id, multiplier_id = (
            ids[index:][:1] for ids in self._unit_ids.get(kind.name, ("", ""))
        )
        unit = self._units.get(unit_id, "")
        unit, factor = _UNITS.get(unit, unit), self._multipliers.get(multiplier_id, 0.0)
        is_scaled = unit and factor not in (0, 1) and kind.msg_mults[index] is None
        return f"{factor:.7g} {unit}" if is_scaled else unit

    def _name(self, decoded: Any) -> str:
        kind = decoded.fmt
        index = self._unit_ids.get(kind.name, ("", ""))[0].find("#", 0, len(kind.columns))
        return message_name(kind.name, "" if index < 0 else getattr(decoded, kind.columns[index]))

    def _learn(self, decoded: Any, formats: dict[int, Any]) -> bool:
        """Take note of a record that describes others. False if it makes no sense."""
        try:
            match decoded.fmt.name:
                case "FMT" if decoded.Type != _FMT.type:
                    formats[decoded.Type] = _format(decoded)
                case "FMTU" if decoded.FmtType in formats:
                    ids = str(decoded.UnitIds), str(decoded.MultIds)
                    self._unit_ids[formats[decoded.FmtType].name] = ids
                case "UNIT":
                    self._units[chr(decoded.Id)] = str(decoded.Label)
                case "MULT":
                    self._multipliers[chr(decoded.Id)] = float(decoded.Mult)
        except (AttributeError, OverflowError, TypeError, ValueError):
            return False
        return True


@dataclass
class _Record:
    name: str
    after_gap: bool
    decoded: Any
    log: DataFlash

    def value(self, field: str) -> float:
        return _number(self.decoded, field)

    def columns(self) -> Iterator[Column]:
        kind = self.decoded.fmt
        for index, (field, code) in enumerate(zip(kind.columns, kind.format, strict=True)):
            if code not in _NOT_NUMBERS:
                yield column_of(self.name, field, self.log.unit(kind, index))


def _format(fmt: Any) -> Any:
    if not set(fmt.Format) <= FORMAT_TO_STRUCT.keys():
        raise ValueError("an unknown type")
    kind = DFFormat(fmt.Type, fmt.Name, fmt.Length, fmt.Format, fmt.Columns)
    size = _HEADER_BYTES + struct.calcsize(kind.msg_struct)
    if size != kind.len or len(kind.columns) != len(kind.format):
        raise ValueError("its parts disagree")
    return kind


def _decode(kind: Any, record: bytes) -> Any:
    return DFMessage(kind, struct.unpack(kind.msg_struct, record[_HEADER_BYTES:]), True, None)


def _number(decoded: Any, field: str) -> float:
    index = decoded.fmt.colhash.get(field)
    is_number = index is not None and decoded.fmt.format[index] not in _NOT_NUMBERS
    return float(decoded.__getattr__(field)) if is_number else math.nan


def _time(decoded: Any, last: float) -> float:
    """Old logs count in ms, and a record without a time is as late as the one before."""
    if "TimeUS" in decoded.fmt.colhash:
        return _number(decoded, "TimeUS") / 1e6
    # In an old GPS record, TimeMS is the time of the GPS week.
    time = _number(decoded, "T" if decoded.fmt.name in ("GPS", "GPS2") else "TimeMS") / 1e3
    return last if math.isnan(time) else time
