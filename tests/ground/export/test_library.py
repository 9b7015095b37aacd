"""The compiled library against the Python monitor, and against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import exports, linear_packs
from support.trained import fly

from ground.export.exported import Export
from onboard.estimate import Alarm, Headroom, Status
from onboard.pack.reader import read_pack
from onboard.pack.spec import Field

SAFE = {"load": 2.5, "flap": 0.0, "heat": 70.0}
EXAMPLES = (
    "airframe airframe-intervals beam bracket mechanism resonance separation wing tube-normal"
)


@pytest.fixture
def library(featured_library):
    featured_library.reset(stale_after=0.5)
    return featured_library


def ramp(tmp_path, field=None, **settings):
    """β = 7 − load, with an error of 0.125."""
    field = field or Field("load", 0.0, 10.0)
    knots = [[field.lower, field.upper]]
    spec = linear_packs.sampled([field], knots, lambda x: [7 - x] * 2, error=0.125, **settings)
    export = Export.of(linear_packs.pack(spec))
    return export, exports.compiled(export, tmp_path)


def test_a_pack_of_tables_has_the_monitors_statuses_and_alarms_exactly(featured, library):
    seen, _ = exports.compare(featured, library, 6000)
    assert seen["other status"] == seen["higher alarm"] == 0
    names = ["OK", "CLIPPED", "OUTSIDE", "INVALID", "INACTIVE", "stuck", "jump"]
    assert min(seen[name] for name in names) > 30
    assert min(seen[alarm.name] for alarm in Alarm) > 30


def test_a_pack_of_version_1_with_every_method(request, tmp_path):
    export = Export.of(read_pack(request.config.rootpath / "tests/samples/pack-v1.bwp"))
    seen, widening = exports.compare(export, exports.compiled(export, tmp_path), 2000)
    assert seen["OK"] > 1000
    assert 0 < widening <= 0.02


def test_a_fields_std_is_in_the_exported_index(tmp_path):
    study = """
    variables.r = { dist = "normal", mean = 15, std = 1.5 }
    state.load = { range = [0, 12], std = 2 }
    training.exploration_calls = 50
    modes.pull.g = "r - load"
    """
    export = Export.of(read_pack(fly(tmp_path, study).pack))
    library = exports.compiled(export, tmp_path)
    assert [field.name for field in export.fields] == ["load"]
    for time, load in enumerate([2.0, 7.5, 12.0]):
        found = library.update({"load": load}, time)["part"]
        assert abs(found.beta - (15 - load) / math.hypot(1.5, 2)) < min(0.03, found.beta_error)


@pytest.mark.heavy
@pytest.mark.parametrize("name", EXAMPLES.split())
def test_100_000_states_on_each_example(name, example_export, tmp_path):
    exports.need(*["ccx"] * (name == "bracket"))
    export = example_export(name)
    seen, widening = exports.compare(export, exports.compiled(export, tmp_path), 100_000)
    print(name, export.channels[0].size, export.channels[0].widening, widening, seen)
    assert seen["OK"] + seen["CLIPPED"] > 50_000
    assert seen["other status"] < 500  # each was within the added error of the band's edge
    assert name != "airframe" or widening <= 0.02


def test_no_number_beside_a_withheld_region_where_the_monitor_has_none(featured, library):
    """The bound passes the band's width within 0.0004 of the knot at 1.3."""
    statuses, load = [], np.float32(1.2999)
    while load < 1.3006:
        state = SAFE | {"load": float(load), "flap": float(np.float32(10.3))}
        featured.monitor.reset()
        library.reset()
        python, c = featured.monitor.update(state, 0.0).channels, library.update(state, 0.0)
        statuses.append((python["spar"].status is Status.OUTSIDE, c["spar"].beta is None))
        load = np.nextafter(load, np.float32(2))
    assert (True, False) not in statuses
    assert statuses.count((False, True)) < 10 < min(map(statuses.count, [(0, 0), (1, 1)]))


def test_a_withheld_region_beside_a_rounded_edge_passes_and_is_reported(tmp_path):
    """0.95 is no single, and from there the bound rises by 10,000 within 0.01."""
    knots, error = [[0.3, 0.9, 0.94, 0.95]], [0.01, 0.01, 1e4, 0.01]
    spec = linear_packs.sampled(
        [Field("mach", 0.3, 0.95)], knots, lambda x: [6 * x] * 2, error=error
    )
    export = Export.of(linear_packs.pack(spec))
    _, widening = exports.compare(export, exports.compiled(export, tmp_path), 2000)
    assert 0.01 < widening <= export.channels[0].widening.most * 1.001


def test_an_alarm_that_rose_early_is_not_late_the_next_time(tmp_path):
    """A wider bound sees a danger first. That alarm clears, and then the monitor's own rises."""
    _, library = ramp(tmp_path, raise_after=4, clear_after=1)
    loads = [4.0, 4.0, 4.0, 4.0, 2.0, 4.0]
    alarms = [library.update({"load": x}, t)["spar"].alarm for t, x in enumerate(loads)]
    assert alarms[3:] == [Alarm.CAUTION, Alarm.NORMAL, Alarm.CAUTION]


