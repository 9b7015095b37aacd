import json
import math

import numpy as np
import pytest
from support import sensed
from support.sensed import PANEL, frequency, gauge, sensor, write_readings

from ground import InputError

QUICK = {"samples": 250_000}
LINEAR = """
[variables]
R = { dist = "normal", mean = 10, std = 2 }
L = { dist = "normal", mean = 0, std = 1, varies = true }
[state]
s = { range = [0, 8], nominal = 4 }
[modes.m]
g = "R - L - s"
"""


@pytest.fixture
def update(analyze, tmp_path):
    def run(study, readings, **options):
        return analyze(study, readings=write_readings(tmp_path, readings), **QUICK | options)

    return run


def close(found, beta):
    """Within four of its own standard errors, which must be small."""
    mills = found.pf / (math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi))
    return found.cov * mills < 0.03 and abs(found.beta - beta) < 4 * found.cov * mills + 0.005


@pytest.mark.parametrize("name", ["sound", "weak"])
def test_panel(update, name):
    readings, betas = sensed.PANEL_BETAS[name]
    found = update(PANEL + gauge() + frequency(), readings, at={"q": 250})
    assert close(found, betas[1])
    assert found.beta_prior == pytest.approx(2.5212, abs=0.03)
    assert found.variables["S"]["std"] == pytest.approx(33, rel=0.05)


def test_a_failed_gauge_is_weighed(update):
    found = update(sensed.TWO_GAUGES, sensed.DISAGREEING, at={"q": 200})
    assert close(found, sensed.DISAGREEING_BETA)
    faults = {name: each["fault"] for name, each in found.sensors.items()}
    assert faults == pytest.approx(sensed.DISAGREEING_FAULTS, abs=0.05)


@pytest.mark.parametrize("name", sensed.CLOSED_FORMS)
def test_closed_forms(update, name):
    study, readings, _, after = sensed.CLOSED_FORMS[name]
    assert close(update(study, readings), after)


def test_a_posterior_with_two_modes(update):
    found = update(sensed.FRAME, [{"low": 1, "high": 1}]).variables["x1"]
    assert found == pytest.approx({"mean": 1.1170, "std": 0.6624}, abs=0.05)


def test_a_real_wing(update):
    found = update(sensed.WING, sensed.WING_TESTS, at={"load": 10.2}).variables["e"]
    assert found == pytest.approx({"mean": 1.0086, "std": 0.0103}, abs=5e-4)


def test_correlated_noise_bias_and_a_varying_load_against_the_full_covariance(update):
    times, values = np.array([0, 0.1, 0.15, 1.0, 3.0]), np.array([8.1, 8.6, 7.7, 9.0, 8.2])
    study = LINEAR + sensor("y", "R + 0.5 * L", 0.4, bias=0.3, correlation_time=0.5)
    covariance = (0.4**2 + 0.5**2) * np.exp(-np.abs(times - times[:, None]) / 0.5) + 0.3**2
    weights = np.linalg.solve(covariance, np.ones(5))
    variance = 1 / (1 / 4 + weights.sum())
    mean = variance * (10 / 4 + weights @ values)
    found = update(study, sensed.rows(time=times, y=values))
    assert close(found, (mean - 4) / math.sqrt(variance + 1))
    assert found.variables["L"]["std"] == pytest.approx(1, abs=0.04)
    assert "has no s, so it is taken as nominal" in found.warnings[0]


def test_a_column_with_no_reading_is_named(update):
    study = LINEAR + sensor("y", "R", 0.4) + sensor("z", "R", 0.4)
    found = update(study, [{"s": 4, "y": 8, "z": math.nan}], samples=20_000)
    assert any("has no z" in warning for warning in found.warnings)


def test_state_noise_with_readings(update):
    study = sensed.with_noisy_load(PANEL, 30) + gauge() + frequency()
    assert close(update(study, sensed.SOUND, at={"q": 250}), sensed.NOISY_LOAD_BETAS[30])


@pytest.mark.parametrize("method", ["form", "auto", "active"])
def test_state_noise_is_carried_into_pf(analyze, tmp_path, method):
    (tmp_path / "twice.py").write_text("def run(L, s):\n    return L + s / 2\n")
    study = LINEAR.replace("nominal = 4", "nominal = 4, std = 2").replace("L - s", "load - s / 2")
    study += '[models.twice]\npython = "twice:run"\noutputs = ["load"]\nvectorized = true\n'
    assert analyze(study, method).beta == pytest.approx(6 / math.sqrt(4 + 1 + 4), abs=0.03)


def test_the_command_prints_and_reports_the_posterior(command, tmp_path):
    (tmp_path / "r.csv").write_bytes("\ufeffY;S\r\n8,5;4\r\n;5\r\n".encode())
    arguments = ["--readings", "r.csv", "--samples", "100000", "--cov", "0.2"]
    code, out, _ = command(LINEAR + sensor("y", "R", 2), *arguments, "--json", "--report", "r.html")
    found = json.loads(out)
    assert code == 0
    assert found["variables"]["R"] == pytest.approx({"mean": 9.25, "std": 2**0.5}, abs=0.1)
    assert found["sensors"] == {"y": {"fault": 0.0}}
    assert "Variables, given the readings" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("study", "readings", "cause"),
    [
        (LINEAR, [{"y": 1}], r"no \[sensors\]"),
        (LINEAR + sensor("y", "R", 1), [{"z": 1, "s": 1}], "no column 'y'"),
        (LINEAR + sensor("y", "R", 1), [{"y": 1, "s": 1}, {"y": 2}], "line 3, column 's'"),
        (LINEAR + sensor("y", "R", 1, correlation_time=1), [{"y": 1}, {"y": 2}], "'time'"),
        (LINEAR + sensor("y", "R", 1), [{"y": 1, "s": i / 99} for i in range(201)], "limit is 200"),
        (LINEAR + sensor("y", "sqrt(-1 - R**2)", 1), [{"y": 1}], "no structure comes near"),
        (LINEAR.replace("10,", "[9, 11],") + sensor("y", "R", 1), [{"y": 1}], "R.mean is an int"),
        (LINEAR + sensor("y", "Q", 1), [{"y": 1}], "sensors.y.predicts: unknown name 'Q'"),
        (LINEAR + sensor("s", "R", 1), [{"s": 1}], "sensors.s: a field"),
        (LINEAR + sensor("y", "R", 1).replace("bias = 0", ""), [{"y": 1}], "bias"),
        (LINEAR + sensor("y", "R", 0), [{"y": 1}], "sensors.y.noise"),
        (
            LINEAR + sensor("y", "R", 1) + '[[correlations]]\nbetween = ["R", "L"]\npearson = 0.3',
            [{"y": 1}],
            "varies cannot be correlated",
        ),
        (LINEAR.replace("range = [0, 8]", "values = [0, 4], std = 1"), [{"y": 1}], "has no std"),
        (
            LINEAR.replace("mean = 0", 'mean = "s"').replace("nominal", "std = 1, nominal"),
            [{"y": 1}],
            "variables.L: a parameter cannot use s",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(update, study, readings, cause):
    with pytest.raises(InputError, match=cause):
        update(study, readings)


def test_a_method_that_would_ignore_the_readings_is_refused(update):
    with pytest.raises(InputError, match="not by form"):
        update(LINEAR + sensor("y", "R", 1), [{"y": 1}], method="form")
