"""Seeded damage to messages and packs, on the real kernels.

Run it with NUMBA_BOUNDSCHECK=1 and an empty NUMBA_CACHE_DIR to catch any out-of-bounds access.
"""

import gc
import hashlib
import json
import math
import random
import struct
from collections import Counter
from contextlib import suppress
from pathlib import Path

import msgpack
import numpy as np
import pytest

from ground.training.pack_writer import encode_pack
from onboard import Monitor, PackError, Status
from onboard.monitor.channel import ChannelMonitor
from onboard.pack.layout import ARRAYS
from onboard.pack.reader import CHECKSUM_BYTES, HEADER, MAGIC, VERSION, parse_pack
from onboard.pack.spec import ChannelSpec, Field, Settings, Tier
from onboard.service.service import Service
from onboard.transport import wire

PACKS = sorted((Path(__file__).parents[1] / "samples").glob("*.bwp"))
BAD_VALUES = [
    None,
    True,
    False,
    "",
    "7",
    "x" * 99,
    [],
    [1.0],
    {},
    {"a": {}},
    math.nan,
    math.inf,
    1e308,
]
BAD_VALUES += [-1e308, 5e-324, 0, -1, 1, 2, 3, 1000, 2**31, 2**64 - 1, -(2**63)]
BAD_WIRE_VALUES = [*BAD_VALUES, b"\xff", msgpack.ExtType(5, b"x"), msgpack.Timestamp(1)]


def damage_bytes(data, rng):
    place, data = rng.randrange(len(data)), bytearray(data)
    match rng.randrange(6):
        case 0:
            del data[place:]
        case 1:
            data[place:place] = rng.randbytes(rng.randint(1, 9))
        case 2:
            del data[place : place + rng.randint(1, 9)]
        case 3:
            data[place:] = bytes([rng.choice(b"\x91\x81\xdc\xdf\xc6\x00")]) * rng.randint(1, 2000)
        case _:
            data[place] ^= rng.randint(1, 255)
    return bytes(data)


def damage_tree(tree, rng, bad_values):
    """Remove, nudge or replace one node."""
    key = rng.choice(list(tree) if type(tree) is dict else range(len(tree)))
    node = tree[key]
    if type(node) in (dict, list) and node and rng.random() < 0.9:
        damage_tree(node, rng, bad_values)
    elif rng.random() < 0.15:
        del tree[key]
    elif type(node) is int and rng.random() < 0.5:
        tree[key] += rng.choice([-8, -1, 1, 4, 8])
    else:
        tree[key] = rng.choice(bad_values)


def random_state(fields, rng):
    return {f.name: rng.choice([f.lower, f.upper, rng.uniform(f.lower, f.upper)]) for f in fields}


def leaves(tree):
    for value in tree.values():
        yield from leaves(value) if type(value) is dict else [value]


def assert_sound(channel):
    """No number under a status that has none, and otherwise only possible ones."""
    numbers = [value for value in leaves(channel) if type(value) is float]
    assert bool(numbers) == (channel["status"] < Status.OUTSIDE)
    assert all(map(math.isfinite, numbers))
    assert all(0 <= (channel.get(key) or 0) <= 1 for key in ("pf", "pf_upper", "pf_mission"))
    assert numbers or channel["alarm"] != 0


def may_have_numbers(payload, fields):
    """The rule for a usable state, written out apart from the service's."""
    message = msgpack.unpackb(payload, strict_map_key=False)
    state = message.get("state")
    return (
        message.get("valid") in (None, True)
        and type(state) is dict
        and all(type(state.get(f.name)) in (int, float) for f in fields)
        and all(f.lower <= state[f.name] <= f.upper for f in fields)
    )


@pytest.mark.parametrize("total", [10_000, pytest.param(100_000, marks=pytest.mark.heavy)])
def test_damaged_messages(ramp_pack, total):
    rng, estimates, statuses = random.Random(6), [], Counter()

    def send(topic, message):
        payload = wire.encode(message)
        if topic == wire.ESTIMATE:
            estimates.append(msgpack.unpackb(payload))

    service = Service(Monitor(ramp_pack, 1e9), send, 0.0)
    fields = service.monitor.channels["spar"].spec.fields

    def answer(payload, now):
        service.receive([payload], now)
        service.answer()
        return estimates.pop() if estimates else None

    gc.collect()
    gc.disable()
    try:
        for seq in range(0, 2 * total, 2):
            now = seq * 1e-3
            message = {"seq": seq, "timestamp": now, "state": random_state(fields, rng)}
            message |= {"valid": True, "phase": "cruise"}
            if rng.random() < 0.3:
                damage_tree(message, rng, BAD_WIRE_VALUES)
                payload = wire.encode(message)
            else:
                payload = damage_bytes(wire.encode(message), rng)
            if estimate := answer(payload, now):
                spar = estimate["channels"]["spar"]
                statuses[spar["status"]] += 1
                assert_sound(spar)
                assert spar["beta"] is None or may_have_numbers(payload, fields)
            good = answer(wire.encode_state(seq + 1, now + 1e-3, {"load": 3, "heat": 0}), now)
            assert (good or {}).get("seq") == seq + 1, payload
            assert math.isclose(good["channels"]["spar"]["beta"], 4)
        assert gc.collect() < 100  # the service has no collector, so it must make no cycles
    finally:
        gc.enable()
    counters = service.counters
    outcomes = counters.answered + counters.malformed + counters.duplicate + counters.reordered
    assert counters.received == outcomes == 2 * total
    assert min(counters.malformed, statuses[Status.INVALID], statuses[Status.OUTSIDE]) > total / 100


