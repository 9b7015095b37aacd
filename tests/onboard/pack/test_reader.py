import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from ground.training.pack_writer import encode_pack
from onboard import Monitor
from onboard.monitor.solver import ChannelSolver
from onboard.pack.reader import HEADER, PackError, parse_pack, read_pack
from onboard.pack.spec import Tier

SAMPLE = Path(__file__).parents[2] / "samples" / "pack-v1.bwp"
CONTENT = SAMPLE.read_bytes()


@pytest.mark.parametrize(
    ("version", "methods"),
    [(1, {"mpp", "lines", "presampled", "table"}), (2, {"mpp", "sampled"})],
)
def test_a_stored_pack_gives_the_answers_stored_in_it_by_every_method(version, methods):
    channels = read_pack(SAMPLE.with_stem(f"pack-v{version}")).channels
    assert {spec.method for spec in channels} == methods
    for spec in channels:
        channel, arrays = ChannelSolver(spec), spec.arrays
        for state, expected in zip(arrays["check_states"], arrays["check_index"], strict=True):
            for tier in Tier:
                found = channel.solve(state, tier, 2.0)
                assert abs(found.beta - np.clip(expected, *spec.settings.band)) <= found.beta_error
            assert found.beta_error < 0.1


def test_the_version_2_sample_keeps_its_discrete_field_and_its_history():
    """`straps` fails when both s − a and s + flap / 20 − b do. `lug` has β = 5 − Q / 1000."""
    monitor = Monitor(SAMPLE.with_stem("pack-v2"), budget_us=1e9)
    for time, load in enumerate([0, 10, 0, 10, 0]):  # two cycles, each adding 10³
        channels = monitor.update({"s": 2, "flap": 10, "load": load}, time).channels
    assert channels["straps"].pf == pytest.approx(ndtr(-2) * ndtr(-2.5), rel=0.05)
    assert channels["lug"].beta == pytest.approx(3, abs=0.02)
    assert monitor.update({"s": 2, "flap": 5, "load": 0}, 5).channels["straps"].beta is None


def test_the_layout_is_as_specified():
    """Reads the file with nothing but the specification."""
    assert CONTENT[:12] == b"\x89BWP\r\n\x1a\n\x01\0\0\0"
    text_size, data_size = (int.from_bytes(b, "little") for b in (CONTENT[12:16], CONTENT[16:24]))
    assert len(CONTENT) == 24 + text_size + data_size + 32
    assert CONTENT[-32:] == hashlib.sha256(CONTENT[:-32]).digest()
    channel = json.loads(CONTENT[24 : 24 + text_size])["channels"][0]
    place = channel["arrays"]["knots"]
    start = 24 + text_size + place["offset"]
    knots = np.frombuffer(CONTENT, "<f8", place["shape"][0], start)
    assert start % 8 == 0
    assert [knots[0], knots[-1]] == channel["fields"][0]["range"]


@given(st.integers(1, len(CONTENT) - 1))
def test_any_truncation_is_named(size):
    with pytest.raises(PackError, match="truncated"):
        parse_pack(CONTENT[:size])


@given(st.integers(HEADER.size, len(CONTENT) - 1), st.integers(1, 255))
def test_any_altered_byte_is_named(position, flip):
    altered = bytearray(CONTENT)
    altered[position] ^= flip
    with pytest.raises(PackError, match="checksum"):
        parse_pack(bytes(altered))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"name = 1", "not a betawatch pack"),
        (CONTENT[:8] + b"\3" + CONTENT[9:], "version 3"),
    ],
    ids=["empty", "a study", "a later version"],
)
def test_other_files_are_refused_by_name(tmp_path, content, cause):
    (tmp_path / "p.bwp").write_bytes(content)
    with pytest.raises(PackError, match=rf"p\.bwp: .*{cause}"):
        read_pack(tmp_path / "p.bwp")


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("weights", lambda a: a[:, 1:], "wrong shape"),
        ("weights", lambda a: a * np.nan, "not finite"),
        ("mode", lambda a: a + 1, "do not match its modes"),
        ("knots", lambda a: a[::-1], "do not span"),
        ("knot_counts", lambda a: a + 1, "do not match"),
        ("error", lambda a: -a - 1, "negative"),
        ("mission_lines", lambda a: 2 * a, "unit length"),
    ],
)
def test_a_valid_checksum_does_not_excuse_bad_arrays(name, change, cause):
    spec = read_pack(SAMPLE).channels[0]
    broken = replace(spec, arrays={**spec.arrays, name: change(spec.arrays[name])})
    with pytest.raises(PackError, match=cause):
        parse_pack(encode_pack([broken], 0))
