"""Expected alarms follow by hand from the rules in docs/interface.md."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from onboard.estimate import Alarm
from onboard.monitor.alarms import Annunciator
from onboard.pack.spec import Settings

GAP = None


def alarms(frames, **settings):
    annunciator = Annunciator(Settings(**settings))
    return "".join(
        (annunciator.observe_gap() if worst is GAP else annunciator.observe(worst)).name[0]
        for worst in frames
    )


@pytest.mark.parametrize(("worst", "alarm"), [(3.01, "N"), (3, "C"), (2.01, "C"), (2, "W")])
def test_first_frame_is_judged_at_once(worst, alarm):
    assert alarms([worst]) == alarm


def test_persistence_ignores_a_blip():
    assert alarms([4, 1, 1, 4, 4, 4, 1, 1, 1], raise_after=3) == "NNNNNNNNW"


@pytest.mark.parametrize(
    ("cycle", "expected"), [([5, -2, -2], "NNNNWWWWW"), ([5, 5, -2], "NNNNNNNNW")]
)
def test_a_danger_that_comes_and_goes_raises_the_alarm(cycle, expected):
    assert alarms(cycle * 3, raise_after=3) == expected


def test_frames_in_warning_count_toward_caution():
    assert alarms([4, 2.5, 1, 2.5, 1], raise_after=3) == "NNNCC"


def test_hysteresis_holds_an_alarm_near_its_threshold():
    assert alarms([1.9, 2.05, 2.05, 2.05, 2.05, 2.2, 2.2, 2.2]) == "WWWWWWWC"


def test_clearing_needs_frames_in_a_row():
    assert alarms([1, 4, 4, 1, 4, 4, 4]) == "WWWWWWN"


def test_gaps_do_not_clear_an_alarm():
    assert alarms([1, GAP, GAP, GAP, GAP, 4, 4, GAP, 4, 4, 4, GAP]) == "WWWWWWWWWWNU"


def test_gaps_do_not_reset_the_count_toward_an_alarm():
    assert alarms([4, 1, GAP, 1, GAP, 1], raise_after=3) == "NNUUUW"


def test_unknown_does_not_turn_normal_on_a_bad_frame():
    assert alarms([1, 1, 4], raise_after=3) == "UUN"


@given(st.lists(st.none() | st.floats(0, 6)), st.integers(1, 4), st.integers(1, 4))
def test_enough_bad_frames_always_raise_the_warning(frames, raise_after, clear_after):
    annunciator = Annunciator(Settings(raise_after=raise_after, clear_after=clear_after))
    bad_in_a_row = 0
    for worst in frames:
        if worst is GAP:
            alarm = annunciator.observe_gap()
            assert alarm != Alarm.NORMAL
        else:
            alarm = annunciator.observe(worst)
            bad_in_a_row = bad_in_a_row + 1 if worst <= 2 else 0
        assert alarm == Alarm.WARNING or bad_in_a_row < raise_after
