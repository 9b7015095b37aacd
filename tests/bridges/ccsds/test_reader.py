"""Packets that are packed by hand, against the sample dictionary."""

import math
import re
import struct
from collections import Counter

import pytest
from support.running_bridge import VEHICLE_XTCE, loads_packet, space_packet

from bridges.ccsds.dictionary import Dictionary
from bridges.ccsds.reader import PacketReader
from bridges.mapping.assembler import Assembler
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import MapOptions
from ground.errors import InputError
from onboard.pack.spec import Field

FIELDS = {n: Field(n, 0, 9, unit) for n, unit in {"load": "kN", "nz": "g", "heat": "degC"}.items()}
THERMAL = space_packet(18, 0, struct.pack(">f", 300))


def read(*datagrams, crc=False, xtce=VEHICLE_XTCE):
    dictionary, counts = Dictionary(xtce), Counter()
    state_map = MapOptions({"time": "MET", "phase": "MODE"}).state_map(FIELDS)
    assembler = Assembler(Plan(state_map, FIELDS, dictionary))
    reader = PacketReader(dictionary, assembler.keys, crc, counts)
    records = [record for data in datagrams for record in reader.records(data, 0)]
    return [assembler.take(record, 0) for record in records], counts


def test_names_units_calibration_and_labels_come_from_the_dictionary():
    (_, state), counts = read(loads_packet(0, 2.5, nz=-19.6, ms=1500) + THERMAL)
    assert state.values == pytest.approx({"load": 2.5, "nz": -19.6 / 9.80665, "heat": 26.85})
    assert (state.time, state.phase, counts) == (pytest.approx(1.5), "ascent", {})


def test_a_value_outside_its_valid_range_is_no_reading():
    states, _ = read(loads_packet(0, 1, nz=-100), loads_packet(1, 1, nz=100))
    assert [math.isnan(state.values["nz"]) for state in states] == [False, True]


def test_each_apid_has_its_own_count():
    packets = [loads_packet(count, count % 10) for count in (16382, 16383, 16380, 0, 5)]
    states, counts = read(*packets[:4], THERMAL, packets[4])
    assert [s.values["load"] for s in states] == [2, 3, 0, 0, 5]
    assert ([s.after_gap for s in states], counts) == ([False] * 4 + [True], {"late": 1})


@pytest.mark.parametrize(
    ("datagram", "crc", "why"),
    [
        (b"", False, "damaged"),
        (THERMAL[:-1], False, "damaged"),
        (THERMAL + b"\0", False, "damaged"),
        (b"\x20" + THERMAL[1:], False, "damaged"),
        (space_packet(18, 0, bytes(3)), False, "damaged"),
        (loads_packet(0, 1, mode=7), False, "damaged"),
        (space_packet(18, 0, bytes(8)), False, "longer than the dictionary says"),
        (space_packet(2047, 0, bytes(4)), False, "not in the dictionary"),
        (THERMAL, True, "with a wrong checksum"),
    ],
)
def test_a_bad_packet_gives_no_value_and_is_counted(datagram, crc, why):
    states, counts = read(datagram, loads_packet(1, 3, crc=crc), crc=crc)
    assert ([state.values["load"] for state in states], counts) == ([3], {why: 1})


ENTRY = '<ParameterRefEntry parameterRef="NZ"/>'
SECOND_ROOT = '<SequenceContainer name="B"><EntryList/></SequenceContainer>'


def placed(bits):
    location = f"<LocationInContainerInBits><FixedValue>{bits}</FixedValue>"
    return f"{ENTRY[:-2]}>{location}</LocationInContainerInBits></ParameterRefEntry>"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (ENTRY, placed(8), "LOADS: LocationInContainerInBits is not supported"),
        (ENTRY, '<ArrayParameterRefEntry parameterRef="NZ"/>', "is not supported"),
        (ENTRY, ENTRY.replace("NZ", "NY"), "'NY' is missing"),
        ('"twosComplement"', '"twosComplement" bitOrder="leastSignificantBitFirst"', "bitOrder"),
        ("<FloatDataEncoding", '<FloatDataEncoding byteOrder="1,0,3,2"', "byteOrder '1,0,3,2'"),
        ("</ContainerSet>", "", "not valid XML: mismatched tag: line"),
        ("TelemetryMetaData", "CommandMetaData", "not a flat XTCE dictionary"),
        ("</ContainerSet>", f"{SECOND_ROOT}</ContainerSet>", "by --root"),
        ('"HEAT"', '"HEATER"', "no column 'heat'; did you mean 'HEATER'"),
    ],
)
def test_a_dictionary_that_would_be_misread_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "a.xml").write_text(VEHICLE_XTCE.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"a\.xml.*{message}"):
        read(xtce=path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_dictionary_as_other_tools_write_it(tmp_path, encoding):
    text = VEHICLE_XTCE.read_text().replace(ENTRY, "<!-- body axes -->" + placed(0))
    text = text.replace(' encoding="UTF-8"', "").replace("\n", "\r\n")
    (path := tmp_path / "a.xml").write_bytes(text.encode(encoding))
    assert read(loads_packet(0, 3), xtce=path)[0][0].values["load"] == 3


def accelerations(tmp_path, old, new, raws):
    """In m/s², for the sample dictionary with one change."""
    (path := tmp_path / "a.xml").write_text(re.sub(old, new, VEHICLE_XTCE.read_text(), flags=re.S))
    states, counts = read(*(loads_packet(0, 1, nz=raw / 100) for raw in raws), xtce=path)
    assert not counts
    return [9.80665 * state.values["nz"] for state in states]


@pytest.mark.parametrize("in_context", [False, True])
@pytest.mark.parametrize(("order", "between"), [("", 25), ('order="1"', 25), ('order="0"', 10)])
def test_a_spline_is_straight_lines_up_to_its_last_point(tmp_path, order, between, in_context):
    points = "".join(f'<SplinePoint raw="{10 * y}" calibrated="{y}"/>' for y in (0, 10, 40))
    spline = f"<SplineCalibrator {order}>{points}</SplineCalibrator>"
    always = '<Comparison parameterRef="MET" comparisonOperator="&gt;=" value="0"/>'
    context = f"<ContextMatch>{always}</ContextMatch><Calibrator>{spline}</Calibrator>"
    new = f"<DefaultCalibrator>{spline}</DefaultCalibrator>"
    if in_context:
        new = f"<ContextCalibratorList><ContextCalibrator>{context}</ContextCalibrator>"
        new += "</ContextCalibratorList>"
    old = "<DefaultCalibrator>.*?</DefaultCalibrator>"
    found = accelerations(tmp_path, old, new, [250, 400, 500, -100])
    assert found == pytest.approx([between, 40, math.nan, math.nan], nan_ok=True)


def test_a_valid_range_of_raw_values_applies_to_them(tmp_path):
    new = '<ValidRange minInclusive="100" validRangeAppliesToCalibrated="false"/>'
    found = accelerations(tmp_path, '<ValidRange minInclusive="-100".*?>', new, [0, 100])
    assert found == pytest.approx([math.nan, 1], nan_ok=True)
