import itertools
import math

import numpy as np
import pytest
from support.example_studies import example, failure_probability, normal_sample

from sims.flight import UNITS, Flight, Plan, PullUp
from sims.flight.gusts import draw_gusts, wind


def fly(plan, dt=0.02, alpha_limit=None):
    flight = Flight(plan)
    return flight, [flight.step(dt, alpha_limit) for _ in range(round(plan.duration / dt))]


def column(samples, field):
    return np.array([sample.state[field] for sample in samples])


@pytest.fixture(scope="module")
def standard():
    return fly(Plan())


def test_still_air_leaves_it_at_the_trim_of_ou_and_wang():
    last = fly(Plan(ascent=False, cruise_duration=10, pull_ups=(), gust=0))[1][-1].state
    assert last["altitude"] == pytest.approx(25908, abs=0.5)
    for field, value in (("velocity", 2040), ("alpha", 1.52), ("elevator", 11.46)):
        assert last[field] == pytest.approx(value, abs=5e-3)


def test_the_phases_follow_each_other_without_a_jump(standard):
    flight, samples = standard
    phases = [phase for phase, _ in itertools.groupby(sample.phase for sample in samples)]
    assert phases == ["ascent", "separation", "cruise"]
    assert set(samples[0].state) == set(UNITS)
    for field, jump in (("altitude", 3.1), ("velocity", 3), ("alpha", 0.2), ("elevator", 1.2)):
        assert np.abs(np.diff(column(samples, field))).max() < jump
    assert flight.separation.least_clearance > 0.025
    assert flight.separation.rate < 8


@pytest.mark.parametrize("name", ["airframe", "separation", "wing", "resonance"])
def test_each_channel_is_fed_inside_its_envelope(standard, name):
    study = example(name)
    samples = standard[1] + fly(Plan(ascent=False, pull_ups=(PullUp(load_factor=3),), gust=4))[1]
    active = [s for s in samples if s.phase in (study.monitor.phases or [s.phase])]
    for field, envelope in study.state.items():
        values = column(active, field)
        assert envelope.range[0] < values.min() < values.max() < envelope.range[1]
        assert envelope.unit == UNITS[field]


def test_the_pull_up_takes_the_airframe_to_warning_and_back(standard):
    study, points = example("airframe"), normal_sample(3, 14)
    cruise = [sample for sample in standard[1] if sample.phase == "cruise"][::50]
    pf = [failure_probability(study, points, sample.state) for sample in cruise]
    assert max(pf[:9] + pf[16:]) < 1.35e-3
    assert 0.08 < max(pf) < 0.12


def test_the_climb_turns_separation_from_no_go_to_go(standard):
    ascent = [sample for sample in standard[1] if sample.phase == "ascent"]
    study, worst = example("separation"), {"pitch_rate": 0.0, "aero_deviation": 0.15}
    first, last = (
        failure_probability(study, normal_sample(5, power), sample.state, **worst)
        for sample, power in ((ascent[0], 13), (ascent[-1], 10))
    )
    assert first > 0.045  # 0.048, with a sampling error of 0.0007
    assert last < 0.006


def test_the_alpha_limit_cuts_the_pull_up_short():
    free, held = (fly(Plan(ascent=False), alpha_limit=limit)[1] for limit in (None, 3.0))
    assert column(free, "load_factor").max() == pytest.approx(2.0, abs=0.05)
    assert column(held, "alpha").max() == pytest.approx(3.0, abs=0.1)


def test_the_seed_decides_the_flight_and_the_frame_period_does_not():
    plan = Plan(cruise_duration=4.5, pull_ups=(PullUp(1, 5),), seed=3)
    slow, again, fast = (fly(plan, dt)[1][-1].state for dt in (0.07, 0.07, 0.003))
    assert slow == again
    assert fast == pytest.approx(slow, rel=1e-4, abs=1e-3)
    assert fly(Plan(cruise_duration=4.5, pull_ups=plan.pull_ups), 0.07)[1][-1].state != slow


def test_gusts_have_the_intensity_asked_for():
    gusts = draw_gusts(2.0, np.random.default_rng(0))
    history = [wind(gusts, time) for time in np.linspace(0, 600, 5000)]
    assert np.std(history, axis=0) == pytest.approx(2.0, rel=0.05)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: PullUp(load_factor=9), "load factor must be from 0 to 3.5"),
        (lambda: PullUp(duration=0), "duration must be at least"),
        (lambda: Plan(gust=math.nan), "gust"),
        (lambda: Flight(Plan()).step(0), "positive"),
        (lambda: Flight(Plan()).step(0.01, math.nan), "alpha limit"),
    ],
)
def test_bad_plans_and_steps_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
