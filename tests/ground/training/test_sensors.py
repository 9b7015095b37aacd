import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import sensed
from support.sensed import PANEL, frequency, gauge, sensor
from support.trained import fly, write_study

import ground
from ground import InputError, TrainingError
from ground.training.calls import Purpose
from ground.training.sensors.trainer import SensorTrainer

LINEAR = """
[variables]
R = { dist = "normal", mean = 10, std = 2 }
L = { dist = "normal", mean = 0, std = 1, varies = true }
[state]
s = { range = [0, 8] }
[modes.m]
g = "R - L - s"
"""


def noisy_panel_beta(q, std):
    """The prior's, by Gauss-Hermite quadrature over k, t and the load of S's distribution."""
    z, weights = special.roots_hermitenorm(60)
    laws = [stats.gumbel_r(1 - 0.12 * 0.4500532, 0.12 * 0.7796968), stats.lognorm(0.0599461)]
    k, t = (law.isf(special.ndtr(-z.clip(-8, 8))) for law in laws)
    q, k, t = np.meshgrid(q + std * z, k, t / math.hypot(1, 0.06), indexing="ij")
    shape = optimize.brentq(
        lambda c: stats.weibull_min(c).std() / special.gamma(1 + 1 / c) - 0.06, 5, 50
    )
    strength = stats.weibull_min(shape, scale=550 / special.gamma(1 + 1 / shape))
    pf = strength.cdf(q * k / t**2 * (1 + q * k / (1200 * t**3))) * (q > 0)
    return -special.ndtri(pf @ weights @ weights @ weights / weights.sum() ** 3)


def test_panel(tmp_path):
    flown = fly(tmp_path, PANEL + gauge() + frequency())
    for readings, betas in sensed.PANEL_BETAS.values():
        flown.monitor.forget()
        for row in readings:
            flown(**row)
        for q, beta, prior in zip(
            (200, 250, 300), betas, sensed.PANEL_BETAS["none"][1], strict=True
        ):
            found = flown(q=q)
            assert abs(found.beta - beta) < min(0.03, found.beta_error)
            assert found.beta_prior == pytest.approx(prior, abs=0.03)
        assert found.variables["S"] == pytest.approx((550, 33), rel=0.01)


def test_a_failed_gauge_is_weighed(tmp_path):
    flown = fly(tmp_path, sensed.TWO_GAUGES)
    *_, found = (flown(**row) for row in sensed.DISAGREEING)
    assert found.beta == pytest.approx(sensed.DISAGREEING_BETA, abs=0.05)
    faults = {name: each.fault for name, each in found.sensors.items()}
    assert faults == pytest.approx(sensed.DISAGREEING_FAULTS, abs=0.02)


@pytest.mark.parametrize("name", sensed.CLOSED_FORMS)
def test_closed_forms(tmp_path, name):
    study, (readings,), before, after = sensed.CLOSED_FORMS[name]
    flown = fly(tmp_path, study)
    assert flown().beta == pytest.approx(before, abs=0.03)
    assert flown(**readings).beta == pytest.approx(after, abs=0.03)


@pytest.mark.parametrize("std", [*(pytest.param(s, marks=pytest.mark.heavy) for s in (5, 15)), 30])
def test_state_noise_with_sensors(tmp_path, std):
    flown = fly(tmp_path, sensed.with_noisy_load(PANEL, std) + gauge() + frequency())
    for row in sensed.SOUND:
        flown(**row)
    found = flown(q=250)
    assert abs(found.beta - sensed.NOISY_LOAD_BETAS[std]) < min(0.05, found.beta_error)
    assert found.beta_prior == pytest.approx(noisy_panel_beta(250, std), abs=0.05)
    assert "the std of q moves the prediction of gauge" in flown.result.channels[0].warnings[0]


@pytest.mark.heavy
def test_a_large_state_noise_without_sensors(tmp_path):
    flown = fly(tmp_path, sensed.with_noisy_load(PANEL, 30))
    for q in (80, 140, 200, 250, 320):
        assert flown(q=q).beta == pytest.approx(noisy_panel_beta(q, 30), abs=0.05)


def test_state_noise_without_sensors_at_every_tier(tmp_path):
    flown = fly(tmp_path, LINEAR.replace("[0, 8]", "[0, 8], std = 2"))
    channel = flown.monitor.channels["part"]
    for tier in range(3):
        assert channel.solver.solve([4.0], tier, 2.0).beta == pytest.approx(6 / 3, abs=0.01)
    assert flown(s=4).sensors is None


@pytest.mark.heavy
def test_a_posterior_with_two_modes_is_refused(tmp_path):
    with pytest.raises(TrainingError, match=r"a posterior with two modes: .* x1 = "):
        fly(tmp_path, sensed.FRAME)
    assert not list(tmp_path.glob("*.bwp"))


