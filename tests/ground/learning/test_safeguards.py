"""The calls that test a surrogate, each in a situation that is built for it."""

from dataclasses import replace

import numpy as np
import pytest

from ground.learning.designs import lhs
from ground.learning.inputs import ProblemInputs
from ground.learning.methods.recipes import ACTIVE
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
    search.nearly_settled, search.chosen = True, 100
    search.safeguards.probes = lambda *arguments: samples.x[:0]
    return lambda: search(surrogate, samples), search.safeguards.contradictions


@pytest.mark.parametrize("seed", range(3))
def test_a_mode_that_one_probe_touched_is_followed_up(posed, seed):
    probe = np.array([0.0, -8.0])
    review, contradictions = last_review(posed(TWO_MODES, seed=seed), [probe])
    first = review()
    assert not first.converged
    # Four calls with unit scatter, at 0.775 of the probe on average: the mean has σ = 0.5.
    assert len(first.wanted) == 4
    assert first.wanted.mean(axis=0) == pytest.approx(0.775 * probe, abs=2.5)
    assert not contradictions.abandoned
    # The surrogate is never refitted here, so it never learns the mode.
    tries = [review().wanted for _ in range(4)]
    assert [len(wanted) for wanted in tries] == [4, 4, 4, 0]
    assert tries[2].mean(axis=0) == pytest.approx(probe, abs=0.6)
    assert contradictions.abandoned


def test_failures_that_the_other_calls_predict_are_not_followed_up(posed):
    review, contradictions = last_review(posed(TWO_MODES), [[5.0, 0.0]])
    assert review().converged
    assert not contradictions.ever