def damage_pack(content, rng, raw=0.8):
    """Damage behind a valid checksum, but for the share `raw` of the time."""
    if rng.random() < raw:
        return damage_bytes(content, rng)
    start = HEADER.size + HEADER.unpack_from(content)[2]
    text, data = content[HEADER.size : start], bytearray(content[start:-CHECKSUM_BYTES])
    manifest = json.loads(text)
    if rng.random() < 0.1:
        text = damage_bytes(text, rng)
    elif rng.random() < 0.6:
        damage_tree(manifest["channels"], rng, BAD_VALUES)
        text = json.dumps(manifest).encode()
    else:
        array = rng.choice(list(rng.choice(manifest["channels"])["arrays"].values()))
        place = array["offset"] + 4 * rng.randrange(math.prod(array["shape"]) or 1)
        value = rng.choice([0, -1, 1e-30, 1e8, -1e8, 1e30, math.nan, rng.gauss(0, 3)])
        word = rng.choice([struct.pack("<f", value), struct.pack("<d", value), rng.randbytes(4)])
        data[place : place + len(word)] = word
    body = HEADER.pack(MAGIC, VERSION, len(text), len(data)) + text + data
    return body + hashlib.sha256(body).digest()


def fly(spec, rng):
    monitor = ChannelMonitor(spec)
    for tick, tier in enumerate([*Tier, Tier.FULL, Tier.FULL]):
        channel = monitor.update(random_state(spec.fields, rng), tick * 0.1, None, tier)
        assert_sound(wire._channel_map(channel))


@pytest.mark.parametrize("path", PACKS, ids=lambda path: path.name)
@pytest.mark.parametrize("total", [1500, pytest.param(10_000, marks=pytest.mark.heavy)])
def test_damaged_packs(path, total):
    rng, content, flown = random.Random(6), path.read_bytes(), 0
    intact = {spec.digest for spec in parse_pack(content).channels}
    for _ in range(-(-total // len(PACKS))):
        try:
            for spec in parse_pack(damage_pack(content, rng)).channels:
                if spec.digest not in intact:
                    fly(spec, rng)
                    flown += 1
        except PackError:
            pass
    assert flown > total / 50 / len(PACKS)


def random_channel(rng):
    """Random numbers in arrays whose shapes agree with each other, but with no study."""
    size = {axis: int(rng.integers(1, 4)) for _, axes in ARRAYS.values() for axis in axes}
    size |= {2: 2, 3: 3, "fields": int(rng.integers(4)), "spline knots": int(rng.integers(2, 5))}
    method, modes = rng.choice(["table", "mpp", "lines", "presampled"]), int(rng.integers(1, 3))
    counts = rng.integers(2, 4, size["fields"])
    size |= {
        "knots": counts.sum(),
        "nodes": counts.prod(),
        "outputs": modes + (1 if method == "table" else size["cases"]),
        "inputs": size["variables"] + size["fields"],
        "line columns": size["dimensions"] + 1,
        "fuzzy branches": rng.choice([0, size["branches"]]),
    }
    scale = rng.choice([0, 1, 1, 1, 1e4])
    arrays = {
        name: rng.normal(0, scale if rng.random() < 0.3 else 1, [size[axis] for axis in axes])
        for name, (_, axes) in ARRAYS.items()
    }
    arrays |= {name: abs(arrays[name]) for name in ("error", "tier_error", "knee", "index")}
    arrays |= {name: np.arange(len(arrays[name])) % modes for name in ("mode", "side_mode")}
    arrays["knot_counts"] = counts
    arrays["knots"] = np.concatenate([[], *(np.linspace(0, 1, count) for count in counts)])
    for name in ("lines", "mission_lines"):
        rows = rng.normal(size=arrays[name].shape)[:, 1:]
        arrays[name][:, :-1], arrays[name][:, -1] = rows / np.linalg.norm(rows, axis=1)[:, None], 1
    mission = bool(method != "table" and rng.integers(2))
    names = list(ARRAYS)[: list(ARRAYS).index("residual" if method == "table" else "lines")]
    names += {"table": ["sides", "side_mode"], "lines": ["lines"]}.get(method, [])
    names += ["mission_lines"] * mission
    stored = {name: arrays[name].astype("<" + ARRAYS[name][0]) for name in names}
    fields = tuple(Field(f"f{k}", 0.0, 1.0) for k in range(size["fields"]))
    settings = Settings(mission=mission, headroom=tuple(field.name for field in fields[:2]))
    return ChannelSpec("c", "beta", fields, ("m", "n")[:modes], settings, method, stored)


def test_packs_of_any_shape():
    rng, flown = np.random.default_rng(6), Counter()
    for seed in range(200):
        with suppress(PackError):
            (spec,) = parse_pack(encode_pack([random_channel(rng)], seed)).channels
            fly(spec, random.Random(seed))
            flown[spec.method] += 1
    assert len(flown) == 4
    assert flown.total() > 100
