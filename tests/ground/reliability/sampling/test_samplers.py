"""The samplers on limit states whose pf is known exactly, and whether their stated CoV is true."""

import numpy as np
import pytest
from support.hard_problems import PHI, PROBLEMS, diagonal

from ground.reliability.sampling.adaptive import adaptive_sampling
from ground.reliability.sampling.aptrs import aptrs
from ground.reliability.sampling.estimate import Goal, Sample
from ground.reliability.sampling.importance import monte_carlo
from ground.reliability.sampling.mixture import fit_mixture
from ground.reliability.sampling.subset import subset_simulation

# With the 500,000 samples that a model gets, these keep a CoV of about 10%, and say so.
UNRESOLVED = {"corner of 30", "saddle in 40", "3 of 10"}

# Only a chance hit finds the slab. The others need more samples before 5% is four of their CoVs.
SAMPLES = {"slab beside a plane": 4_000_000, "narrow wedge": 3_000_000, "corner of 10": 1_000_000}


def adaptive(g, dimension, rng, goal):
    return adaptive_sampling(lambda u: g(u)[:, None], dimension, rng, goal, [(0,)])


@pytest.mark.parametrize("name", PROBLEMS)
def test_adaptive_sampling_needs_no_tuning(name):
    dimension, g, pf = PROBLEMS[name]
    goal = Goal(0.01, SAMPLES.get(name, 500_000), 1000)
    found = adaptive(g, dimension, np.random.default_rng(0), goal)
    assert found.pf == pytest.approx(pf, rel=4 * found.cov, abs=0)
    assert name in UNRESOLVED or found.pf == pytest.approx(pf, rel=0.05, abs=0)


def test_the_index_of_a_nearly_sure_failure_is_accurate_too():
    found = adaptive(lambda u: diagonal(u) - 5, 3, np.random.default_rng(0), Goal(0.01, 200_000))
    assert 1 - found.pf == pytest.approx(PHI(-5), rel=0.05, abs=0)


@pytest.mark.parametrize("sampler", [monte_carlo, aptrs, subset_simulation, adaptive])
def test_the_cov_matches_the_scatter_over_seeds(sampler):
    goal, errors = Goal(0.03, 24_000, 100), []
    for seed in range(60):
        found = sampler(lambda u: 2.8 - np.abs(diagonal(u)), 3, np.random.default_rng(seed), goal)
        errors.append((found.pf / (2 * PHI(-2.8)) - 1) / found.cov)
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.4


@pytest.mark.parametrize("dimension", [2, 12])
def test_a_fitted_mixture_draws_from_the_density_that_it_states(dimension):
    rng = np.random.default_rng(0)
    u = rng.standard_normal((100_000, dimension))
    u = u[np.abs(u[:, 0]) > 2]
    mixture = fit_mixture(Sample(u, np.zeros(len(u)), np.ones(len(u))), rng)
    drawn = mixture.draw(100_000, rng)
    weights = np.exp(-mixture.log_ratio(drawn)) * (np.abs(drawn[:, 0]) > 2)
    assert weights.mean() == pytest.approx(2 * PHI(-2), rel=0.01)
