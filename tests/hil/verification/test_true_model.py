"""The bench's reference against closed forms."""

import math

import pytest
from scipy import stats
from support.example_studies import example
from support.trained import write_study

from ground.models.evaluator import Evaluator
from ground.study import load_study
from hil.scenario.requirements import ReferenceSettings
from hil.verification.true_model import true_index

index, tail = stats.norm.isf, stats.norm.sf
TWO = "variables = { a = NORMAL, b = NORMAL }\n"


def solve(folder, text, **settings):
    return true_index(
        Evaluator(load_study(write_study(folder, text))), ReferenceSettings(**settings), {}
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TWO + 'modes.m.g = "5.5 * sqrt(2) - a - b"', 5.5),
        (TWO + 'modes.m.g = "-sqrt(2) - a - b"', -1.0),
        (TWO + 'modes.m.g = "4 - a * b"', index(3.2298e-3)),  # ∫ K₀(x)/π from 4
        (TWO + 'modes.m.g = "3.5 - sqrt(a**2 + b**2)"', index(math.exp(-(3.5**2) / 2))),
        (TWO + 'modes = { m.g = "3 - a", n.g = "3 - b" }', index(1 - (1 - tail(3)) ** 2)),
    ],
    ids=["deep", "mean fails", "two design points", "ring", "series"],
)
def test_beta(tmp_path, text, expected):
    assert solve(tmp_path, text) == pytest.approx(expected, abs=0.02)


def test_cut_sets_at_their_worst_case(tmp_path):
    text = """cut_sets = [["p", "q"], ["r"]]
    variables = { a = NORMAL, b = NORMAL, c = NORMAL, w.interval = [-1, 1] }
    modes = { p.g = "3 + w - a", q.g = "4e3 - 1e3 * b", r.g = "5.5 - w / 4 - c" }"""
    expected = index(tail(2) * tail(4) + tail(5.75))
    assert solve(tmp_path, text) == pytest.approx(expected, abs=0.03)


def test_eta_of_cut_sets(tmp_path):
    text = """cut_sets = [["p", "q"], ["r"]]
    variables = { v.interval = [-1, 1], w.interval = [-1, 1] }
    ellipsoids = [{ variables = ["v", "w"] }]
    modes = { p.g = "1.5 - v", q.g = "2e3 - 1e3 * w", r.g = "3 + v" }"""
    assert solve(tmp_path, text) == pytest.approx(2.5, abs=0.01)


def test_the_worst_case_may_lie_inside_an_interval(tmp_path):
    text = 'variables = { a = NORMAL, w.interval = [-1, 1] }\nmodes.m.g = "2 + (w - 0.4)**2 - a"'
    assert solve(tmp_path, text) == pytest.approx(2, abs=0.02)


def test_what_cannot_fail_is_infinitely_safe(tmp_path):
    text = 'variables.r = { dist = "uniform", lower = 5, upper = 6 }\nmodes.m.g = "r - 2"'
    assert solve(tmp_path, text) == math.inf


def test_where_the_model_is_undefined_it_fails(tmp_path):
    text = 'variables.a = NORMAL\nmodes.m.g = "1 + sqrt(2 - a)"'
    assert solve(tmp_path, text) == pytest.approx(2, abs=0.02)


def test_eta_is_of_the_mode_that_fails_first_and_not_the_weakest_at_the_centre(tmp_path):
    text = 'variables.w.interval = [-1, 1]\nmodes = { m.g = "3 + w", n.g = "200 - 100 * w" }'
    assert solve(tmp_path, text) == pytest.approx(2, abs=1e-3)


def test_a_parallel_system_fails_only_where_both_modes_do(tmp_path):
    text = """system = "parallel"
    variables = { v.interval = [-1, 1], w.interval = [-1, 1] }
    modes = { m.g = "1 - v", n.g = "1.5 - w" }"""
    assert solve(tmp_path, text) == pytest.approx(1.5, abs=2e-3)


@pytest.mark.parametrize(
    ("heating_time", "excitation", "eta"),
    [(0, 360, 0.2851), (0, 250, 3.0845), (4.65, 360, -0.6909), (4.65, 250, 2.0420)],
)
def test_the_heated_beam_after_yun_chen_and_cao(heating_time, excitation, eta):
    state = {"heating_time": heating_time, "excitation": excitation}
    found = true_index(Evaluator(example("beam")), ReferenceSettings(), state)
    assert found == pytest.approx(eta, abs=1e-3)


def test_a_method_of_analyze_may_be_named(tmp_path):
    text = TWO + 'modes.m.g = "3 - b + 0.1 * a**2"'
    assert solve(tmp_path, text, method="form") == pytest.approx(3, abs=1e-3)


def test_the_airframe_at_trim():
    study = example("airframe")
    found = true_index(Evaluator(study), ReferenceSettings(), study.state_at({}))
    assert found == pytest.approx(index(384.0e-6), abs=0.01)  # Ou and Wang's case, by quadrature
