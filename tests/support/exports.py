"""Exports built for this computer, and flights that hold one to the Python monitor."""

import math
import shutil
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import linear_packs

from ground.export.c_folder import write_folder
from ground.export.exported import Export
from ground.export.library import Library, build_library
from ground.export.table import spread_states
from onboard.estimate import Alarm, Status
from onboard.pack.spec import Field

STRICT = ("-Wall", "-Wextra", "-pedantic", "-Werror")
ROUNDING = 1e-5
AWKWARD = ['*/ #error "', "a??/", "a b", "A-B", "<![CDATA[&β", "bw_x %n {{ 1 }}\\", "time", "valid"]
SEVERITY = {Alarm.NORMAL: 0, Alarm.UNKNOWN: 1, Alarm.CAUTION: 2, Alarm.WARNING: 3}


def need(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"{missing[0]} is not installed")


def run(*command, **options):
    """What it printed, having succeeded."""
    done = subprocess.run(
        [str(word) for word in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
        **options,
    )
    assert done.returncode == 0, done.stdout[-4000:]
    return done.stdout


def compiled(export, folder, prefix="bw"):
    need("cc")
    write_folder(export, folder, prefix)
    build_library(folder, folder / "monitor.so")
    return Library(folder, folder / "monitor.so")


def every_feature():
    """Guards, a discrete field, phases, cases, a withheld region, η with sides, and no field."""
    load = Field("load", 0.1, 10.3, "kN", stuck_after=0.0405, max_rate=300.0)
    flap = Field("flap", 0.0, 25.1, "deg", values=(0.0, 10.3, 25.1))
    knots = [np.linspace(0.1, 10.3, 18), flap.values]

    def outputs(x, flap):
        bending, shear = 7.5 - x + flap / 25, 6.0 - 0.05 * x**2
        system = min(bending, shear) - 0.05
        return [system, system - 0.2, system + 0.3, bending, shear]

    error = np.full((18, 3), 0.05)
    error[3:5, 1] = 1e4
    settings = {"phases": ("Cruise", "climb"), "headroom": ("load", "flap"), "raise_after": 2}
    spar = linear_packs.sampled(
        [load, flap], knots, outputs, ("bending", "shear"), error.ravel(), **settings
    )
    heat = Field("heat", -20.0, 80.0, "degC")
    panel = tabulated_eta("panel", heat, [[(t - 20) / 5, (35 - t) / 5] for t in (-20, 80)])
    constant = linear_packs.sampled([], [[0.0]], lambda _: [3.5, 3.5], name="bolt")
    constant = linear_packs.changed(constant, knot_counts=[], knots=[], check_states=[[]])
    return Export.of(linear_packs.pack(spar, panel, constant))


def awkward_names():
    """Each is a channel, and its field, unit, mode and phase. β = 7 − the field."""
    specs = [
        linear_packs.sampled(
            [Field(name, 0.0, 10.0, name, max_rate=5.0)],
            [[0, 10]],
            lambda x: [7 - x] * 2,
            (name,),
            name=name,
            phases=(name,),
            headroom=(name,),
        )
        for name in AWKWARD
    ]
    return Export.of(linear_packs.pack(*specs))


def tabulated_eta(name, field, sides):
    """One mode, whose η is the greater of two sides that are linear across the field."""
    ends = [field.lower, field.upper]
    settings = {"headroom": (field.name,), "caution": 2.5, "priority": 1}
    greatest = dict(zip(ends, np.max(sides, axis=1), strict=True))
    spec = linear_packs.sampled([field], [ends], lambda x: [greatest[x]] * 2, name=name, **settings)
    arrays = {key: array for key, array in spec.arrays.items() if key != "form"}
    spec = replace(spec, index="eta", method="table", arrays=arrays)
    return linear_packs.changed(spec, sides=sides, side_mode=[0, 0])


def flight(export, count, seed=0):
    """States that wander, dwell and jump, with every kind of bad one, in single precision."""
    rng, fields = np.random.default_rng(seed), tuple(export.fields)
    states = np.resize(spread_states(fields, count, rng), (count, len(fields)))
    continuous = np.array([field.values is None for field in fields], dtype=bool)
    shares = rng.choice([0.0, 0.03, 1.0], count // 8 + 1, p=[0.1, 0.4, 0.5]).repeat(8)
    for i in np.flatnonzero(shares[1:count] < 1) + 1:
        states[i] = states[i - 1] + continuous * shares[i] * (states[i] - states[i - 1])
    for column, field in zip(states.T, fields, strict=True):
        edges = np.float32(field.values or (field.lower, field.upper))
        beside = [
            *np.nextafter(edges, np.float32(np.inf)),
            *np.nextafter(edges, -np.float32(np.inf)),
        ]
        bad = [np.nan, np.inf, -np.inf, 3e38, 2 * field.upper - field.lower, *beside]
        rows = rng.random(count) < 0.06 / len(fields)
        column[rows] = rng.choice(bad, rows.sum())
    steps = rng.choice([0.01, 0.0, -2.0, 0.3, 30.0], count, p=[0.98, 0.008, 0.004, 0.004, 0.004])
    phases = [None, "other", *(phase.upper() for phase in export.phases)]
    for values, time in zip(
        states.astype(np.float32).tolist(), steps.cumsum().tolist(), strict=True
    ):
        state = {field.name: value for field, value in zip(fields, values, strict=True)}
        chance = rng.random()
        phase = phases[rng.integers(len(phases))] if chance > 0.95 else None
        yield state, round(time, 2), chance > 0.01, phase


def compare(export, library, count, seed=0):
    """Fly both, and assert what the export promises. Returns counts, and the largest widening."""
    monitor, seen, widening = export.monitor, Counter(), 0.0
    monitor.reset()
    library.reset()
    for i, (state, time, valid, phase) in enumerate(flight(export, count, seed)):
        confirmed = i % 211 > 3
        if i % 500 == 499:
            monitor.stale(time)
            assert library.check_stale(math.inf)
        monitor.accept(state, time, valid, phase)
        estimate = monitor.answer(None, confirmed)
        found = library.update(state, time, valid, phase, confirmed)
        assert library.suspect == (estimate.suspect or {}), i
        seen.update(library.suspect.values())
        for channel in export.channels:
            c, python = found[channel.spec.name], estimate.channels[channel.spec.name]
            seen.update([python.status.name, python.alarm.name])
            seen["higher alarm"] += c.alarm is not python.alarm
            seen["other status"] += c.status is not python.status
            assert SEVERITY[c.alarm] >= SEVERITY[python.alarm], (i, state, c, python)
            widening = max(widening, compare_channel(channel.spec, c, python))
    return seen, widening


def compare_channel(spec, c, python):
    if max(c.status, python.status) >= Status.OUTSIDE:
        assert c.status is python.status, (c, python)
        assert {c.beta, c.eta, c.pf, c.beta_error, c.eta_error, c.governing} == {None}
        return 0.0
    keys = ["eta"] if spec.index == "eta" else ["beta", "beta_lower", "beta_upper"]
    ours, theirs = ([getattr(side, key) for key in keys] for side in (c, python))
    error, own_error = (getattr(side, f"{spec.index}_error") for side in (c, python))
    for side, values in ((c, ours), (python, theirs)):
        values += [getattr(side.modes[mode], spec.index) for mode in spec.modes]
    assert max(abs(a - b) for a, b in zip(ours, theirs, strict=True)) <= error, (c, python)
    if spec.index == "beta":
        pairs = ((c.pf, c.beta), (c.pf_lower, c.beta_upper), (c.pf_upper, c.beta_lower))
        assert all(math.isclose(pf, math.erfc(b / 2**0.5) / 2, rel_tol=2e-5) for pf, b in pairs)
    if c.status is not python.status and Status.DEGRADED not in (c.status, python.status):
        (bottom, top), unclipped = spec.settings.band, theirs if c.status else ours
        to_edge = min(min(x - bottom, top - x) for x in unclipped[: len(keys)])
        assert to_edge <= error - own_error + ROUNDING, (c, python)
    return error - own_error
