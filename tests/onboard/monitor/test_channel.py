"""Where a channel gives numbers, and which, on the real kernels."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support.linear_packs import changed, linear, pack, sampled

from onboard import Alarm, ChannelEstimate, Monitor, PackError, Status
from onboard.pack.spec import Field, Tier

LOAD = Field("load", 0.0, 4.0)
FLAP = Field("flap", 0.0, 0.7, values=(0.0, 0.1, 0.7))
WIDE_INTERVAL = [[0], [2], [-2]]


def flying(spec):
    monitor = Monitor(pack(spec), budget_us=1e9)
    return lambda **state: monitor.update(state, 0.0).channels["spar"]


def test_a_sampled_channel_gives_its_outputs_as_they_are():
    def outputs(load):
        return np.array([5, 4.5, 5.5, 3, 2]) - load / 2

    found = flying(sampled([LOAD], [[0, 4]], outputs, ("a", "b")))(load=2.0)
    assert (found.status, found.beta_lower, found.beta, found.beta_upper) == (0, 3.5, 4, 4.5)
    assert (found.modes["a"].beta, found.modes["b"].beta, found.governing) == (2, 1, "b")


def test_a_sampled_channel_has_no_mission():
    with pytest.raises(PackError, match="a mission needs a surrogate"):
        pack(sampled([LOAD], [[0, 4]], lambda load: [4, 4], mission=True))


def test_a_discrete_field_takes_only_its_values_even_in_single_precision():
    fly = flying(sampled([FLAP], [FLAP.values], lambda flap: [4 + flap] * 2, error=[1000, 0, 0]))
    for value in (0.1, 0.7):
        assert fly(flap=np.float32(value)).beta == fly(flap=value).beta == pytest.approx(4 + value)
        assert fly(flap=value * (1 + 1e-6)).status == Status.OUTSIDE
    assert fly(flap=0.4).status == Status.OUTSIDE
    assert fly().status == Status.INVALID


def test_the_knots_of_a_discrete_field_are_its_values():
    with pytest.raises(PackError, match="flap's knots are not its values"):
        pack(sampled([FLAP], [[0, 0.2, 0.7]], lambda flap: [4, 4]))


def test_an_error_as_wide_as_the_band_gives_no_number_and_stays_out_of_the_mission():
    spec = linear(mission=True)
    fly = flying(changed(spec, error=np.where(spec.arrays["knots"] < 3, 1000, 0)))
    found = fly(s=2.9)
    assert (found.status, found.alarm, found.beta) == (Status.OUTSIDE, Alarm.UNKNOWN, None)
    found = fly(s=4.0)
    assert found.pf_mission == pytest.approx(stats.norm.sf(4), rel=0.01)
    assert not found.mission_complete


@pytest.mark.parametrize(
    ("index", "error", "warning", "end"),
    [(5, 4, 2, 2 + 3 / 4), (5, 1000, 2, 2 + 3 / 1000), (7.5, 1000, 0, 2 + 6 / 1000)],
    ids=["at the threshold", "at the threshold, steeply", "where the numbers end"],
)
def test_headroom_subtracts_the_local_error(index, error, warning, end):
    errors, settings = [0, 0, error, 0], {"headroom": ("load",), "warning": warning}
    spec = sampled([LOAD], [[0, 2, 3, 4]], lambda load: [index] * 2, error=errors, **settings)
    room = flying(spec)(load=1.0).headroom["load"]
    assert room[:4] == (pytest.approx(end - 1), 1.0, False, True)


@pytest.mark.parametrize("method", ["mpp", "lines"])
@pytest.mark.parametrize("s", [6.5, 7.3, 7.9])
def test_the_band_reaches_8(method, s):
    found = flying(linear([[0, 0]], method, band=(0.0, 8.0), mission=True))(s=s, t=s)
    assert found.status == Status.OK
    assert found.pf == pytest.approx(2 * stats.norm.sf(s), rel=0.01, abs=0)
    assert found.pf_mission == pytest.approx(found.pf, rel=0.01, abs=0)


@pytest.mark.parametrize(("s", "status"), [(0.3, 2), (2.1, 0), (3.9, 0), (4.2, 2)])
def test_a_bound_beyond_the_band_is_reported_as_clipped(s, status):
    assert flying(linear(WIDE_INTERVAL))(s=s).status == status


def test_a_lower_tier_does_not_hide_a_bound_below_the_band():
    channel = Monitor(pack(linear(WIDE_INTERVAL)), 1e9).channels["spar"]
    assert channel.update({"s": 0.3}, 0.0, None, Tier.TABLE).status == Status.CLIPPED


def test_the_upper_mission_is_at_the_worst_point_of_the_box():
    fly = flying(linear(WIDE_INTERVAL, mission=True))
    fly(s=4.2)
    found = fly(s=5.0)
    expected = stats.norm.sf([4.2, 2.2])
    assert [found.pf_mission, found.pf_mission_upper] == pytest.approx(expected, rel=0.01)
    assert fly(s=0.3).pf_mission_upper >= stats.norm.sf(-1.7)


def test_the_upper_mission_bounds_a_corner_that_is_worst_at_no_single_state():
    fly = flying(linear([[0, 0], [1, -1], [-1, 1]], mission=True))
    fly(s=4.0, t=9.0)
    found = fly(s=9.0, t=4.0)
    expected = 2 * stats.norm.sf([4, 3])
    assert [found.pf_mission, found.pf_mission_upper] == pytest.approx(expected, rel=0.02)


def test_an_estimate_keeps_its_length_and_its_further_fields():
    found = flying(linear(WIDE_INTERVAL, mission=True))(s=3.0)
    assert len(found) == 18
    assert ChannelEstimate(*found) == ChannelEstimate(**found._asdict()) == found
    for copy in (found._replace(beta=None), pickle.loads(pickle.dumps(found))):
        assert (copy.pf_mission_upper, copy.mission_unseen_s) == (found.pf_mission_upper, 0)
    assert flying(linear())(s=3.0).pf_mission_upper is None


def test_a_monitor_that_misses_the_stored_answers_does_not_start():
    spec = changed(linear(), check_states=[[3.0], [4.0]], check_index=[3.0, 3.9])
    with pytest.raises(PackError, match=r"misses 1 of its 2 stored answers, by up to 0\.1"):
        flying(spec)
