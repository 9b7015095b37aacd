"""The probability accumulated over a flight, on real packs."""

import numpy as np
import pytest
from scipy import stats
from support.example_studies import example, normal_sample
from support.trained import Flown, fly

from onboard.monitor.solver import ChannelSolver
from onboard.pack.reader import read_pack
from onboard.pack.spec import Tier
from sims.flight import Flight, Plan, PullUp
from sims.vehicle.airframe import root_stress


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return fly(
        tmp_path_factory.mktemp("mission"),
        """
        variables = { a = NORMAL, b = NORMAL }
        state = { size = { range = [2, 5] }, angle = { range = [0, 1.6] } }
        modes.m.g = "size - a * cos(angle) - b * sin(angle)"
        monitor.mission = true
        """,
    )


@pytest.fixture
def flown(trained):
    trained.monitor.reset()
    return trained


def test_two_variables_loaded_at_different_times_add_up(flown):
    first, second = stats.norm.sf([3.0, 3.2])
    assert flown(size=3.0, angle=0.0).pf_mission == pytest.approx(first, rel=0.03)
    found = flown(size=3.2, angle=np.pi / 2).pf_mission
    assert found == pytest.approx(first + second - first * second, rel=0.1)


def test_the_same_variable_loaded_again_adds_nothing(flown):
    peak = flown(size=2.5, angle=0.3).pf_mission
    assert [flown(size=s, angle=0.3).pf_mission for s in (2.5, 2.5, 4.0, 2.6, 2.5)] == [peak] * 5


def test_a_turning_load_matches_monte_carlo_and_never_falls(flown):
    time = np.linspace(0, 1, 200)
    size, angle = 3.2 - 0.6 * np.sin(7 * time), 1.6 * time
    history = [flown(size=s, angle=a).pf_mission for s, a in zip(size, angle, strict=True)]
    u = stats.norm.ppf(stats.qmc.Sobol(2, seed=0).random_base2(17))
    failed = (u @ [np.cos(angle), np.sin(angle)] >= size).any(axis=1)
    assert (np.diff(history) >= 0).all()
    assert history[-1] == pytest.approx(failed.mean(), rel=0.1)
    assert history[-1] > 1.5 * stats.norm.sf(size.min())


def test_two_gusty_pull_ups_match_sampling_on_the_true_airframe(tmp_path):
    study = example("airframe")
    flown, x = Flown(study, tmp_path), study.transform().to_physical(normal_sample(3, 14))
    flight = Flight(Plan(False, 14, (PullUp(1, 4, 1.6), PullUp(7, 6, 2.0))))
    peak = np.zeros_like(x["b"])
    for step in range(1, 141):
        sensed = flight.step(0.1).state
        state = {name: sensed[name] for name in study.state}
        found = flown(**state)
        peak = np.maximum(peak, root_stress(x["b"], x["h"], **state))
        if step in (60, 140):
            expected = stats.norm.cdf(peak, 550, 27.5).mean()
            assert found.pf_mission == pytest.approx(expected, rel=0.1)
    assert found.mission_complete
    assert found.pf_mission > 10 * found.pf


def test_a_snapshot_carries_the_path_and_not_only_the_total(trained):
    spec = read_pack(trained.pack).channels[0]
    before, after = ChannelSolver(spec), ChannelSolver(spec)
    before.solve([3.0, 0.0], Tier.FULL, 2.0)
    after.accumulator.restore(before.accumulator.snapshot())
    for channel in (before, after):
        channel.solve([3.0, 1.5], Tier.FULL, 2.0)
    assert after.accumulator.pf() == before.accumulator.pf() > 1.8 * stats.norm.sf(3)
    with pytest.raises(ValueError, match="wrong size"):
        after.accumulator.restore(b"short")
