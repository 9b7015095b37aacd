"""The user's XTCE dictionary: its parameters as columns, and the container to start from."""

import warnings
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from space_packet_parser.xtce.definitions import XtcePacketDefinition

from bridges.ccsds.calibration import mend_calibrators, valid_range
from bridges.mapping.catalog import Column, ColumnTable
from ground.errors import InputError, suggestion

MAX_BYTES = 64 << 20

# space-packet-parser passes over these without a word, and would then read the wrong bits.
_UNSUPPORTED = (
    "ArrayParameterRefEntry",
    "ByteOrderList",
    "ContainerSegmentRefEntry",
    "IncludeCondition",
    "IndirectParameterRefEntry",
    "LocationInContainerInBits",
    "ParameterSegmentRefEntry",
    "RepeatEntry",
    "SpaceSystem",
    "StreamSegmentEntry",
)
_ORDERS = {  # and it takes any others for the first of these
    "bitOrder": ("mostSignificantBitFirst",),
    "byteOrder": ("mostSignificantByteFirst", "leastSignificantByteFirst"),
}
_NOT_NUMBERS = ("StringParameterType", "BinaryParameterType")


class Dictionary(ColumnTable):
    """`definition` parses packets, and the columns are its parameters that are numbers."""

    def __init__(self, path: Path, root: str | None = None) -> None:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
        try:
            system = ElementTree.fromstring(content)
            _refuse_unsupported(system)
            with warnings.catch_warnings(action="ignore"):
                self.definition = XtcePacketDefinition.from_xtce(BytesIO(content))
            self.definition.root_container_name = _root(system, self.definition, root)
            kinds = {k.get("name", ""): k for k in system.iterfind(".//{*}ParameterTypeSet/*")}
            for name, kind in self.definition.parameter_types.items():
                mend_calibrators(kinds[name], kind.encoding)
            super().__init__(str(path), _columns(kinds, self.definition))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except ElementTree.ParseError as error:
            raise InputError(f"{path}: not valid XML: {error}") from None
        except KeyError as error:
            raise InputError(f"{path}: not usable as XTCE: {error} is missing") from None
        except Exception as error:  # the parser's errors share no base class
            raise InputError(f"{path}: not usable as XTCE: {error}") from None


def _refuse_unsupported(system: Element) -> None:
    if system.find("{*}TelemetryMetaData/{*}ContainerSet") is None:
        raise InputError("not a flat XTCE dictionary: it has no TelemetryMetaData/ContainerSet")
    for owner in (*system.iterfind("{*}TelemetryMetaData/*/*"), *system.iterfind("{*}SpaceSystem")):
        for element in owner.iter():
            tag = element.tag.rpartition("}")[2]
            follows_on = element.get("referenceLocation", "previousEntry") == "previousEntry"
            no_offset = follows_on and element.findtext("{*}FixedValue", "").strip() == "0"
            if tag in _UNSUPPORTED and not (tag == "LocationInContainerInBits" and no_offset):
                advice = "write flat XTCE, with each entry straight after the one before"
                raise InputError(f"{owner.get('name')}: {tag} is not supported; {advice}")
            for key, known in _ORDERS.items():
                if (order := element.get(key, known[0])) not in known:
                    raise InputError(f"{owner.get('name')}: {key} {order!r:.40} is not supported")


def _root(system: Element, definition: Any, given: str | None) -> str:
    containers = definition.containers
    if given:
        if given not in containers:
            raise InputError(f"no container {given!r}{suggestion(given, containers)}")
        return given
    parts = {entry.get("containerRef") for entry in system.iterfind(".//{*}ContainerRefEntry")}
    roots = [n for n, c in containers.items() if not c.base_container_name and n not in parts]
    if len(roots) != 1:
        raise InputError(f"say which container every packet starts with, by --root: {roots[:20]}")
    return roots[0]


def _columns(elements: Mapping[str, Element], definition: Any) -> Iterator[Column]:
    for name, parameter in definition.parameters.items():
        kind = parameter.parameter_type
        element, labels = elements[kind.name], getattr(kind, "enumeration", {})
        if not element.tag.endswith(_NOT_NUMBERS) and bytes not in map(type, labels):
            unit = _unit(element) or kind.unit or ""
            yield Column(name, name, unit, valid_range=valid_range(element), enumeration=labels)


def _unit(kind: Element) -> str:
    """The product of the calibrated value's units, with the powers that the parser leaves out."""
    parts = []
    for unit in kind.iterfind("{*}UnitSet/{*}Unit"):
        if unit.get("form", "calibrated") == "calibrated":
            power, factor = float(unit.get("power", 1)), unit.get("factor", "1")
            part = (unit.text or "").strip() + (f"^{power:g}" if power != 1 else "")
            parts.append(part if factor in ("1", "1.0") else f"{factor} {part}")
    return "*".join(parts)
