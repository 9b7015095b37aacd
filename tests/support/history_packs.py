"""Channels with history fields, written by hand, and a service that keeps a ledger."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from support import linear_packs

from ground.training.pack_writer import encode_pack
from onboard import Monitor
from onboard.pack.history import HistorySpec
from onboard.pack.spec import Field

TOP, KNEE = 1e12, 1.0
SAMPLE_LEDGER = Path(__file__).parents[1] / "samples" / "ledger-v1.jsonl"


def true_beta(damage):
    return 8.0 - 0.25 * math.asinh(damage / KNEE)


def damage_at(beta):
    return KNEE * math.sinh(4 * (8.0 - beta))


def lug(name="lug", field="cycles", exponent=3.0, gate=0.0, source="strain", **settings):
    """β is `true_beta` of the rainflow sum. A source other than `strain` is a sensor."""
    fields = [Field("strain", -1e4, 1e4), Field(field, 0.0, TOP, knee=KNEE)]
    knots = [[-1e4, 1e4], np.linspace(0.0, math.asinh(TOP / KNEE), 9)]
    spec = linear_packs.sampled(fields, knots, lambda _, x: [8 - x / 4] * 2, name=name, **settings)
    counted = HistorySpec(field, "rainflow", source, (source,), exponent, gate)
    return replace(spec, history=(counted,))


def skin(time_constant=20.0, initial=300.0):
    """β = (1000 − skin) / 100, where skin lags behind `air`."""
    fields = [Field("air", 0.0, 2000.0), Field("skin", 0.0, 2000.0)]
    spec = linear_packs.sampled(
        fields, [[0.0, 2000.0]] * 2, lambda _, t: [10 - t / 100] * 2, name="panel"
    )
    lag = HistorySpec("skin", "lag", "air", ("air",), time_constant=time_constant, initial=initial)
    return replace(spec, history=(lag,))


def monitor(*specs):
    return Monitor(linear_packs.pack(*specs or [lug()]), budget_us=1e9)


def write(path, *specs):
    path.write_bytes(encode_pack(specs or [lug()], seed=0))
    return path


def fly(monitor, strains, start=0.0, step=0.01):
    """The lug's last estimate."""
    for i, strain in enumerate(strains):
        estimate = monitor.update({"strain": float(strain)}, start + i * step)
    return estimate.channels["lug"]
