import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st
from support import history_packs, linear_packs
from support.history_packs import damage_at, fly, lug, monitor, skin, true_beta

from onboard import PackError, Status
from onboard.monitor.history import HistoryError
from onboard.monitor.history_fields import RESIDUE, Rainflow
from onboard.pack.history import OPERATIONS, HistorySpec
from onboard.transport import wire

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]  # E1049, figure 6
BRIDGE = Path(__file__).parents[4] / "shared/data/strain/munich-bridge-strain-100Hz.csv.gz"

# Whole numbers give ties and plateaus, and their sums are exact.
series = st.lists(st.integers(-9, 9) | st.integers(-500, 500), min_size=3, max_size=80)


def counter(exponent=3.0, gate=0.0):
    return Rainflow(HistorySpec("q", "rainflow", "x", ("x",), exponent, gate))


def feed(field, values):
    for value in values:
        field.kernel(field.work, field.inputs({"x": float(value)}), 0.0)
    return field.value


def expected(values, exponent=3.0, gate=0.0):
    cycles = rainflow.count_cycles([values[0], *values])  # it finds none in two points
    return sum(count * size**exponent for size, count in cycles if size > gate)


def test_astm_e1049_example_and_its_repeats():
    field = counter()
    assert [feed(field, ASTM) for _ in range(3)] == [1094, 1094 + 1163, 1094 + 2 * 1163]


@pytest.mark.skipif(not BRIDGE.exists(), reason="the bridge record is not part of the project")
def test_real_bridge_record():
    strains = np.loadtxt(BRIDGE, delimiter=",", skiprows=1, usecols=1)
    assert fly(monitor(), strains).history["cycles"] == pytest.approx(8052.6618, abs=1e-4)


@settings(deadline=None, max_examples=300)
@given(series, st.sets(st.integers(0, 80), max_size=6), st.sampled_from([1, 2, 3, 5]))
def test_counts_equal_the_rainflow_package_wherever_the_stream_is_cut(values, cuts, exponent):
    field = counter(exponent)
    for i, value in enumerate(values):
        if i in cuts:
            saved, field = field.snapshot(), counter(exponent)
            field.restore(saved, 0.0)
        so_far = expected(values[: i + 1], exponent)
        assert feed(field, [value]) == pytest.approx(so_far, rel=1e-14)


@settings(deadline=None, max_examples=300)
@given(series, st.integers(0, 12))
def test_a_gate_drops_the_small_cycles_and_no_other(values, gate):
    assert feed(counter(gate=gate), values) == expected(values, gate=gate)


def test_a_dying_oscillation_overflows_says_so_and_keeps_the_large_cycle_open():
    ringing = np.exp(-np.arange(4 * RESIDUE) / 300) * (-1) ** np.arange(4 * RESIDUE)
    values, field = [-50.0, 20.0, *ringing, 60.0], counter()
    assert feed(field, values) == pytest.approx(expected(values), rel=1e-5)
    assert field.snapshot().overflows > 0


def test_the_channel_sees_the_damage():
    found = fly(monitor(), [1000 * x for x in ASTM[:3]])
    damage = 0.5 * 3000**3 + 0.5 * 4000**3
    assert (found.history, found.history_unseen_s) == ({"cycles": damage}, {"cycles": 0.0})
    assert found.beta == pytest.approx(true_beta(damage), abs=1e-5)
    assert len(found) == 18


def test_a_sender_cannot_overwrite_a_history_field():
    flying = monitor()
    flying.set_history("cycles", 1e9)
    estimate = flying.update({"strain": 0.0, "cycles": 0.0}, 0.0)
    assert estimate.state["cycles"] == 1e9
    assert wire.estimate_message(estimate)["channels"]["lug"]["history"] == {"cycles": 1e9}


def test_headroom_is_in_damage():
    flying = monitor(lug(headroom=("cycles",)))
    flying.set_history("cycles", 1e9)
    room = fly(flying, [0]).headroom["cycles"]
    assert (room.up, room.down) == pytest.approx((damage_at(2.0) - 1e9, 1e9), rel=1e-4)


def test_damage_and_its_open_cycles_outlast_a_reset_and_a_swap():
    first = monitor()
    fly(first, ASTM[:4])
    first.reset()
    fly(first, ASTM[4:6])
    without, last = monitor(skin()), monitor(lug(caution=4.0))
    without.take_over(first)
    for second in range(1, 4):
        without.update({"air": 300.0}, 0.01 + second)
    last.take_over(without)
    found = fly(last, ASTM[6:], start=3.02)
    assert found.history == {"cycles": 1094}
    assert found.history_unseen_s["cycles"] == pytest.approx(3.0)


def test_a_swap_to_another_exponent_is_refused():
    with pytest.raises(HistoryError, match=r"exponent 3, and is now .* exponent 4"):
        monitor(lug(exponent=4.0)).take_over(monitor())


