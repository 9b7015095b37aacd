"""The XTCE 1.2 dictionary of a pack's estimate packet. It is flat, since not all readers nest."""

import sys
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ground.export import packet
from ground.export.packet import Enumeration, Number, PacketLayout
from onboard.estimate import Status
from onboard.pack.reader import Pack

NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
SCHEMA = "https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd"
ROOT_CONTAINER = "CCSDSPacket"

_LARGEST = repr(sys.float_info.max)  # the valid range is all that is finite


def xtce_dictionary(pack: Pack, apid: int = packet.DEFAULT_APID) -> bytes:
    layout = PacketLayout(pack.channels)
    system = Element(
        "SpaceSystem",
        {
            "xmlns": NAMESPACE,
            "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
            "xsi:schemaLocation": f"{NAMESPACE} {SCHEMA}",
        },
        name="betawatch",
        shortDescription=f"Structural reliability, from the pack {pack.digest}",
    )
    telemetry = SubElement(system, "TelemetryMetaData")
    types = SubElement(telemetry, "ParameterTypeSet")
    parameters = SubElement(telemetry, "ParameterSet")

    def declare(name: str, kind: Element, description: str) -> None:
        kind.set("name", f"{name}_Type")
        types.append(kind)
        attributes = {"parameterTypeRef": f"{name}_Type", "shortDescription": description}
        SubElement(parameters, "Parameter", attributes, name=name)

    for name, bits in packet.HEADER.items():
        declare(name, _integer_type(bits), "Of the primary header")
    declare(packet.LAYOUT_ID, _integer_type(32), "Differs for a pack with another layout")
    for item in layout.items:
        kind = _float_type(item) if isinstance(item, Number) else _enumerated_type(item)
        declare(item.name, kind, item.description)
    declare(packet.CHECKSUM, _integer_type(16), "CRC-16-CCITT of all that comes before")

    containers = SubElement(telemetry, "ContainerSet")
    _container(containers, ROOT_CONTAINER, [*packet.HEADER]).set("abstract", "true")
    ours = _container(containers, "Betawatch", [packet.LAYOUT_ID])
    ours.set("abstract", "true")
    _inherit(ours, ROOT_CONTAINER, "PKT_APID", apid)
    names = [*(item.name for item in layout.items), packet.CHECKSUM]
    estimate = _container(containers, "Estimate", names)
    _inherit(estimate, "Betawatch", packet.LAYOUT_ID, layout.identifier)
    # From this rate a control room knows when a value has expired. It allows for one lost packet.
    slowest = f"{1 / (2 * packet.LONGEST_PAUSE):g}"
    estimate.insert(0, Element("DefaultRateInStream", basis="perSecond", minimumValue=slowest))
    indent(system)
    return tostring(system, "utf-8", xml_declaration=True) + b"\n"


def _integer_type(bits: int) -> Element:
    kind = Element("IntegerParameterType", signed="false")
    SubElement(kind, "IntegerDataEncoding", sizeInBits=str(bits), encoding="unsigned")
    return kind


def _float_type(number: Number) -> Element:
    kind = Element("FloatParameterType", sizeInBits="64")
    if number.unit:
        SubElement(SubElement(kind, "UnitSet"), "Unit").text = _printable(number.unit)
    SubElement(kind, "FloatDataEncoding", sizeInBits="64", encoding="IEEE754_1985")
    SubElement(kind, "ValidRange", minInclusive=f"-{_LARGEST}", maxInclusive=_LARGEST)
    if number.limits:
        ranges = SubElement(SubElement(kind, "DefaultAlarm"), "StaticAlarmRanges")
        for level, limit in zip(("WarningRange", "CriticalRange"), number.limits, strict=True):
            SubElement(ranges, level, minExclusive=repr(float(limit)))  # where there is no alarm
        # Or every pause and inactive phase would raise a critical alarm, and hide the real ones.
        no_number = SubElement(SubElement(kind, "ContextAlarmList"), "ContextAlarm")
        SubElement(SubElement(no_number, "StaticAlarmRanges"), "WatchRange", minInclusive=_LARGEST)
        SubElement(
            SubElement(no_number, "ContextMatch"),
            "Comparison",
            parameterRef=number.status,
            comparisonOperator=">=",
            value=str(Status.OUTSIDE.value),
            useCalibratedValue="false",
        )
    return kind


def _enumerated_type(enumeration: Enumeration) -> Element:
    kind = Element("EnumeratedParameterType")
    SubElement(kind, "IntegerDataEncoding", sizeInBits="8", encoding="unsigned")
    labels = SubElement(kind, "EnumerationList")
    for value, label in enumerate(enumeration.labels):
        SubElement(labels, "Enumeration", value=str(value), label=_printable(label))
    if enumeration.levels:
        alarms = SubElement(SubElement(kind, "DefaultAlarm"), "EnumerationAlarmList")
        for label, level in enumeration.levels.items():
            SubElement(alarms, "EnumerationAlarm", alarmLevel=level, enumerationLabel=label)
    return kind


def _container(containers: Element, name: str, parameters: list[str]) -> Element:
    container = SubElement(containers, "SequenceContainer", name=name)
    entries = SubElement(container, "EntryList")
    for parameter in parameters:
        SubElement(entries, "ParameterRefEntry", parameterRef=parameter)
    return container


def _inherit(container: Element, base: str, parameter: str, value: int) -> None:
    parent = SubElement(container, "BaseContainer", containerRef=base)
    criteria = SubElement(parent, "RestrictionCriteria")
    SubElement(criteria, "Comparison", parameterRef=parameter, value=str(value))


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(filter(str.isprintable, text))
