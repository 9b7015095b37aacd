"""The ramp's tiers cost exactly 10, 40 and 100 µs, and each has its own error bound."""

import pytest
from support.ramp import ERRORS, loaded, monitor, spec, tail

from onboard import Status
from onboard.monitor.budget import MISSES_FOR_OVERLOAD, OVERLOAD_TICKS
from onboard.pack.spec import Tier

pytestmark = pytest.mark.usefixtures("clock")
TABLE, REFINE, FULL = Tier


def tiers(flying):
    channels = flying.update(loaded(4), 0.0).channels
    for channel in channels.values():
        assert (channel.status == Status.DEGRADED) == (channel.beta_error > ERRORS[FULL])
    return {name: ERRORS.index(channel.beta_error) for name, channel in channels.items()}


def test_budget_below_the_tables_is_refused():
    with pytest.raises(ValueError, match=r"19 µs is too small.*tables alone take 20\.0 µs"):
        monitor(spec(), spec("rib"), budget_us=19)


@pytest.mark.parametrize(
    ("budget_us", "expected"),
    [
        (301, [FULL, FULL, FULL]),
        (241, [FULL, FULL, REFINE]),
        (151, [FULL, REFINE, TABLE]),
        (121, [FULL, TABLE, TABLE]),
        (31, [TABLE, TABLE, TABLE]),
    ],
)
def test_tiers_are_dropped_by_priority(budget_us, expected):
    specs = spec("low", priority=-1), spec("high", priority=5), spec("middle")
    flying = monitor(*specs, budget_us=budget_us)
    assert tiers(flying) == dict(zip(["high", "middle", "low"], expected, strict=True))
    assert flying.update(loaded(4), 0.0).compute_us <= budget_us


def test_inactive_channel_leaves_its_time_to_the_others():
    flying = monitor(spec("first", priority=1, phases=("ascent",)), spec(), budget_us=121)
    assert flying.update(loaded(4), 0.0, phase="cruise").channels["spar"].status == Status.OK


def test_one_slow_tick_does_not_degrade_the_next(clock):
    flying = monitor(spec(), spec("rib"))
    clock.slowdown = 500
    assert tiers(flying) == {"spar": FULL, "rib": TABLE}
    clock.slowdown = 1
    assert tiers(flying) == {"spar": FULL, "rib": FULL}


def test_lasting_overload_drops_tiers_until_it_ends(clock):
    flying = monitor()
    clock.slowdown = 20
    ticks = [flying.update(loaded(4), 0.0).compute_us for _ in range(200)]
    retries = len(ticks) // OVERLOAD_TICKS
    assert sum(us > 1000 for us in ticks) <= MISSES_FOR_OVERLOAD + retries
    assert tiers(flying) == {"spar": REFINE}
    clock.slowdown = 1
    tiers(flying)
    assert tiers(flying) == {"spar": FULL}


def test_lower_tier_marks_the_mission_and_still_bounds_it():
    channel = monitor(spec(mission=True), budget_us=50).update(loaded(1), 0.0).channels["spar"]
    assert (channel.pf_mission, channel.mission_complete) == (tail(1), False)


def test_degraded_wins_over_clipped():
    assert monitor(budget_us=50).update(loaded(7), 0.0).channels["spar"].status == Status.DEGRADED