@pytest.mark.parametrize(
    "bad", [{"state": {}}, {"state": {"strain": math.nan}}, {"state": {"strain": 1e300}},
            {"state": {"strain": 99.0}, "valid": False}]
)  # fmt: skip
def test_a_state_without_a_reading_is_unseen_and_not_counted(bad):
    flying = monitor()
    fly(flying, [0, 2])
    found = flying.update(timestamp=0.26, **bad).channels["lug"]
    assert (found.status, found.beta, found.history) == (Status.INVALID, None, {"cycles": 4})
    assert fly(flying, [2], start=0.27).history_unseen_s == {"cycles": pytest.approx(0.25)}


def test_a_gap_is_unseen():
    flying = monitor()
    fly(flying, [0, 2])
    assert flying.stale(3.0).channels["lug"].history == {"cycles": 4}
    assert fly(flying, [0], start=5.01).history_unseen_s == {"cycles": pytest.approx(5.0)}


def test_a_slow_sensor_is_held_and_a_silent_one_gives_no_number():
    flying, statuses = monitor(lug(source="gauge")), []
    for i in range(30):
        reading = {"gauge": float(ASTM[i // 2])} if i < 18 and i % 2 == 0 else {}
        found = flying.update({"strain": 0.0} | reading, i / 8).channels["lug"]
        statuses.append(found.status is Status.INVALID)
    assert statuses == [False] * 25 + [True] * 5
    assert (found.history, found.history_unseen_s) == ({"cycles": 1094}, {"cycles": 13 / 8})


@pytest.mark.parametrize(
    "times", [np.linspace(0, 30, 3001), np.linspace(0, 30, 4), [0, 0.01, 0.02, 0.02, 29.5, 30]]
)
def test_a_lag_is_exact_at_any_rate_and_across_gaps(times):
    step, ramp = monitor(skin()), monitor(skin())
    for time in times:
        stepped = step.update({"air": 900.0}, time).channels["panel"]
        ramped = ramp.update({"air": 300 + 20 * time}, time).channels["panel"]
    assert stepped.history["skin"] == pytest.approx(766.122, abs=1e-3)
    assert stepped.beta == pytest.approx(10 - 7.66122, abs=1e-4)
    assert ramped.history["skin"] == pytest.approx(900 - 400 * -math.expm1(-1.5), abs=1e-9)


def test_a_lag_runs_on_through_states_without_a_reading_and_restarts_with_the_flight():
    flying = monitor(skin())
    for second in range(31):
        state = {} if 5 < second < 25 else {"air": 900.0}
        found = flying.update(state, second).channels["panel"]
    assert found.history["skin"] == pytest.approx(766.122, abs=1e-3)
    assert found.history_unseen_s == {"skin": 19}
    flying.reset()
    assert flying.update({"air": 900.0}, 0).channels["panel"].history == {"skin": 300}


def test_channels_share_a_field_and_report_only_their_own():
    flying = monitor(lug(), lug("crack"), skin(initial=None))
    for i, strain in enumerate(ASTM):
        found = flying.update({"strain": strain, "air": 500}, i).channels
    assert [c.history for c in found.values()] == [{"cycles": 1094}] * 2 + [{"skin": 500}]


def test_the_allowable_damage_is_where_the_threshold_is_reached():
    life = monitor().lives["lug"]["cycles"]
    assert life.allowable(2.0) == pytest.approx(damage_at(2.0), rel=1e-5)
    assert (life.allowable(0.0), life.allowable(8.5)) == (history_packs.TOP, None)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"program": ("strain", "add()")}, "too few values"),
        ({"program": ("strain", 1.0)}, "does not end on one value"),
        ({"program": ("strain", "exec()")}, "unknown operation"),
        ({"program": (1.0,)}, "1 to 16 fields"),
        ({"program": ("cycles",)}, "reads itself"),
        ({"program": ("strain", *["abs()"] * 300)}, "more than 256"),
        ({"exponent": 0.0}, "out of range"),
        ({"name": "other"}, "not among its fields"),
    ],
)
def test_a_pack_with_a_bad_history_field_is_refused(changes, cause):
    spec = lug()
    with pytest.raises(PackError, match=cause):
        linear_packs.pack(replace(spec, history=(replace(spec.history[0], **changes),)))


@settings(deadline=None, max_examples=150)
@given(st.lists(st.sampled_from(["strain", -1.5, 1e99, *OPERATIONS]), max_size=6))
def test_any_program_is_refused_or_gives_finite_damage(tokens):
    spec = HistorySpec("q", "rainflow", "x", ("strain", *tokens), 40.0)
    try:
        field = Rainflow(spec)
    except ValueError:
        return
    for strain in (0.0, -2.0, 1e300, 3.0, -1e5):
        field.kernel(field.work, strain, 0.0)
    assert 0 <= field.value < math.inf


def test_channels_must_agree_on_a_name():
    with pytest.raises(PackError, match="define the history field 'cycles' differently"):
        linear_packs.pack(lug(), lug("crack", exponent=4.0))
    with pytest.raises(PackError, match="'cycles' is both a history field and one that is sent"):
        linear_packs.pack(lug(), lug("crack", field="other", source="cycles"))
