"""The monitor around the closed-form ramp, beta = 7 - load."""

import math
from fractions import Fraction

import numpy as np
import pytest
from support.ramp import ERRORS, FIELDS, loaded, monitor, spec, tail

from onboard import Alarm, PackError, Status

pytestmark = pytest.mark.usefixtures("clock")


def spar(flying, state, timestamp=0.0, **extras):
    return flying.update(state, timestamp, **extras).channels["spar"]


def has_no_numbers(channel):
    rest = channel._replace(status=None, alarm=None, measure=None, mission_complete=None)
    nested = [*channel.modes.values(), *(channel.headroom or {}).values()]
    values = [*rest._replace(modes=None, headroom=None), *(v for item in nested for v in item)]
    return all(value is None for value in values)


def test_estimate_carries_the_numbers_and_echoes_the_state():
    estimate = monitor().update({**loaded(4), "unused": 1.0}, 12.5, phase="cruise")
    assert (estimate.seq, estimate.timestamp, estimate.phase) == (0, 12.5, "cruise")
    assert estimate.state == loaded(4)
    assert estimate.compute_us == pytest.approx(100)
    channel = estimate.channels["spar"]
    assert (channel.status, channel.alarm) == (Status.OK, Alarm.NORMAL)
    assert (channel.beta, channel.pf, channel.beta_error) == (4, tail(4), ERRORS[2])
    assert (channel.governing, channel.modes["bending"].beta) == ("bending", 4)
    assert channel.eta is channel.pf_mission is channel.headroom is None


def test_alarm_is_judged_on_the_worst_case():
    assert spar(monitor(), loaded(2.1)).alarm == Alarm.WARNING  # 2.1 less an error of 0.125
    assert spar(monitor(), loaded(2.2)).alarm == Alarm.CAUTION


def test_clipped_is_safe_at_the_top_and_a_warning_at_the_bottom():
    top = spar(monitor(), loaded(7))
    assert (top.status, top.alarm, top.beta) == (Status.CLIPPED, Alarm.NORMAL, 6)
    bottom = spar(monitor(spec(band=(2.5, 6.0))), loaded(-1))
    assert (bottom.status, bottom.alarm, bottom.beta) == (Status.CLIPPED, Alarm.WARNING, 2.5)


@pytest.mark.parametrize(
    "value", [None, math.nan, math.inf, True, np.True_, "3", b"3", [3.0], 3j, 10**400], ids=type
)
def test_what_is_not_a_finite_number_is_invalid(value):
    flying = monitor(spec(mission=True, headroom=("load",)))
    estimate = flying.update({"load": value, "heat": 0.0}, 0.0)
    channel = estimate.channels["spar"]
    assert (channel.status, channel.alarm) == (Status.INVALID, Alarm.UNKNOWN)
    assert has_no_numbers(channel)
    assert estimate.state == {"heat": 0.0}


@pytest.mark.parametrize("value", [3, np.float32(3), np.float64(3), np.int16(3), Fraction(3)])
def test_any_real_number_is_taken(value):
    assert spar(monitor(), {"load": value, "heat": 0}).beta == 4


def test_flagged_state_or_bad_timestamp_is_invalid():
    assert spar(monitor(), loaded(4), valid=False).status == Status.INVALID
    assert spar(monitor(), loaded(4), math.nan).status == Status.INVALID


def test_envelope_includes_its_edges_and_invalid_wins_over_outside():
    flying = monitor()
    assert spar(flying, {"load": 3.0, "heat": 1.0}).status == Status.OK
    outside = spar(flying, {"load": 3.0, "heat": math.nextafter(1.0, 2.0)})
    assert outside.status == Status.OUTSIDE
    assert has_no_numbers(outside)
    assert spar(flying, {"load": 11.0}).status == Status.INVALID


def test_a_bad_field_spoils_only_the_channels_that_use_it():
    channels = monitor(spec(), spec("rib", fields=FIELDS[:1])).update({"load": 3.0}, 0).channels
    assert (channels["spar"].status, channels["rib"].status) == (Status.INVALID, Status.OK)


def test_solver_that_gives_nan_publishes_no_number():
    channel = spar(monitor(spec(nan_from=10.0)), {"load": 10.0, "heat": 0.0})
    assert channel.status == Status.INVALID
    assert has_no_numbers(channel)


def test_pack_that_gives_nan_in_warm_up_is_refused():
    with pytest.raises(PackError, match="'spar' gives no finite answer"):
        monitor(spec(nan_from=5.0))


def test_phases_switch_a_channel_and_no_phase_leaves_it_active():
    flying = monitor(spec(phases=("ascent",), mission=True))
    assert spar(flying, loaded(4), phase="ascent").status == Status.OK
    inactive = spar(flying, {}, phase="cruise")
    assert (inactive.status, inactive.alarm) == (Status.INACTIVE, Alarm.UNKNOWN)
    assert has_no_numbers(inactive)
    assert spar(flying, loaded(4)).mission_complete


def test_eta_channel_has_eta_and_no_beta():
    channel = spar(monitor(spec(index="eta", caution=1.5, warning=1.0)), loaded(1.25))
    assert (channel.eta, channel.eta_error, channel.modes["bending"].eta) == (1.25, 0.125, 1.25)
    assert channel.alarm == Alarm.CAUTION
    assert channel.beta is channel.pf is channel.modes["bending"].beta is None


def test_headroom_and_time_to_the_threshold_on_a_ramp():
    flying = monitor(spec(headroom=("load",)))
    spar(flying, {"load": 2.0, "heat": 0.0}, 0.0)
    room = spar(flying, {"load": 2.5, "heat": 0.0}, 1.0).headroom["load"]
    assert room == (2.375, 2.5, False, True, pytest.approx(4.75))  # warning at a load of 4.875


def test_warm_up_leaves_no_trace_in_the_mission():
    channel = spar(monitor(spec(mission=True)), loaded(5))
    assert (channel.pf_mission, channel.mission_complete) == (tail(5), True)


@pytest.mark.parametrize(
    "gap",
    [
        lambda flying: flying.update({}, 1.0),
        lambda flying: flying.update({"load": 11.0, "heat": 0.0}, 1.0),
        lambda flying: flying.stale(1.0),
        lambda flying: flying.mark_gap(),
    ],
    ids=["invalid", "outside", "stale", "skipped"],
)
def test_a_gap_makes_the_mission_incomplete_until_a_reset(gap):
    flying = monitor(spec(mission=True))
    spar(flying, loaded(3))
    gap(flying)
    after = spar(flying, loaded(5))
    assert (after.pf_mission, after.mission_complete) == (tail(3), False)
    flying.reset()
    fresh = spar(flying, loaded(5))
    assert (fresh.pf_mission, fresh.mission_complete, fresh.alarm) == (tail(5), True, Alarm.NORMAL)


def test_waiting_for_the_first_state_is_no_gap():
    flying = monitor(spec(mission=True))
    assert flying.stale(0.5).channels["spar"].status == Status.STALE
    assert spar(flying, loaded(4)).mission_complete