def test_staleness_keeps_a_raised_alarm_and_makes_a_normal_one_unknown(library):
    assert library.check_stale(0.0)["spar"].status is Status.STALE  # no state has come
    for time, load in ((10.0, 6.5), (10.01, 6.6)):
        found = library.update(SAFE | {"load": load}, time)
    assert (found["spar"].alarm, found["panel"].alarm) == (Alarm.WARNING, Alarm.NORMAL)
    assert library.check_stale(10.5) is None
    stale = library.check_stale(10.52)
    assert {channel.status for channel in stale.values()} == {Status.STALE}
    assert (stale["spar"].alarm, stale["panel"].alarm) == (Alarm.WARNING, Alarm.UNKNOWN)
    assert (stale["spar"].beta, stale["spar"].headroom["load"]) == (None, Headroom())
    assert library.check_stale(9.0), "a state from the future is no fresh one"


def test_headroom_and_its_time_are_exact_on_a_ramp(tmp_path):
    _, library = ramp(tmp_path, headroom=("load",))
    for time in (0.0, 0.01, 0.05, 0.06, 0.5):
        room = library.update({"load": 1 + 2 * time}, time)["spar"].headroom["load"]
        left = 4.875 - (1 + 2 * time)
        assert room[:4] == pytest.approx((left, 1 + 2 * time, False, True), abs=1e-4)
        assert room.time == (pytest.approx(left / 2, rel=1e-3) if time else None)
    assert library.update({"load": 5.0}, 1.0)["spar"].headroom["load"] == (0, 0, False, False, 0)


def test_headroom_stops_at_a_dip_between_two_knots(library):
    """η = max(heat − 20, 35 − heat) / 5 is safe at both knots, and below 2 from 25 to 30."""
    assert library.update(SAFE, 0.0)["panel"].headroom["heat"][:4] == pytest.approx(
        (10, 40, True, False), abs=1e-3
    )
    assert library.update(SAFE | {"heat": 0.0}, 1.0)["panel"].headroom["heat"].up == pytest.approx(
        25, abs=1e-3
    )


def test_headroom_and_modes_are_the_monitors_also_before_a_withheld_region(featured, library):
    compared = 0
    for state, *_ in exports.flight(featured, 1500):
        featured.monitor.reset()
        library.reset()
        python = featured.monitor.update(state, 0.0).channels["spar"]
        c = library.update(state, 0.0)["spar"]
        assert c.governing == python.governing
        for name, room in c.headroom.items() if c.beta else ():
            own = python.headroom[name]
            assert room[2:4] == own[2:4]
            assert room[:2] == pytest.approx(own[:2], abs=0.02)
            compared += room.up > 0
    assert compared > 500


def test_a_range_that_single_precision_cannot_hold_is_rounded_inward(tmp_path):
    _, library = ramp(tmp_path, Field("load", 0.7, 1.1))
    below, above = np.float32(0.7), np.float32(1.1)
    assert float(below) < 0.7 < 1.1 < float(above)
    for edge in (below, above):
        assert library.update({"load": edge}, 0.0)["spar"].status is Status.OUTSIDE
        inside = np.nextafter(edge, np.float32(1))
        assert library.update({"load": inside}, 0.0)["spar"].beta is not None


def test_a_jump_from_a_discrete_value_that_rounds_outward_is_seen(tmp_path):
    _, library = ramp(tmp_path, Field("load", 0.7, 1.1, values=(0.7, 1.1), max_rate=1.0))
    frames = [(0.0, 1.1), (0.1, 0.7), (0.5, 0.7), (0.6, 1.1)]
    assert [library.update({"load": x}, t)["spar"].status for t, x in frames] == [0, 4, 2, 4]


def test_guards_of_a_channel_that_is_left_out_still_apply(tmp_path):
    plain = Field("load", 0.0, 10.0)
    specs = [
        linear_packs.sampled([field], [[0, 10]], lambda x: [7 - x] * 2, name=name)
        for name, field in (("spar", plain), ("rib", replace(plain, stuck_after=1.0)))
    ]
    library = exports.compiled(Export.of(linear_packs.pack(*specs), ["rib"]), tmp_path)
    found = [library.update({"load": 2.0}, time) for time in (0.0, 0.99, 1.0)]
    assert [[c.status for c in channels.values()] for channels in found] == [[0], [0], [4]]


@pytest.mark.parametrize("time", [math.inf, 1e300, -1e300])
def test_a_wild_clock_leaves_the_next_states_sound(library, time):
    library.update(SAFE | {"load": 2.4}, -0.01)
    library.update(SAFE, 0.0)
    library.update(SAFE | {"load": 2.6}, time)
    assert library.update(SAFE | {"load": 2.7}, 0.02)["spar"].status is Status.OK
