"""The wire's limits, and docs/interface.md against what the service really sends."""

import json
import re
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ramp import ServiceRig, spec

from onboard.transport import wire

ROOT = Path(__file__).parents[3]
DOCUMENT = (ROOT / "docs" / "interface.md").read_text()
SAMPLES = {
    topic: (json.loads(text), bytes.fromhex(digits))
    for topic, text, digits in re.findall(
        r"### Sample `(\w+)`\s+```json(.*?)```\s+```text(.*?)```", DOCUMENT, re.S
    )
}


def shape(value):
    """Keys, their order and the types, without the values."""
    return [(k, shape(v)) for k, v in value.items()] if type(value) is dict else type(value)


def nested(depth):
    return {"seq": 0} if depth == 1 else {"inner": nested(depth - 1)}


@pytest.mark.parametrize("topic", ["state", "estimate", "command"])
def test_samples_are_byte_exact(topic):
    message, payload = SAMPLES[topic]
    assert wire.encode(message) == payload
    assert wire.decode(payload) == message


def test_sample_state_is_answered_like_the_sample_estimate(clock):
    message, payload = SAMPLES["state"]
    assert wire.encode_state(**message) == payload
    estimate, sample = ServiceRig().deliver(payload), SAMPLES["estimate"][0]
    assert shape(estimate) == shape(sample)
    assert estimate["channels"]["spar"]["beta"] == sample["channels"]["spar"]["beta"]


def test_keys_are_the_same_with_and_without_numbers(clock):
    rig = ServiceRig(spec(mission=True, headroom=("load",)), spec("panel", index="eta"))
    with_numbers, without = rig.fly(4), rig.fly(4, valid=False)
    for name in ("spar", "panel"):
        assert list(with_numbers[name]) == list(without[name])
    assert without["panel"] == {
        **{"status": 4, "alarm": 3, "eta": None, "eta_error": None, "governing": None},
        "modes": {"bending": {"eta": None}},
    }
    assert set(without["spar"]["headroom"]["load"].values()) == {None}
    assert "eta" not in with_numbers["spar"]


def test_every_published_key_is_documented(clock):
    def keys(value):
        return (
            {*value, *(k for v in value.values() for k in keys(v))} if type(value) is dict else ()
        )

    rig = ServiceRig(spec(mission=True, headroom=("load",)), spec("panel", index="eta"))
    estimate = rig.deliver(rig.frame(0, phase="cruise", valid=False))
    rig.wait(1.0)
    published = {k for message in (estimate, *(m for _, m in rig.published)) for k in keys(message)}
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", DOCUMENT))))
    assert published - documented == {"spar", "panel", "bending", "heat"}  # the pack's own names


def test_nesting_is_limited():
    assert wire.decode(wire.encode(nested(wire.MAX_DEPTH))) == nested(wire.MAX_DEPTH)
    with pytest.raises(wire.WireError, match="nested more than 32"):
        wire.decode(wire.encode(nested(wire.MAX_DEPTH + 1)))


@pytest.mark.parametrize(
    "payload",
    [
        wire.encode({"seq": 0, "timestamp": 0, "pad": "x" * wire.MAX_INPUT_BYTES}),
        wire.encode({"seq": 0, "timestamp": 0, "pad": [0] * (wire.MAX_ITEMS + 1)}),
        wire.encode({"seq": True, "timestamp": 0}),
        wire.encode({"seq": 0, "timestamp": float("inf")}),
        wire.encode({"seq": 0, "timestamp": 0}) + b"\0",
        b"\x91" * 10_000,
        b"\xdd\xff\xff\xff\xff",
    ],
    ids=["size", "items", "seq", "timestamp", "trailing", "depth", "claimed length"],
)
def test_malformed_state(payload):
    with pytest.raises(wire.WireError):
        wire.decode_state(payload)


@pytest.mark.parametrize(
    ("extras", "valid"),
    [({"valid": flag}, True) for flag in (True, 1, None)]
    + [({"valid": flag}, False) for flag in (False, 0, "false", [])]
    + [({"phase": 3}, False), ({7: "unknown key"}, True)],
)
def test_a_state_is_valid_only_if_its_flag_is_true_or_absent(extras, valid):
    assert wire.decode_state(msgpack.packb({"seq": 1, "timestamp": 2, **extras})).valid is valid


@given(st.binary(max_size=64))
def test_any_bytes_give_a_map_or_a_wire_error(payload):
    try:
        message = wire.decode(payload)
    except wire.WireError:
        return
    assert type(message) is dict
