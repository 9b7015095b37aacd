"""Each recipe on a problem whose answer has a closed form or is a one-dimensional integral."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support.hard_problems import over

from ground.errors import InputError
from ground.learning.methods.recipes import RECIPES

BOWL = "2.5 - a + 0.1 * b**2"
BOWL_PF = over(stats.norm(), lambda b: ndtr(-2.5 - 0.1 * b**2))
BOX = "interval = [-1, 1]"
TWO_SETS = 'cut_sets = [["m0", "m1"], ["m2"]]'


@pytest.mark.parametrize("name", [name for name in RECIPES if name not in ("ego", "two-stage")])
def test_a_curved_limit_state(posed, name):
    problem = posed(BOWL)
    found = RECIPES[name](problem)
    assert found.converged
    assert found.pf == pytest.approx(BOWL_PF, rel=0.03)
    assert found.importance["a"] > 0.9
    assert found.history[-1].calls == problem.evaluator.calls == len(found.training) < 50


@pytest.mark.parametrize("name", ["ak-sys", "active"])
@pytest.mark.parametrize(
    ("system", "pf"), [("series", 1 - ndtr(1) * ndtr(1.5)), ("parallel", ndtr(-1) * ndtr(-1.5))]
)
def test_systems_of_independent_modes(posed, name, system, pf):
    problem = posed("1 - a", "1e6 * (exp(1.5) - exp(b))", head=f'system = "{system}"')
    found = RECIPES[name](problem)
    assert found.converged
    assert found.pf == pytest.approx(pf, rel=0.02)


@pytest.mark.parametrize("name", ["semi-surrogate", "active"])
def test_cut_sets_that_share_a_mode(posed, name):
    # The first mode fails with either of the others, which lie on opposite sides.
    head = 'cut_sets = [["m0", "m1"], ["m0", "m2"]]'
    found = RECIPES[name](posed("0.5 - a", "1 - b", "1.5 + b", head=head))
    assert found.converged
    assert found.pf == pytest.approx(ndtr(-0.5) * (ndtr(-1) + ndtr(-1.5)), rel=0.05)


def test_two_stage_refuses_cut_sets(posed):
    with pytest.raises(InputError, match="series system"):
        RECIPES["two-stage"](posed("2 - a", "2 - b", "3 + a", head=TWO_SETS))


@pytest.mark.parametrize("name", ["active", "ak-mcs", "two-stage"])
def test_a_distribution_that_depends_on_the_state(posed, name):
    tail = "[state]\nlevel = { range = [0, 2], nominal = 2 }"
    problem = posed("3 - a", a="dist = 'normal', mean = 0, std = '0.5 + level / 2'", tail=tail)
    found = RECIPES[name](problem)
    assert found.converged
    assert found.pf == pytest.approx(ndtr(-2), rel=0.02)
    assert np.abs(found.training - 2).min() < 0.2  # a call near the limit state, where u = 2


@pytest.mark.parametrize("name", ["active", "ego", "two-stage"])
def test_the_worst_case_may_lie_inside_the_interval(posed, name):
    # β = 1.5 + (w − 0.3)²/2 is least at w = 0.3 and greatest at w = −1
    found = RECIPES[name](posed("1.5 + (w - 0.3)**2 / 2 - a", a=None, w=BOX))
    assert found.converged
    assert found.pf_upper == pytest.approx(ndtr(-1.5), rel=0.02)
    assert found.pf_lower == pytest.approx(ndtr(-2.345), rel=0.03)
    assert found.pf == pytest.approx(ndtr(-1.545), rel=0.02)
    assert found.worst_case["w"] == pytest.approx(0.3, abs=0.15)


def test_an_interval_parameter_needs_no_input_of_its_own(posed):
    found = RECIPES["active"](posed("3 - a", a="dist = 'normal', mean = [0, 1], std = 1"))
    assert (found.pf_lower, found.pf_upper) == pytest.approx((ndtr(-3), ndtr(-2)), rel=0.01)


def test_two_stage_gives_form_and_not_the_exact_probability(posed):
    found = RECIPES["two-stage"](posed(BOWL))
    assert found.converged
    assert found.beta == pytest.approx(2.5, abs=1e-3)


@pytest.mark.parametrize("name", ["semi-surrogate", "single-loop", "active"])
def test_fuzzy_failure_over_time(posed, name):
    # g is least at t = 1, where it is 2.5 − a, and the membership is max(0, 1 − g)
    tail = 'fuzzy = { shape = "linear", width = 1 }\n[time]\nname = "t"\nrange = [0, 2]\nnodes = 11'
    found = RECIPES[name](posed("2.5 + (t - 1)**2 - a", tail=tail, a=None))
    pf = over(stats.norm(), lambda a: np.clip(a - 1.5, 0, 1))
    assert found.converged
    assert found.pf == pytest.approx(pf, rel=0.03)
    assert found.timeline.cumulative[-1] == pytest.approx(found.pf)
    assert found.timeline.instant[0] < 0.2 * found.pf


def test_a_time_grid_that_misses_the_peak(posed):
    def peak_between_nodes():
        tail = '[time]\nname = "t"\nrange = [0, 2]\nnodes = 2'
        return posed("1.5 + (t - 1)**2 - a", tail=tail, a=None)

    coarse, refined = (RECIPES[name](peak_between_nodes()) for name in ("semi-surrogate", "active"))
    assert not coarse.converged
    assert "time nodes" in coarse.warnings[-1]
    assert refined.pf == pytest.approx(ndtr(-1.5), rel=0.02)


@pytest.mark.parametrize(
    ("modes", "options", "eta"),
    [
        (["3 - v - w"], {}, 1.5),
        (["-1 - v - w"], {}, -0.5),
        (["3 - v - w"], {"tail": '[[ellipsoids]]\nvariables = ["v", "w"]'}, 3 / np.sqrt(2)),
        (["2 - v", "abs(w - 1) - 0.2"], {}, 0.8),
        (["2 - v", "1 + v + w"], {"head": 'system = "parallel"'}, 3),
        (["2 - v", "1 + v + w", "2.5 - w"], {"head": TWO_SETS}, 2.5),
        (["2 - v", "1 + v + w", "4 - w"], {"head": TWO_SETS}, 3),
        (["4 - v**2 - w**2"], {"batch": 4}, np.sqrt(2)),
    ],
)
def test_the_signed_convex_index(posed, modes, options, eta):
    found = RECIPES["active"](posed(*modes, **options, v=BOX, w=BOX))
    assert found.converged
    assert found.eta == pytest.approx(eta, abs=0.01)
    assert found.pf is None


@pytest.mark.parametrize(
    ("name", "variables"),
    [("ego", {"a": None}), ("ak-mcs", {"a": BOX}), ("two-stage", {"a": BOX})],
)
def test_a_recipe_refuses_a_study_that_it_does_not_suit(posed, name, variables):
    with pytest.raises(InputError, match=r"case\.toml.*active"):
        RECIPES[name](posed("3 - a", **variables))


def test_calls_come_in_whole_batches(posed):
    found = RECIPES["active"](posed(BOWL, batch=4))
    assert found.converged
    assert found.pf == pytest.approx(BOWL_PF, rel=0.02)
    assert all(step.calls % 4 == 0 for step in found.history)


def test_a_seed_gives_one_result(posed):
    first, second = (RECIPES["active"](posed(BOWL, seed=5)) for _ in range(2))
    assert first.as_dict() == second.as_dict()
