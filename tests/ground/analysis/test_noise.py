"""Outputs with few digits or mesh noise. The right answer is that of the model without them."""

import numpy as np
import pytest
from scipy import optimize

STUDY = """
variables.S = {{ dist = "normal", mean = 1150, std = 20 }}
variables.F = {{ dist = "normal", mean = 3150, std = 60 }}
variables.A = {{ dist = "normal", mean = 3, std = 0.05 }}
models.fe = {{ python = "fe.py:stress", outputs = ["stress"] }}
{}
"""
YIELD = 'modes.m.g = "S - stress"'
BOUNDS = """
variables = { S.interval = [1130, 1170], F.interval = [3090, 3210], A.interval = [2.95, 3.05] }
models.fe = { python = "fe.py:stress", outputs = ["stress"] }
modes.m.g = "S - stress"
"""
BETA, SHARES = 2.951, {"S": 0.335, "F": 0.354, "A": 0.311}
MESH = "F / A * (1 + {} * random.Random(hash((F, A))).gauss(0, 1))"
BLURRED = {
    "three digits": 'float(f"{F / A:.2E}")',
    "four digits": 'float(f"{F / A:.3E}")',
    "five digits": 'float(f"{F / A:.4E}")',
    "whole ksi": "6.894757 * round(F / A / 6.894757)",
    "mesh 0.3%": MESH.format(0.003),
    "mesh 0.01%": MESH.format(0.0001),
    "ripple": "F / A + 0.5 * math.sin(5 * F)",
}


@pytest.fixture
def stress(tmp_path):
    def write(expression):
        text = f"import math, random\ndef stress(F, A):\n    return {expression}\n"
        (tmp_path / "fe.py").write_text(text)

    return write


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize("kind", BLURRED)
def test_form_and_sorm_see_through_it(analyze, stress, kind, method):
    stress(BLURRED[kind])
    found = analyze(STUDY.format(YIELD), method)
    assert found.converged
    assert found.beta == pytest.approx(BETA, abs=0.035)
    assert found.importance == pytest.approx(SHARES, abs=0.04)


def test_the_design_point_of_auto(analyze, stress):
    stress(BLURRED["three digits"])
    (point,) = analyze(STUDY.format(YIELD), samples=60_000).design_points
    assert point.beta == pytest.approx(BETA, abs=0.035)
    assert point.importance == pytest.approx(SHARES, abs=0.04)


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(
    "expression",
    ['float(f"{F / A:.1E}")', "round(F / A / 70) * 70", 'float(f"{F / A:.0E}")', MESH.format(0.02)],
)
def test_they_say_when_it_is_too_much(analyze, stress, expression, method):
    stress(expression)
    found = analyze(STUDY.format(YIELD), method)
    assert not found.converged
    assert 0 not in found.importance.values()


def test_sampling_warns_of_it_too(analyze, stress):
    stress('float(f"{F / A:.0E}")')
    found = analyze(STUDY.format(YIELD), samples=60_000)
    assert not found.design_points
    assert "too coarse" in " ".join(found.warnings)


def test_a_mode_that_rounding_makes_look_remote(analyze, stress):
    stress(BLURRED["three digits"])
    modes = 'modes.m.g = "1130 + (S - 1150) / 4 - stress"\nmodes.other.g = "S - 1070"'
    found = analyze(STUDY.format(modes), "form")
    stress("F / A + 0")
    assert found.converged
    assert found.beta == pytest.approx(analyze(STUDY.format(modes), "form").beta, abs=0.05)


@pytest.mark.parametrize("kind", ["three digits", "mesh 0.3%"])
def test_a_joint_design_point(analyze, stress, kind):
    system = 'system = "parallel"\nmodes.a.g = "1100 - stress"\nmodes.b.g = "S - 1110"'
    stress(BLURRED[kind])
    found = analyze(STUDY.format(system), "form")
    alone = (3300 - 3150) / np.hypot(60, 1100 * 0.05)  # of F − 1100 A, which is linear
    assert found.converged
    assert found.design_points[0].beta == pytest.approx(np.hypot(alone, 2), abs=0.04)


def test_bounds_over_an_interval(analyze, stress):
    stress(BLURRED["three digits"])
    modes = 'variables.w.interval = [-1, 1]\nmodes.m.g = "S + 30 * (w - 0.3)**2 - stress"'
    found = analyze(STUDY.format(modes), "form")
    assert found.converged
    assert found.beta_lower == pytest.approx(BETA, abs=0.04)


@pytest.mark.parametrize("kind", BLURRED)
def test_eta(analyze, stress, kind):
    stress(BLURRED[kind])
    eta = optimize.brentq(lambda r: 1150 - 20 * r - (3150 + 60 * r) / (3 - 0.05 * r), 0, 5)
    found = analyze(BOUNDS)
    assert found.converged
    assert found.eta == pytest.approx(eta, abs=0.025)
    assert found.importance == pytest.approx({"S": 0.334, "F": 0.344, "A": 0.322}, abs=0.04)


def test_eta_says_when_it_is_too_much(analyze, stress):
    stress('float(f"{F / A:.1E}")')
    assert not analyze(BOUNDS).converged


def test_a_variable_that_is_truly_idle_is_no_cause_for_doubt(analyze, stress):
    stress("max(F / 3, 700 + 2000 * abs(A - 3))")
    found = analyze(STUDY.format(YIELD), "form")
    assert (found.converged, found.warnings, found.importance["A"] < 0.01) == (True, (), True)
