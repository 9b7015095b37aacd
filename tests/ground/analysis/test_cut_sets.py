"""Systems of cut sets in every classic method, against closed forms."""

import json

import numpy as np
import pytest
from scipy import stats
from support.hard_problems import PHI, any_of, over

METHODS = ["form", "sorm", "auto", "mc", "is", "subset", "aptrs"]
THREE = "variables = { a = NORMAL, b = NORMAL, c = NORMAL }\n"
MIXED = 'cut_sets = [["p", "q"], ["r"]]\n'
VOTE = 'cut_sets = [["p", "q"], ["q", "r"], ["p", "r"]]\n'


def modes(p, q, r):
    return f'modes = {{ p.g = "{p}", q.g = "{q}", r.g = "{r}" }}\n'


def agrees(found, pf):
    return found.converged and found.pf == pytest.approx(pf, rel=4 * (found.cov or 0.003))


@pytest.mark.parametrize("method", METHODS)
def test_a_pair_in_series_with_a_single_mode(analyze, method):
    study = MIXED + THREE + modes("1e6 * (1.5 - a)", "2 - b", "(3 - c) / 1e3")
    found, pair = analyze(study, method, samples=200_000), PHI(-1.5) * PHI(-2)
    assert agrees(found, any_of(pair, PHI(-3)))
    betas = {name: mode["beta"] for name, mode in found.modes.items()}
    assert betas == pytest.approx({"p & q": stats.norm.isf(pair), "r": 3}, abs=0.1)
    if method in ("form", "auto"):
        assert [point.mode for point in found.design_points] == ["p & q", "r"]
        assert found.design_points[0].u == pytest.approx((1.5, 2, 0), abs=5e-3)


@pytest.mark.parametrize("method", ["form", "auto", "is"])
@pytest.mark.parametrize("beta", [-0.5, 0.5, 2.5, 5.5])
def test_two_out_of_three_whose_sets_overlap(analyze, method, beta):
    study = VOTE + THREE + modes(*(f"{beta} - {x}" for x in "abc"))
    assert agrees(analyze(study, method, samples=200_000), stats.binom(3, PHI(-beta)).sf(1))


def test_a_set_with_four_joint_design_points(analyze):
    found = analyze(MIXED + THREE + modes("4 - a**2", "4 - b**2", "9 - c"), "form")
    assert agrees(found, 4 * PHI(-2) ** 2)


def test_sorm_corrects_a_joint_design_point_along_its_crease(analyze):
    study = MIXED + THREE + modes("3 - a + 0.1 * c**2", "3 - b + 0.05 * c**2", "20 - c")
    pf = over(stats.norm(), lambda c: PHI(-3 - 0.1 * c**2) * PHI(-3 - 0.05 * c**2))
    found = analyze(study, "sorm")
    assert found.details["pf_form"] == pytest.approx(PHI(-3) ** 2, rel=0.01)
    assert found.pf == pytest.approx(pf, rel=0.04)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_bounds_over_an_interval(analyze, method):
    variables = THREE.replace(" }\n", ", w.interval = [-1, 1] }\n")
    study = MIXED + variables + modes("2 + (w - 0.3)**2 - a", "2 - b", "4 - c")
    found = analyze(study, method, samples=100_000)
    expected = [any_of(PHI(-beta) * PHI(-2), PHI(-4)) for beta in (3.69, 2)]
    assert [found.pf_lower, found.pf_upper] == pytest.approx(expected, rel=0.06)


def test_modes_of_a_set_may_fail_at_different_times(analyze):
    time = 'time = { name = "t", range = [0, 1], nodes = 3 }\n'
    study = MIXED + THREE + time + modes("1.5 + 9 * t - a", "11 - 9 * t - b", "3 - c")
    found = analyze(study, samples=100_000)
    assert agrees(found, any_of(PHI(-1.5) * PHI(-2), PHI(-3)))
    assert found.timeline.instant == pytest.approx([PHI(-3)] * 3, rel=0.15)


def test_a_fuzzy_mode_in_a_set(analyze):
    fuzzy = 'p = { g = "2 - a", fuzzy = { shape = "linear", width = 1 } }'
    study = MIXED + THREE + modes("", "2 - b", "4 - c").replace('p.g = ""', fuzzy)
    alone = over(stats.norm(), lambda a: np.clip(a - 1, 0, 1))
    assert agrees(analyze(study, samples=100_000), any_of(alone * PHI(-2), PHI(-4)))


def test_eta(analyze):
    ball = 'ellipsoids = [{ variables = ["a", "b", "c"] }]\n'
    variables = THREE.replace(" = NORMAL", ".interval = [-1, 1]")
    found = analyze(MIXED + ball + variables + modes("1.5 - a", "2e3 - 1e3 * b", "3 - c"))
    assert found.converged
    etas = {name: mode["eta"] for name, mode in found.modes.items()}
    assert etas == pytest.approx({"p & q": 2.5, "r": 3}, abs=2e-3)
    assert found.eta == etas["p & q"]


@pytest.mark.parametrize("beta", [8, 8.5])
def test_auto_at_the_top_of_the_highest_band(analyze, beta):
    study = MIXED + THREE + modes("5.5 - a", f"{beta - 2.5} - b", f"{beta} - c")
    pf = PHI(-5.5) * PHI(2.5 - beta) + PHI(-beta)
    assert agrees(analyze(study, samples=200_000), pf)


FLAPS = """
variables.gust = { dist = "normal", mean = 0, std = "1 + flap / 40" }
state.flap.values = [0, 10, 40]
modes.m.g = "5 - gust"
"""


def test_a_sweep_visits_a_discrete_field_with_the_law_of_each_state(command):
    _, out, _ = command(FLAPS, "--method", "form", "--sweep", "flap", "--json")
    found = json.loads(out)
    assert found["fields"] == {"flap": [0, 10, 40]}
    assert [state["beta"] for state in found["sweep"]] == pytest.approx([5, 4, 2.5], abs=1e-3)
    _, out, _ = command(FLAPS, "--method", "form", "--sweep", "flap=5:40", "--json")
    assert json.loads(out)["fields"] == {"flap": [10, 40]}


@pytest.mark.parametrize("text", ["flap=0:40:7", "flap=15:30"])
def test_a_sweep_between_discrete_values_is_refused(command, text):
    code, _, err = command(FLAPS, "--sweep", text)
    assert code == 2
    assert "only the values 0, 10, 40" in err
