"""The exported dictionary, as space-packet-parser validates it and decodes packets by it."""

import math
import struct
from dataclasses import replace

import pytest
from space_packet_parser import load_xtce, validate_xtce
from space_packet_parser.exceptions import UnrecognizedPacketTypeError
from support import ramp
from support.running_monitor import write_ramp_pack
from support.solvers import ground

from ground.export.packet import PacketLayout
from ground.export.xtce import xtce_dictionary

SPECS = (
    ramp.spec("spar", mission=True, headroom=("load",)),
    ramp.spec("left <fin>", index="eta"),
    ramp.spec("left (fin)", index="eta"),
)


def decoded(tmp_path, estimate, sender=SPECS):
    path = tmp_path / "pack.xml"
    path.write_bytes(xtce_dictionary(ramp.pack(*SPECS), apid=7))
    data = PacketLayout(sender).encode(estimate) + bytes(2)
    return load_xtce(path).parse_bytes(struct.pack(">3H", 7, 0xC000, len(data) - 1) + data)


def test_export_writes_a_dictionary_that_the_schema_admits(tmp_path, capsys):
    pack, path = write_ramp_pack(tmp_path / "a.bwp"), tmp_path / "a.xml"
    assert ground(capsys, "export", pack, "--xtce", path)[0] == 0
    assert "spar_beta" in load_xtce(path).parameters
    path.write_bytes(xtce_dictionary(ramp.pack(*SPECS)))
    assert validate_xtce(path, level="schema", allow_schema_download=False).valid
    assert load_xtce(path).parameters["spar_load_up"].parameter_type.unit == "kN"


def test_export_needs_a_target_that_is_not_the_pack(tmp_path, capsys):
    pack = write_ramp_pack(tmp_path / "a.bwp")
    before = pack.read_bytes()
    assert ground(capsys, "export", pack)[0] == 2
    assert ground(capsys, "export", pack, "--xtce", pack)[0] == 2
    assert pack.read_bytes() == before


def test_every_value_is_read_back_under_its_name(tmp_path):
    keys = "beta beta_error beta_lower beta_upper pf pf_upper pf_mission pf_mission_upper"
    numbers = {key: 1 / n for n, key in enumerate([*keys.split(), "mission_unseen_s"], 1)}
    words = {"status": 1, "alarm": 2, "governing": "bending", "mission_complete": True}
    spar = numbers | words | {"headroom": {"load": {"up": 0.25, "down": 3.0}}}
    fins = {"left <fin>": {"eta": 1.5, "eta_error": 0.25}, "left (fin)": {"eta": 2.5}}
    packet = decoded(tmp_path, {"timestamp": 12, "channels": {"spar": spar, **fins}})
    assert {key: packet[f"spar_{key}"] for key in numbers} == numbers
    labels = [packet[f"spar_{key}"] for key in words]
    assert labels == ["DEGRADED", "WARNING", "bending", "COMPLETE"]
    assert packet["spar_beta_worst"] == 1 / 3 - 1 / 2
    assert (packet["timestamp"], packet["spar_load_up"], packet["spar_load_down"]) == (12, 0.25, 3)
    assert (packet["left__fin__eta_worst"], packet["left__fin__eta_2"]) == (1.25, 2.5)


@pytest.mark.parametrize("nothing", [None, math.nan, math.inf, "4", [], True])
def test_a_missing_number_is_infinite_on_its_unsafe_side(tmp_path, nothing):
    spar = dict.fromkeys(("beta", "beta_lower", "beta_error", "pf", "headroom"), nothing)
    packet = decoded(tmp_path, {"channels": {"spar": spar}})
    for key in ("beta", "beta_worst", "load_up"):
        assert packet[f"spar_{key}"] == -math.inf
    assert packet["spar_pf"] == packet["spar_pf_mission"] == math.inf
    words = [packet[f"spar_{key}"] for key in ("status", "alarm", "mission_complete")]
    assert words == ["STALE", "UNKNOWN", "INCOMPLETE"]


def test_the_dictionary_of_another_layout_reads_nothing(tmp_path):
    with pytest.raises(UnrecognizedPacketTypeError):
        decoded(tmp_path, {}, sender=(replace(SPECS[0], name="rib"), *SPECS[1:]))
