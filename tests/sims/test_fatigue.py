"""The studies that remember, from `train` through `Monitor` to `life`."""

import numpy as np
import pytest
from scipy.stats import norm
from support.example_studies import example, normal_sample
from support.trained import Flown

import ground
from ground.analysis.life import forecast
from ground.training.pack_writer import describe_channel
from onboard.ledger.file import read_ledger
from onboard.ledger.logbook import Logbook
from onboard.monitor.history import History
from sims.crack import WIDTH
from sims.flight import Flight, Plan

FLIGHT = 1.3675e8  # MPa³
MINER = {1000: 6.0358, 5000: 3.6774, 10_000: 2.6617}  # the lognormal closed form, by flights


@pytest.mark.heavy
def test_the_lug_flown_for_10_000_flights_follows_miners_rule(tmp_path):
    fly = Flown(example("lug"), tmp_path)
    swing = (FLIGHT / 2) ** (1 / 3) / 60  # twice a flight
    betas = {}
    with Logbook(tmp_path / "ledger", fly.monitor.history) as logbook:
        fly(load_factor=1.0)
        for flight in range(1, max(MINER) + 1):
            logbook.begin_flight()
            for load in (1.0 + swing, 1.0) * 2:
                betas[flight] = fly(load_factor=load).beta
            logbook.end_flight()
            if flight == 1000:
                logbook.save()
    assert {flights: betas[flights] for flights in MINER} == pytest.approx(MINER, abs=0.03)
    life = forecast(fly.monitor.channels["lug"].spec, read_ledger(tmp_path / "ledger"), {}, 20)
    caution = life.remaining["caution"]
    ends = life.flights + np.array([caution.flights, caution.alarm_flights])
    assert ends == pytest.approx(7938.7, rel=0.02)


def test_analyze_takes_the_damage():
    found = ground.analyze(example("lug"), at={"cycles": 5000 * FLIGHT}, method="form")
    assert found.beta == pytest.approx(MINER[5000], abs=1e-3)


def sampled_growth(study, peaks, repeats, towards):
    """β after each of `repeats` of the cycles from 0 to `peaks`, by growing cracks one cycle at
    a time. The sample is shifted `towards` failure, and weighted back."""
    u = normal_sample(4, 12) + towards
    weights = np.exp(towards @ towards / 2 - u @ towards)
    x = study.transform().to_physical(u)
    crack, broken, betas = x["initial_crack"], np.zeros(len(u), bool), []
    for repeat in range(1, max(repeats) + 1):
        for peak in peaks:
            intensity = np.sqrt(np.pi * crack / np.cos(np.pi * crack / WIDTH))
            broken |= 200 * intensity >= x["toughness"]
            crack = np.where(broken, crack, crack + x["C"] * (x["B"] * peak * intensity) ** 3)
        if repeat in repeats:
            betas.append(-norm.ppf(np.mean(weights * broken)))
    return betas


@pytest.mark.heavy
def test_the_crack_agrees_with_its_growth_cycle_by_cycle(tmp_path):
    fly, peaks, repeats = (
        Flown(example("crack"), tmp_path),
        (190.0, 120.0, 160.0),
        (2000, 3000, 5000),
    )
    betas = []
    for repeat in range(1, max(repeats) + 1):
        for stress in (stress for peak in peaks for stress in (-20.0, peak)):
            fly(stress=stress)
        if repeat in repeats:
            betas.append(fly(stress=0.0).beta)
    sampled = sampled_growth(example("crack"), peaks, repeats, np.array([1.0, 0, 1.7, 1.5]))
    assert betas == pytest.approx(sampled, abs=0.05)
    assert betas[0] > example("crack").monitor.caution > betas[-1]


def test_the_beams_lag_follows_the_flights_own_temperature():
    history, flight = History([describe_channel(example("heat-soak"), "table", {})]), Flight(Plan())
    sample, errors = flight.sample, []
    while sample.time < 30:
        state = dict(sample.state)
        history.advance(state, state, sample.time)
        errors.append(state["temperature_rise"] - sample.state["temperature_rise"])
        sample = flight.step(0.1)
    assert np.abs(errors).max() < 0.01
    assert sample.state["temperature_rise"] > 30  # from 20
