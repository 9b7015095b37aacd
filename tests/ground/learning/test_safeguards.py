"""The calls that test a surrogate, each in a situation that is built for it."""

from dataclasses import replace

import numpy as np
import pytest

from ground.learning.designs import lhs
from ground.learning.inputs import ProblemInputs
from ground.learning.methods.recipes import ACTIVE
from ground.learning.probes import place_probes
from ground.learning.search import Search

# The second mode is far from governing wherever b > −2.
TWO_MODES = "min(3 - a, 30 * (3.5 + b))"


def last_review(problem, extra_calls):
    """A review with nothing left to do but follow-ups, on calls that all meet the first mode."""
    rng, space = np.random.default_rng(problem.seed), ProblemInputs(problem)
    recipe = replace(ACTIVE, stop=lambda pool, leeway: True)
    responses, search = recipe.responses(space), Search(space, recipe, None, rng)
    samples = responses.sample(np.vstack([lhs(30, 2, rng) * [4, 2], *extra_calls]))
    surrogate = recipe.fitter(responses, rng)(samples, None)
    search.nearly_settled, search.chosen, search.safeguards.probed = True, 100, 100
    return lambda: search(surrogate, samples)


@pytest.mark.parametrize("seed", range(3))
def test_a_mode_that_one_probe_touched_is_followed_up(posed, seed):
    probe = np.array([0.0, -8.0])
    review = last_review(posed(TWO_MODES, seed=seed), [probe])
    first = review()
    assert not first.converged
    # Four calls with unit scatter, at 0.775 of the probe on average: the mean has σ = 0.5.
    assert len(first.wanted) == 4
    assert first.wanted.mean(axis=0) == pytest.approx(0.775 * probe, abs=2.5)
    assert review().converged  # each is followed up only once


def test_failures_that_the_other_calls_predict_are_not_followed_up(posed):
    assert last_review(posed(TWO_MODES), [[5.0, 0.0]])().converged


def test_probes_reach_along_each_axis_that_no_call_has_taken():
    visited = 5.0 * np.array([[1, 0], [0, 1], [-1, 0]])
    probes = place_probes(visited, 4, lambda u: u[:, 0] < 3, 3, np.random.default_rng(0))
    assert probes[:, 1].min() <= -4
    assert (probes[:, 0] < 3).all()  # none is spent where failure is already predicted
