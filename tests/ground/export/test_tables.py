"""Tabulating a channel: the added error, the size limit, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from support import exports, linear_packs

from ground.errors import InputError
from ground.export.exported import Export
from ground.export.resampling import GOAL
from ground.export.single import at_least, at_most, single_knots
from ground.export.table import Table, spread_states
from ground.training.grid import Knots
from onboard.pack.spec import Field


def system_indices(states):
    return [special.ndtri(special.ndtr(states - w).prod(axis=1)) for w in (0, [0.5, 0.2])]


@pytest.fixture(scope="module")
def solved():
    """Two modes and two cases, which the tick solves. Its table is the closed form."""
    spec = linear_packs.linear(cases=((0.0, 0.0), (0.5, 0.2)), top=8.0)
    nodes = spec.arrays["index"][:, 2:].astype(float)
    index = np.column_stack([*system_indices(nodes), nodes]).clip(-2, 7.5)
    spec = linear_packs.changed(spec, index=index, check_index=index[:1, 0])
    return Export.of(linear_packs.pack(spec))


def test_the_added_error_covers_the_closed_form_and_meets_the_goal(solved):
    (channel,) = solved.channels
    states = spread_states(channel.spec.fields, 5000, np.random.default_rng(5))
    beta, lower = system_indices(states)
    exact = np.column_stack([beta, lower, beta, states]).clip(0, 6)
    *columns, added = channel.answers(states).T[: channel.added_column + 1]
    assert (np.abs(np.transpose(columns).clip(0, 6) - exact).max(axis=1) <= added).all()
    assert 0.002 < added.max() <= channel.widening.most * 1.01 <= GOAL


@pytest.mark.heavy
def test_a_size_limit_widens_the_bound_by_what_it_costs(solved, tmp_path):
    small = solved.shrunk(2048)
    (channel,) = small.channels
    assert channel.size <= 2048 < solved.channels[0].size
    _, widening = exports.compare(small, exports.compiled(small, tmp_path), 3000)
    assert GOAL < widening <= channel.widening.most * 1.01


def test_a_size_limit_never_gives_a_number_that_the_pack_withholds(featured):
    spar, whole = featured.shrunk(700).channels[1], featured.channels[1]
    states = spread_states(spar.spec.fields, 3000, np.random.default_rng(2))
    before, after = whole.error(states), spar.error(states)
    assert np.isnan(after[np.isnan(before)]).all()
    assert not (after < before - 1e-6).any()
    lost = np.mean(np.isnan(after) & ~np.isnan(before))
    assert spar.widening.withheld == pytest.approx(lost, abs=0.03)
    assert lost > 0.03


def test_a_size_limit_hides_no_narrow_dip():
    """It is too narrow for random states to find."""
    knots = np.union1d(np.linspace(0, 10, 200), [3.33332, 3.33333, 3.33334])
    field, dip = Field("x", 0.0, 10.0), np.array([[3.33333]])
    spec = linear_packs.sampled([field], [knots], lambda x: [1 if x == 3.33333 else 5] * 2)
    for most_bytes in (40, 400):
        (channel,) = Export.of(linear_packs.pack(spec)).shrunk(most_bytes).channels
        assert channel.answers(dip)[0, 0] - channel.error(dip)[0] <= 1


def test_a_limit_that_nothing_meets_is_refused_and_a_loose_one_changes_nothing(featured):
    with pytest.raises(InputError, match="cannot be kept within 100 bytes"):
        featured.shrunk(100)
    assert featured.shrunk(10**6).channels == featured.channels


def test_new_knots_leave_a_withheld_region_where_it_is(tmp_path):
    spec = linear_packs.linear()
    error = np.where(np.abs(spec.arrays["knots"] - 4.1) < 0.3, 1e4, 0.01)
    export = Export.of(linear_packs.pack(linear_packs.changed(spec, error=error)))
    seen, _ = exports.compare(export, exports.compiled(export, tmp_path), 3000)
    assert seen["OUTSIDE"] > 150


def test_where_the_solution_fails_the_export_is_degraded_too(tmp_path):
    """The pack's table is 0.5 too low from s = 4 on, so there the tick distrusts its solution."""
    spec = linear_packs.linear()
    wrong = spec.arrays["index"] - 0.5 * (spec.arrays["knots"] >= 4)[:, None]
    export = Export.of(linear_packs.pack(linear_packs.changed(spec, index=wrong)))
    library = exports.compiled(export, tmp_path)
    seen, _ = exports.compare(export, library, 3000)
    assert seen["other status"] < 0.05 * seen["DEGRADED"]
    sound, degraded = (library.update({"s": s}, 0.0)["spar"] for s in (2.0, 5.0))
    assert (sound.status, degraded.status) == (0, 1)
    assert sound.beta_error < 0.03 < 0.05 <= degraded.beta_error


@pytest.mark.parametrize("ends", [(1e9, 1e9 + 1), (0.0, 1e40)])
def test_a_field_beyond_single_precision_is_refused(ends):
    spec = linear_packs.sampled([Field("epoch", *ends)], [ends], lambda _: [3, 3])
    with pytest.raises(InputError, match="'spar': single precision cannot resolve 'epoch'"):
        Export.of(linear_packs.pack(spec))


@given(st.floats(-1e29, 1e29))
def test_rounding_one_way_gives_the_nearest_single_on_that_side(value):
    low, high = at_most(value), at_least(value)
    assert low <= value <= high
    assert high in (low, float(np.nextafter(np.float32(low), np.float32(np.inf))))


@given(st.floats(-1e6, 1e6, width=64).filter(lambda x: x == 0 or abs(x) > 1e-30))
def test_a_discrete_value_passes_as_the_same_singles_as_in_the_monitor(value):
    field = Field("flap", value, 2e6, values=(value, 2e6))
    (least, _), (most, _) = single_knots(field, np.array(field.values))
    assert field.admit(least) == field.admit(most) == value
    for end, way in ((least, -np.inf), (most, np.inf)):
        assert field.admit(float(np.nextafter(np.float32(end), np.float32(way)))) is None


@given(st.integers(0, 1000), st.integers(0, 1200))
def test_a_thinned_table_is_nowhere_lower(seed, most_bytes):
    rng = np.random.default_rng(seed)
    axes = [np.sort(rng.random(count)) for count in (9, 3, 11)]
    fields = tuple(Field("x", axis[0], axis[-1]) for axis in axes)
    fields = (fields[0], replace(fields[1], values=tuple(axes[1])), fields[2])
    table = Table(fields, Knots(axes, np.array([False, True, False])), rng.random((297, 1)) ** 8)
    thin = table.thinned(most_bytes)
    assert thin.size <= most_bytes or thin.shape == [2, 3, 2]
    assert (thin(table.knots.nodes) >= table.values - 1e-6).all()
