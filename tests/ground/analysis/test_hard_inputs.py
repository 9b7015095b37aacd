"""Inputs that trip reliability tools. Each expected value is a closed form or a 1-D integral."""

import json

import pytest
from support.hard_problems import PHI

from ground.reliability import form

SAMPLERS = ["auto", "mc", "is", "subset", "aptrs"]
QUICK = {"samples": 400_000}

CORRELATED = """
variables.a = {{ dist = "lognormal", mean = 1, std = 1 }}
variables.b = {{ dist = "lognormal", mean = 1, std = 1 }}
correlations = [{{ between = ["a", "b"], pearson = {} }}]
modes.m.g = "10 * a - b"
"""


def normals(g):
    return f'variables.a = NORMAL\nvariables.b = NORMAL\nmodes.m.g = "{g}"'


@pytest.mark.parametrize("method", ["form", "sorm", *SAMPLERS])
def test_failure_is_impossible(command, method):
    study = """
    variables.R = { dist = "uniform", lower = 5, upper = 6 }
    variables.S = { dist = "uniform", lower = 1, upper = 2 }
    modes.m.g = "R - S"
    """
    _, out, _ = command(study, "--method", method, "--json", "--samples", 50_000)
    found = json.loads(out)
    assert "no design point" in " ".join(found["warnings"])
    assert found["design_points"] == []
    assert not {"pf", "beta", "cov"} & found.keys()
    assert "null" not in out
    assert found.get("pf_upper", 0) < 0.01


@pytest.mark.parametrize("method", ["form", "sorm", *SAMPLERS])
def test_the_mean_already_fails(analyze, method):
    study = """
    variables.R = { dist = "normal", mean = 2, std = 1 }
    variables.S = { dist = "normal", mean = 4, std = 1 }
    modes.m.g = "R - S"
    """
    found = analyze(study, method, **QUICK)
    assert found.converged
    assert found.pf == pytest.approx(0.92135, rel=4 * (found.cov or 1e-6))
    if method in ("form", "auto"):
        assert found.design_points[0].beta == pytest.approx(-1.41421, abs=1e-5)


@pytest.mark.parametrize(("method", "error"), [("auto", 0.015), ("is", 0.015), ("sorm", 0.03)])
def test_no_gradient_at_the_mean_and_two_design_points(analyze, method, error):
    found = analyze(normals("4 - a * b"), method, **QUICK)
    assert [point.beta for point in found.design_points] == pytest.approx([2.828] * 2, abs=1e-3)
    assert sorted(point.x["a"] for point in found.design_points) == pytest.approx([-2, 2], abs=0.01)
    assert found.pf == pytest.approx(3.2298e-3, rel=error)


UNDEFINED = 'variables.x = { dist = "normal", mean = 4, std = 2 }\nmodes.m.g = "sqrt(x) - 0.5"'


@pytest.mark.parametrize("method", SAMPLERS)
def test_the_model_is_undefined_in_places(analyze, method):
    found = analyze(UNDEFINED, method, cov=0.003)
    undefined = found.pf_upper - found.pf_lower
    assert undefined == pytest.approx(PHI(-2), rel=0.015)
    assert f"undefined over {undefined:.1%}" in found.warnings[0]
    assert found.pf_lower == pytest.approx(0.00765, rel=0.03)
    assert found.pf == found.pf_upper == pytest.approx(0.03040, rel=0.01)


def test_form_does_not_pass_over_an_undefined_region_nearer_than_its_design_point(analyze):
    assert "undefined" in analyze(UNDEFINED, "form").warnings[0]
    found = analyze(normals("4 - a + 0 * sqrt(a + 1.5)"), "form")
    assert not found.converged
    assert "undefined" in found.warnings[0]


@pytest.mark.parametrize("limit", ["--samples", "--max-calls"])
def test_no_failure_in_the_sample(command, limit):
    code, out, _ = command(normals("6 - a"), "--method", "mc", limit, 10_000, "--json")
    found = json.loads(out)
    assert (code, found["calls"], found["pf_lower"]) == (1, 10_000, 0)
    assert found["pf_upper"] == pytest.approx(3e-4, rel=0.01)
    assert not {"pf", "cov"} & found.keys()


@pytest.mark.parametrize("digits", [6, 4])
def test_a_solver_prints_few_digits(analyze, tmp_path, digits):
    model = f"def g(a, b):\n    return round(3 - b + 0.1 * a * a, {digits})"
    (tmp_path / "rounded.py").write_text(model)
    study = normals("y") + '\nmodels.m = { python = "rounded.py:g", outputs = ["y"] }'
    found = analyze(study, "sorm")
    assert found.converged
    assert found.pf == pytest.approx(1.067e-3, rel=0.004)
    assert found.details["pf_form"] == pytest.approx(1.350e-3, rel=0.004)
    assert found.details["pf_hohenbichler"] == pytest.approx(1.0436e-3, rel=0.01)


@pytest.mark.parametrize(("method", "error"), [("form", 1e-4), ("auto", 0.015)])
def test_lognormal_parameters_and_the_copula(analyze, method, error):
    study = 'variables.X = { dist = "lognormal", mean = 10, std = 2 }\nmodes.m.g = "X - 6"'
    assert analyze(study, method, **QUICK).pf == pytest.approx(6.5626e-3, rel=error)
    assert analyze(CORRELATED.format(0.5), method, **QUICK).pf == pytest.approx(
        1.2003e-3, rel=error
    )


def test_a_correlation_that_cannot_exist(command):
    code, out, err = command(CORRELATED.format(-0.8))
    assert (code, out) == (2, "")
    assert "the least possible is -0.5" in err


def test_the_iteration_cap_is_reached(command, monkeypatch):
    monkeypatch.setattr(form, "MAX_ITERATIONS", 2)
    study = normals("exp(3 - a) - 1 + 0.3 * (b - 1)**2")
    code, out, _ = command(study, "--method", "form", "--json")
    assert (code, json.loads(out)["converged"]) == (1, False)


@pytest.mark.parametrize("method", ["form", "sorm", "auto"])
def test_a_very_safe_part_has_its_design_point(analyze, method):
    found = analyze(normals("90 - a"), method, samples=100_000)
    assert found.converged
    assert found.design_points[0].beta == pytest.approx(90)
    assert 0 < found.bounds[1] < 1e-4


def test_form_says_so_when_a_step_hides_failure_from_it(analyze):
    found = analyze(normals("where(a < -2, -1, 5 - a)"), "form")
    assert not found.converged
