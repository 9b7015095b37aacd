"""Systems, importance factors, fuzzy modes and time, against closed forms and 1-D integrals."""

import numpy as np
import pytest
from scipy import stats
from support.example_studies import example
from support.hard_problems import PHI, any_of, over

import ground

SAMPLERS = ["auto", "mc", "is", "subset", "aptrs"]
TWO = "variables.a = NORMAL\nvariables.b = NORMAL\n"


def agrees(found, pf, model_error=1e-3):
    return found.converged and found.pf == pytest.approx(
        pf, rel=4 * found.cov if found.cov else model_error
    )


@pytest.mark.parametrize("method", ["form", "sorm", *SAMPLERS])
def test_a_series_system_with_modes_in_very_different_units(analyze, method):
    study = TWO + 'modes.big.g = "1e9 * (2.5 - a)"\nmodes.small.g = "1e-6 * (3 + b)"'
    found = analyze(study, method, samples=300_000)
    assert agrees(found, any_of(PHI(-2.5), PHI(-3)))
    assert [found.modes[name]["beta"] for name in ("big", "small")] == pytest.approx(
        [2.5, 3], abs=0.06
    )


@pytest.mark.parametrize("method", ["form", "sorm", *SAMPLERS])
def test_a_parallel_system(analyze, method):
    study = 'system = "parallel"\n' + TWO + 'modes.one.g = "1.5 - a"\nmodes.two.g = "200 - 100 * b"'
    found = analyze(study, method, samples=500_000)
    assert agrees(found, PHI(-1.5) * PHI(-2), 0.01)
    if method in ("form", "auto"):
        assert found.design_points[0].u == pytest.approx((1.5, 2), abs=1e-3)


@pytest.mark.parametrize("method", ["form", "auto", "mc"])
def test_importance_factors_of_a_linear_limit_state_are_its_squared_cosines(analyze, method):
    study = TWO + 'variables.idle = NORMAL\nmodes.m.g = "12 - 3 * a + 4 * b"'
    found = analyze(study, method, samples=300_000)
    assert found.importance == pytest.approx({"a": 0.36, "b": 0.64, "idle": 0}, abs=0.02)


def test_sampling_sees_the_importance_of_a_variable_that_fails_on_both_sides(analyze):
    found = analyze(TWO + 'modes.m.g = "3 - abs(b)"', samples=100_000)
    assert found.importance["b"] > 0.98


def test_the_airframe_by_form_and_sorm():
    """Ou and Wang's FORM value, and the exact pf by quadrature."""
    found = ground.analyze(example("airframe"), "sorm")
    assert found.details["pf_form"] == pytest.approx(337.04e-6, rel=1e-4)
    assert found.details["pf_hohenbichler"] == pytest.approx(384.00e-6, rel=2e-3)


MEMBERSHIPS = {
    "linear": lambda x: np.maximum(1 - x, 0),
    "normal": lambda x: np.exp(-(x**2)),
    "cauchy": lambda x: 1 / (1 + x**2),
}


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("shape", MEMBERSHIPS)
def test_fuzzy_failure_is_the_mean_membership(analyze, method, shape):
    study = TWO + f'modes.m = {{ g = "3 - a", fuzzy = {{ shape = "{shape}", width = 0.7 }} }}'
    pf = over(stats.norm(), lambda a: MEMBERSHIPS[shape](np.maximum(3 - a, 0) / 0.7))
    assert agrees(analyze(study, method, samples=200_000), pf)


def turning(nodes):
    """A load that turns through half a circle."""
    time = f'time = {{ name = "t", range = [0, {np.pi}], nodes = {nodes} }}\n'
    return TWO + time + 'modes.m.g = "2.5 - a * cos(t) - b * sin(t)"'


@pytest.mark.parametrize("method", SAMPLERS)
def test_failure_over_time(analyze, method):
    found = analyze(turning(31), method, samples=100_000)
    assert agrees(found, stats.chi(2).sf(2.5) / 2 + PHI(-2.5))
    timeline = found.timeline
    assert np.mean(timeline.instant) == pytest.approx(PHI(-2.5), rel=0.1)
    assert timeline.cumulative[15] == pytest.approx(stats.chi(2).sf(2.5) / 4 + PHI(-2.5), rel=0.12)
    assert timeline.cumulative[-1] == pytest.approx(found.pf)
    assert (np.diff(timeline.cumulative) >= 0).all()


def test_a_coarse_grid_is_reported_and_auto_refines_it(analyze):
    exact = stats.chi(2).sf(2.5) / 2 + PHI(-2.5)
    found = analyze(turning(3), "mc", samples=200_000)
    assert not found.converged
    assert found.timeline.grid_share == pytest.approx(3 * PHI(-2.5) / exact, abs=0.06)
    assert "Raise nodes" in found.warnings[0]
    refined = analyze(turning(3), samples=200_000)
    assert refined.converged
    assert refined.pf == pytest.approx(exact, rel=0.03)


def test_a_period_that_aliases_on_the_time_grid_is_found(analyze):
    time = 'time = { name = "t", range = [0, 10], nodes = 11 }\n'
    study = TWO + time + 'modes.m.g = "5 - a - 2 * sin(4 * pi * t)"'
    assert analyze(study, samples=100_000).pf == pytest.approx(PHI(-3), rel=0.05)
    assert not analyze(study, "is", samples=100_000).converged


@pytest.mark.parametrize(("name", "pf"), [("tube-linear", 3.272e-3), ("wing-121.5", 4.806e-4)])
def test_the_fuzzy_examples_over_time(name, pf):
    """The references are by scrambled Sobol sampling."""
    assert ground.analyze(example(name)).pf == pytest.approx(pf, rel=0.04)
