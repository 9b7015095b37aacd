"""The benchmarks' own parts. Their times are not tested."""

import math
from itertools import accumulate, cycle
from pathlib import Path

import pytest

from hil.bench import round_trip, whole_pack
from hil.bench.comparison import Comparison, Disagreement, require_agreement
from hil.bench.workloads import index_only, pack_of, tour, with_points
from hil.budget import UNLIMITED_BUDGET_US
from onboard import Monitor
from onboard.pack.reader import read_pack

PACK = read_pack(Path(__file__).parents[2] / "samples" / "pack-v1.bwp")
CHANNEL = next(spec for spec in PACK.channels if spec.method == "mpp")


@pytest.mark.parametrize("count", [1, 300])
def test_repeating_the_training_points_keeps_the_answers(count):
    specs = (CHANNEL, with_points(index_only(CHANNEL), count))
    before, after = (Monitor(pack_of(spec), UNLIMITED_BUDGET_US) for spec in specs)
    assert specs[1].arrays["points"].shape[-1] == max(count, CHANNEL.arrays["points"].shape[-1])
    for state in tour([CHANNEL], 50):
        old, new = (m.update(state, 0.0).channels[CHANNEL.name].beta for m in (before, after))
        assert new == pytest.approx(old, abs=1e-6)


@pytest.mark.parametrize("difference", [0.011, math.nan])
def test_sides_that_disagree_are_not_compared(difference):
    with pytest.raises(Disagreement, match="the mean differs"):
        require_agreement("the mean", difference, 0.01)


def test_a_target_is_the_largest_ratio_allowed():
    assert Comparison("work", 2.0, "peer", 100.0, 1 / 50).met
    assert not Comparison("work", 2.1, "peer", 100.0, 1 / 50).met


def test_degraded_ticks_are_not_timed_as_whole_ones(monkeypatch):
    monkeypatch.setattr("onboard.monitor.monitor._FULL", 0)  # what ample time gives
    with pytest.raises(Disagreement, match="no full answer"):
        whole_pack.compare(pack_of(CHANNEL), ticks=20)


def test_the_whole_pack_s_ratio_does_not_depend_on_the_computer_s_speed(monkeypatch):
    for second in (1e-5, 1.0):
        clock = accumulate(second * step for step in cycle([0, 1, 0, 1, 0, 3]))
        monkeypatch.setattr(whole_pack, "perf_counter", clock.__next__)
        assert whole_pack.compare(pack_of(CHANNEL), ticks=30).ratio == pytest.approx(3)


def test_the_monitor_and_the_echo_both_answer_every_frame():
    found = list(round_trip.compare(CHANNEL, frames=20))
    assert [c.target for c in found] == [1.2, 1.5]
    assert all(0 < c.ratio < math.inf for c in found)
