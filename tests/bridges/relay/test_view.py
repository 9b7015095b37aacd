"""What a bridge shows when the monitor or the vehicle stops."""

import pytest
from support import ramp

from bridges.relay.view import View
from onboard import Alarm, Status


def answered(alarm, fresh_for=100):
    view = View([ramp.spec()])
    view.sent(0, fresh_for)
    view.take_estimate({"channels": {"spar": {"status": 0, "alarm": alarm, "beta": 4.0}}}, 0)
    return view


def shown(view, now):
    view.expire(now)
    return view.estimate["channels"]["spar"]


@pytest.mark.parametrize(("alarm", "kept"), [(0, Alarm.UNKNOWN), (1, 1), (2, 2)])
def test_a_silent_monitor_is_stale_and_its_raised_alarm_stays(alarm, kept):
    view = answered(alarm)
    view.take_health({}, 1)
    assert shown(view, 2.4)["beta"] == 4
    assert shown(view, 2.6) == {"status": Status.STALE, "alarm": kept}


def test_so_is_one_that_lives_and_does_not_answer():
    view = answered(0)
    for now in (0.1, 0.5):
        view.sent(now, 100)
        view.take_health({}, now)
    assert [shown(view, now)["status"] for now in (0.55, 0.65)] == [Status.OK, Status.STALE]


def test_a_number_is_not_shown_beyond_the_hold_of_its_state():
    view = answered(0, fresh_for=0.2)
    assert [shown(view, now)["status"] for now in (0.19, 0.21)] == [Status.OK, Status.STALE]


@pytest.mark.parametrize("channels", [None, {}, {"spar": 1}, {"spar": {"status": 0, "alarm": 9}}])
def test_a_channel_that_the_monitor_lacks_is_stale(channels):
    view = answered(0)
    view.take_estimate({"channels": channels}, 0.1)
    assert shown(view, 0.1) == {"status": Status.STALE, "alarm": Alarm.UNKNOWN}


def test_a_flying_pack_with_other_units_is_a_conflict():
    view = View([ramp.spec()])
    for unit, conflicts in (("kilonewton", False), ("N", True), ("kN", False)):
        view.take_health({"channels": {"rib": {"fields": {"load": {"unit": unit}}}}}, 0)
        assert bool(view.conflict) == conflicts
