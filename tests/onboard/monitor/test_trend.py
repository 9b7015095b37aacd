"""On a ramp, the time left is the distance over the speed."""

import numpy as np
import pytest

from onboard.monitor.trend import Trend


def times(timestamps, distances, edge=False):
    trend = Trend()
    return [
        trend.time_left(t, up, 1.0, edge, True) for t, up in zip(timestamps, distances, strict=True)
    ]


def test_ramp_is_exact_from_its_second_sample_however_uneven():
    t = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.4, 20))
    first, *rest = times(t, 30 - 3 * t)
    assert first is None
    assert rest == pytest.approx(10 - t[1:])


def test_falling_field_is_timed_too():
    trend = Trend()
    trend.time_left(0.0, 5.0, 4.0, False, False)
    assert trend.time_left(0.5, 6.0, 3.0, False, False) == pytest.approx(1.5)


def test_no_time_when_steady_receding_or_heading_for_the_edge():
    assert times([0, 1, 2], [5, 5, 5]) == [None] * 3
    assert times([0, 1, 2], [5, 6, 7]) == [None] * 3
    assert times([0, 1, 2], [2, 1, 0], edge=True) == [None] * 3


def test_threshold_reached_is_zero_at_once():
    assert times([0], [0.0]) == [0.0]


def test_clock_that_stands_or_goes_back_gives_no_time():
    assert times([5, 5, 1, 2], [9, 8, 7, 6]) == [None, None, None, pytest.approx(6)]


def test_noise_is_smoothed():
    t = np.arange(0, 4, 0.01)
    noise = np.random.default_rng(1).normal(0, 0.01, t.size)  # as large as each step
    assert times(t, 8 - t + noise)[100:] == pytest.approx(8 - t[100:], rel=0.2)
