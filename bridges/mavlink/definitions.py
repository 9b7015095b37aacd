"""MAVLink's fields as columns, with the units and "unknown" values of its own definitions."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from pymavlink.dialects.v20 import all as dialect

from bridges.mapping.catalog import Column, ColumnTable, message_name, split_name
from bridges.mapping.messages import column_of
from ground.errors import InputError
from onboard.pack.spec import Field

# MAVLink's spellings that would be unknown elsewhere, or mean something else.
_UNITS = {
    "mG": "mg",
    "g": "gram",
    "cdegC": "0.01 degC",
    "degE5": "1e-05 deg",
    "degE7": "1e-07 deg",
    "deg/2": "2 deg",
    "m/s*5": "0.2 m/s",
    "c%": "0.01 %",
    "d%": "0.1 %",
}


class Member(NamedTuple):
    """One number of a message: a field, or an element of one."""

    field: str
    element: int | None
    unit: str
    missing: tuple[float, ...]
    is_extension: bool  # MAVLink 1 does not carry it


@cache
def members(message: str) -> dict[str, Member]:
    """By the names that columns give them, such as `zacc` and `voltages[0]`."""
    found, is_extension = {}, False
    for element in _definitions()[message]:
        is_extension |= element.tag == "extensions"
        kind, _, length = element.get("type", "char").rstrip("]").partition("[")
        if element.tag == "field" and kind != "char":
            field, unit = element.attrib["name"], element.get("units", "")
            unit = "" if "multiplier" in element.attrib else _UNITS.get(unit, unit)
            missing = _missing(element.get("invalid", ""))
            for index in range(int(length)) if length else [None]:
                name = field if index is None else f"{field}[{index}]"
                found[name] = Member(field, index, unit, missing, is_extension)
    return found


def columns(message: str, name: str) -> Iterator[Column]:
    """Of a kind of message, under `name`, which may have an instance."""
    return (column_of(name, field, m.unit, m.missing) for field, m in members(message).items())


class ProtocolCatalog(ColumnTable):
    """All that a vehicle might send."""

    def __init__(self) -> None:
        self._kinds: dict[str, Any] = {kind.msgname: kind for kind in dialect.mavlink_map.values()}
        super().__init__("MAVLink", (c for kind in self._kinds for c in columns(kind, kind)))

    def named(self, name: str, target: Field) -> Column:
        message, instance, field = split_name(name.strip())
        column = super().named(f"{message}.{field}" if field else name, target)
        message, _, field = split_name(column.key)
        kind = self._kinds[message]
        by = kind.instance_field
        is_named = bool(by) and kind.fieldtypes[kind.fieldnames.index(by)] == "char"
        if is_named and not instance:
            raise InputError(f"{column.key}: say which, as {message}[{by}].{field}")
        if not is_named and not re.fullmatch(r"|0|[1-9]\d*" if by else "0?", instance):
            how = f"is told apart by the number in its {by}" if by else "has no instances"
            raise InputError(f"{name}: {message} {how}")
        key = f"{message_name(message, instance)}.{field}"
        return replace(column, key=key, label=key)


@cache
def _definitions() -> dict[str, ElementTree.Element]:
    """The generated classes leave out which values mean "unknown", so read their source."""
    folder, waiting = Path(dialect.__file__).parent, ["all.xml"]
    found: dict[str, ElementTree.Element] = {}
    for file in waiting:
        root = ElementTree.parse(folder / file).getroot()
        waiting += {str(include.text) for include in root.iter("include")} - {*waiting}
        found |= {message.attrib["name"]: message for message in root.iter("message")}
    return found


def _missing(invalid: str) -> tuple[float, ...]:
    """Of an array, `[x]` applies to each element. NaN needs no listing."""
    invalid = invalid.strip("[]")
    if limit := re.fullmatch(r"(U?)INT(\d+)_MAX", invalid):
        return (2.0 ** (int(limit[2]) - (not limit[1])) - 1,)
    if re.fullmatch(r"0x[\dA-F]+", invalid):
        return (float(int(invalid, 16)),)
    return (float(invalid),) if re.fullmatch(r"-?[\d.]+", invalid) else ()