def test_a_failed_gain_that_could_hide_any_structure_is_refused(tmp_path):
    study = LINEAR.replace("mean = 10", "mean = 1").replace("R - L", "9 - R - L")
    with pytest.raises(TrainingError, match="if gauge fails, its readings fit structures"):
        fly(tmp_path, study + sensor("gauge", "R", 0.05, bias=0.05, fault=0.01))


def test_a_real_wing(tmp_path):
    flown = fly(tmp_path, sensed.WING)
    *_, found = (flown(**row) for row in sensed.WING_TESTS)
    assert found.variables["e"] == pytest.approx((1.0086, 0.0103), abs=2e-4)


def test_a_varying_load_is_noise_and_is_never_learnt(tmp_path):
    flown, rng = (
        fly(tmp_path, LINEAR + sensor("y", "R + 2 * L", 0.5, bias=0.2)),
        np.random.default_rng(0),
    )
    values = 8 + math.hypot(2, 0.5) * rng.standard_normal(30)
    *_, found = (flown(s=4, y=y) for y in values)
    information = 1 / (0.2**2 + (2**2 + 0.5**2) / 30)
    variance = 1 / (1 / 4 + information)
    mean = variance * (10 / 4 + information * values.mean())
    assert found.variables["R"] == pytest.approx((mean, variance**0.5), rel=0.005)
    assert found.variables["L"] == pytest.approx((0, 1), abs=1e-3)
    assert found.beta == pytest.approx((mean - 4) / math.sqrt(variance + 1), abs=0.01)


def test_a_series_system_of_correlated_variables(tmp_path):
    study = """
    [variables]
    a = NORMAL
    b = NORMAL
    c = NORMAL
    [[correlations]]
    between = ["a", "b"]
    pearson = 0.6
    [state]
    s = { range = [0, 3] }
    [modes.first]
    g = "5 - s - a - c"
    [modes.second]
    g = "5.2 - s - 0.5 * b - 1.1 * c"
    [monitor]
    mission = true
    """
    flown = fly(tmp_path, study + sensor("y", "b", 0.5))
    prior = np.array([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    gain = prior[1] / (1 + 0.5**2)
    mean, covariance = 1.5 * gain, prior - np.outer(gain, prior[1])
    demands = np.array([[1, 0, 1], [0, 0.5, 1.1]])
    law = stats.multivariate_normal(demands @ mean, demands @ covariance @ demands.T, abseps=1e-9)
    flown(s=0, y=1.5)
    for s in (0.5, 1.5, 3):
        found = flown(s=s)
        assert found.beta == pytest.approx(special.ndtri(law.cdf([5 - s, 5.2 - s])), abs=0.01)
        first = (5 - s - law.mean[0]) / law.cov[0, 0] ** 0.5
        assert found.modes["first"].beta == pytest.approx(first, abs=0.01)
        assert found.pf <= found.pf_mission < 1.2 * found.pf
    assert found.variables["a"] == pytest.approx((mean[0], covariance[0, 0] ** 0.5), abs=0.005)


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        (LINEAR.replace("10,", "[9, 11],"), "R.mean is an interval"),
        ("[variables]\nR = { interval = [1, 2] }\n[modes.m]\ng = 'R'\n", "R is an interval"),
        (LINEAR + '[time]\nname = "t"\nrange = [0, 1]\n', r"with \[time\]"),
        (f'system = "parallel"\n{LINEAR}[modes.n]\ng = "R"\n', "needs modes in series"),
    ],
)
def test_a_channel_that_cannot_take_sensors_is_refused_by_name(tmp_path, study, cause):
    with pytest.raises(InputError, match=f"part.toml: sensors: .*{cause}"):
        ground.train(write_study(tmp_path, study + sensor("y", "R", 1)), tmp_path / "p.bwp")


@pytest.mark.heavy
def test_a_bad_verification_is_learnt_from_while_its_calls_fit(tmp_path, monkeypatch):
    real, verifications = SensorTrainer._try, []

    def first_goes_badly(trainer, flights, purpose):
        tried, procedure = real(trainer, flights, purpose), trainer._procedure
        if purpose is Purpose.VERIFICATION:
            verifications.append(tried)
            if len(verifications) == 1:  # and there is room to learn from it only once
                procedure.recycled += procedure.spare_for_learning - 3 * flights
                return replace(tried, errors=replace(tried.errors, in_g=tried.errors.in_g + 1))
        return tried

    monkeypatch.setattr(SensorTrainer, "_try", first_goes_badly)
    study, (readings,), _, after = sensed.CLOSED_FORMS["resistance"]
    assert fly(tmp_path, study)(**readings).beta == pytest.approx(after, abs=0.03)
    assert len(verifications) == 2
