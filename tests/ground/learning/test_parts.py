"""Designs, learning functions, stop rules and the screening of a pool."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.spatial.distance import pdist

from ground.learning import functions
from ground.learning.classification import SURE_U, PoolPrediction, governing_mode
from ground.learning.designs import dalhs, lhs
from ground.learning.inputs import ProblemInputs
from ground.learning.pools import MonteCarlo
from ground.learning.recipe import Recipe
from ground.learning.responses import whole_system
from ground.learning.search import Search
from ground.learning.stops import by_relative_error, by_u

means, deviations = st.floats(-3, 3), st.floats(0.2, 3)


def first_round(problem, size, points=12):
    """A classifier after the initial design, and a point of the box with a pool of this size."""
    rng, space = np.random.default_rng(problem.seed), ProblemInputs(problem)
    recipe = Recipe(size=points, pool=lambda dimension, rng: MonteCarlo(dimension, rng, size, size))
    responses, search = recipe.responses(space), Search(space, recipe, None, rng)
    samples = recipe.first_samples(responses, None, rng)
    return search.classifier(recipe.fitter(responses, rng)(samples, None), samples), search.sites[0]


def pool_with(signed_u):
    """Equally likely points whose signed U are these, with independent errors."""
    space = SimpleNamespace(at_time=lambda x, _: x)
    surrogate = SimpleNamespace(space=space, correlation=lambda x, _: np.eye(len(x)))
    zeros = np.zeros(len(signed_u))
    points = np.array(signed_u, dtype=float), zeros + 1, zeros, zeros
    return PoolPrediction(*points, surrogate, zeros, zeros, zeros + 1 / len(zeros), 1e-10)


def test_a_latin_hypercube_has_one_point_in_each_slice_of_each_axis():
    slices = np.floor((lhs(9, 4, np.random.default_rng(0)) + 1) / 2 * 9)
    assert (np.sort(slices, axis=0) == np.arange(9)[:, None]).all()


def test_dalhs_turns_four_points_into_twelve_inside_the_box():
    points = dalhs(12, 3, np.random.default_rng(0))
    assert points.shape == (12, 3)
    assert np.abs(points).max() <= 1
    assert 0 < np.abs(points[4:] / np.tile(points[:4], (2, 1)) - 1).mean() < 0.3


def test_h_of_a_standard_normal():
    # −∫ φ ln φ over ±2, by quadrature
    assert functions.signed_entropy(np.zeros(1), np.ones(1)) == pytest.approx(1.246395, abs=1e-6)


@settings(max_examples=20)
@given(means, deviations)
def test_learning_functions_equal_their_defining_integrals(mean, deviation):
    law, g = stats.norm(mean, deviation), np.linspace(-2 * deviation, 2 * deviation, 2001)
    below = np.linspace(-30, 0.5, 20_001)
    mean, deviation = np.array(mean), np.array(deviation)
    assert functions.expected_feasibility(mean, deviation) == pytest.approx(
        integrate.simpson((2 * deviation - np.abs(g)) * law.pdf(g), x=g), abs=1e-6
    )
    assert functions.signed_entropy(mean, deviation) == pytest.approx(
        -integrate.simpson(law.pdf(g) * law.logpdf(g), x=g), abs=1e-6
    )
    assert functions.expected_improvement(mean, deviation, 0.5) == pytest.approx(
        integrate.simpson((0.5 - below) * law.pdf(below), x=below), abs=1e-6
    )


def test_nu_by_hand():
    u = np.array([[0.0], [2.0]])
    found = functions.normalised_u(np.array([1.0, -2.0]), np.array([0.5, 1.0]), u)
    assert found == pytest.approx([0.5 * 1 / 0.25, np.exp(-2)])


def test_the_strongest_mode_of_the_weakest_cut_set_governs():
    margins = np.array([[-5, 1, 2], [3, -1, 2], [-1, -2, 2]])
    assert governing_mode(margins, [(0, 1), (2,)]).tolist() == [1, 2, 0]


def test_one_surrogate_of_a_system_sees_its_cut_sets(posed):
    problem = posed("a", "b", "2 - a", head='cut_sets = [["m0", "m1"], ["m2"]]')
    g = whole_system(ProblemInputs(problem)).call(np.array([[-5.0, 1.0], [3.0, -1.0]]))
    assert g.tolist() == [[1], [-1]]


def test_the_u_rule_needs_every_point_settled():
    assert by_u(pool_with([-2, 2, 9]), 1)
    assert not by_u(pool_with([-2, 1.9, 9]), 1)


@pytest.mark.parametrize(("unsettled", "stops"), [(5, True), (20, False)])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_relative_error_rule_allows_one_percent_either_way(side, unsettled, stops):
    assert by_relative_error(pool_with([-5] * 1000 + [side] * unsettled + [5] * 9000), 1) == stops


def test_the_relative_error_rule_is_not_met_by_many_points_just_beyond_two():
    """Some 160 of these are misclassified, beside 100 failures."""
    assert not by_relative_error(pool_with([-5] * 100 + [2.1] * 9000), 1)


def test_skipping_variances_changes_nothing_near_the_limit_state(posed):
    classifier, point = first_round(posed("3 - a + sin(b)"), 50_000, points=14)
    screened, exact = point.predict(classifier), point.predict(classifier, thorough=True)
    near = np.abs(exact.signed_u) < SURE_U
    assert near.any()
    assert (screened.deviation > 1.5 * exact.deviation).mean() > 0.5
    assert screened.signed_u[near] == pytest.approx(exact.signed_u[near], rel=1e-3)
    assert ((screened.mean <= 0) == (exact.mean <= 0)).all()


@pytest.mark.parametrize("choose", [functions.U, functions.EFF, functions.H, functions.look_ahead])
def test_a_batch_spreads_out(posed, choose):
    classifier, point = first_round(posed("2.5 - sqrt(a**2 + b**2)"), 20_000)
    pool = point.predict(classifier)
    batch = pool.u[choose(pool, 5, np.random.default_rng(0))]
    assert len(batch) == 5
    assert np.median(pdist(batch)) > 2  # the limit state is a circle 5 across
    assert pdist(batch).min() > 0.1
