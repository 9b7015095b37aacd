"""Bounds over the interval box and the convex index, against closed forms and brute force."""

import numpy as np
import pytest
from support.example_studies import example
from support.hard_problems import PHI

import ground

BOX = "variables.v.interval = [-1, 1]\nvariables.w.interval = [-1, 1]\n"
DISC = 'ellipsoids = [{ variables = ["v", "w"] }]\n'

# name: (further tables, g, lowest β, highest β)
CASES = {
    "worst inside": ("", "2 + (v - 0.3)**2 + 0.2 * (w + 0.5)**2 - x", 2, 4.14),
    "best inside": ("", "4 - (v - 0.3)**2 - 0.2 * (w + 0.5)**2 - x", 1.86, 4),
    "narrow peak": ("", "3.5 - exp(-((v - 0.37) / 0.04)**2) + 0.1 * w - x", 2.4, 3.6),
    "rival corners": ("", "3 - 0.8 * v * w + 0.05 * v - x", 2.15, 3.85),
    "on a disc": (DISC, "3 + 0.3 * v - 0.4 * w - x", 2.5, 3.5),
    "no failure in the middle": ("", "30 - 27 * v**2 * w - x", 3, 30),
}


@pytest.mark.parametrize("method", ["form", "auto"])
@pytest.mark.parametrize("name", CASES)
def test_bounds_over_the_box(analyze, method, name):
    tables, g, lowest, highest = CASES[name]
    study = f'{tables}{BOX}variables.x = NORMAL\nmodes.m.g = "{g}"'
    found = analyze(study, method, samples=200_000)
    error = 0.002 if method == "form" else 0.02
    assert found.converged
    assert found.beta_lower == pytest.approx(lowest, abs=error)
    assert min(found.beta_upper, 30) == pytest.approx(highest, abs=error)


@pytest.mark.parametrize("method", ["sorm", "mc", "is", "subset", "aptrs"])
def test_interval_parameters_by_every_method(analyze, method):
    study = """
    variables.x = { dist = "normal", mean = [-0.2, 0.5], std = [0.9, 1.25] }
    modes.m.g = "2 - x"
    """
    found = analyze(study, method, samples=200_000)
    assert (found.pf_lower, found.pf_upper) == pytest.approx((PHI(-2.2 / 0.9), PHI(-1.2)), rel=0.12)
    assert found.worst_case == pytest.approx({"x.mean": 0.5, "x.std": 1.25}, abs=0.02)


def test_two_sided_failure_is_least_where_it_is_balanced(analyze):
    study = """
    variables.x = { dist = "normal", mean = [-0.3, 1], std = 1 }
    modes.high.g = "3 - x"
    modes.low.g = "3 + x"
    """
    for method in ("form", "auto"):
        found = analyze(study, method, samples=200_000)
        assert (found.pf_lower, found.pf_upper) == pytest.approx(
            (2 * PHI(-3), PHI(-2) + PHI(-4)), rel=0.04
        )


def test_the_airframe_with_interval_means():
    """Ou and Wang's lowest reliability, and the least pf recomputed by FORM."""
    found = ground.analyze(example("airframe-intervals"), "form")
    assert 1 - found.pf_upper == pytest.approx(0.9748, abs=5e-5)
    assert found.pf_lower == pytest.approx(3.144e-6, rel=0.005)


@pytest.mark.parametrize(
    ("tables", "g", "eta"),
    [
        ("", "14 - 3 * v + 4 * w", 2),
        (DISC, "14 - 3 * v + 4 * w", 2.8),
        (DISC, "3 * v + 4 * w - 2", -0.4),
        (DISC.replace("}", ", matrix = [[4, 0], [0, 1]] }"), "1 - v", 2),
        ("", "4 - v * w", 2),
        (DISC, "min(3 - v, 100 * abs(w + 1.5) - 5)", 1.45),
    ],
)
def test_eta_in_closed_form(analyze, tables, g, eta):
    found = analyze(f'{tables}{BOX}modes.m.g = "{g}"')
    assert found.converged
    assert found.eta == pytest.approx(eta, abs=2e-3)
    assert found.pf is None


@pytest.mark.parametrize("tables", ["", DISC])
def test_eta_of_a_wavy_limit_state_against_a_fine_grid(analyze, tables):
    g = "3 + 3*v + 3*w - v**2 - w**2 + 2*sin(3*v) - sin(3*w)"
    v, w = np.meshgrid(*[np.linspace(-1, 1, 1001)] * 2)
    size = np.hypot(v, w) if tables else np.maximum(abs(v), abs(w))
    nearest = size[eval(g, {"v": v, "w": w, "sin": np.sin}) <= 0].min()
    assert analyze(f'{tables}{BOX}modes.m.g = "{g}"').eta == pytest.approx(nearest, abs=3e-3)


def test_eta_of_systems(analyze):
    modes = BOX + 'modes.one.g = "1.5 - v"\nmodes.two.g = "2 - w"'
    assert analyze(DISC + modes).eta == pytest.approx(1.5, abs=1e-3)
    assert analyze('system = "parallel"\n' + DISC + modes).eta == pytest.approx(2.5, abs=0.01)


def test_eta_where_failure_is_impossible_or_the_model_becomes_undefined(analyze):
    found = analyze(BOX + 'modes.m.g = "2 + sin(v + w)"')
    assert found.eta == 50
    assert "no failure within" in found.warnings[0]
    found = analyze(BOX + 'modes.m.g = "1 + sqrt(1.2 - v)"')
    assert found.eta == pytest.approx(1.2, abs=0.01)
    assert "undefined" in found.warnings[0]


@pytest.mark.parametrize(
    ("heated", "excitation", "eta"),
    [(0, 360, 0.2851), (0, 250, 3.0845), (4.65, 360, -0.6909), (4.65, 250, 2.0420)],
)
def test_the_heated_beam(heated, excitation, eta):
    """The references are from the closed-form frequencies of a clamped beam."""
    found = ground.analyze(example("beam"), at={"heating_time": heated, "excitation": excitation})
    assert found.converged
    assert found.eta == pytest.approx(eta, abs=0.005)
