import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.membership import membership

from ground.study.distributions import FAMILIES, Distribution
from ground.study.fuzzy import threshold
from ground.study.schema import Fuzzy
from ground.study.transform import Transform, copula_correlation

Z, W = np.polynomial.hermite_e.hermegauss(120)
W /= W.sum()


@given(st.sampled_from(sorted(FAMILIES)), st.floats(0.1, 1e6), st.floats(0.01, 1))
def test_mean_and_cov_describe_the_variable_itself(family, mean, cov):
    x = Distribution.of(family, {"mean": mean, "cov": cov}).from_normal(Z)
    assert W @ x == pytest.approx(mean, rel=1e-6)
    assert np.sqrt(W @ (x - mean) ** 2) == pytest.approx(cov * mean, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "frozen"),
    [
        ("lognormal", stats.lognorm(0.4, scale=3)),
        ("uniform", stats.uniform(2, 3)),
        ("gumbel", stats.gumbel_r(10, 2)),
        ("weibull", stats.weibull_min(7, scale=5)),
        ("exponential", stats.expon(scale=4)),
        ("gamma", stats.gamma(3, scale=2)),
    ],
)
def test_both_far_tails_match_scipy(family, frozen):
    ours = Distribution.of(family, {"mean": frozen.mean(), "std": frozen.std()})
    tail = stats.norm.sf(6)
    assert ours.from_normal([-6, 6]) == pytest.approx(
        [frozen.ppf(tail), frozen.isf(tail)], rel=1e-6
    )
    assert ours.to_normal(frozen.ppf(0.01)) == pytest.approx(stats.norm.ppf(0.01))


def test_the_copula_of_two_lognormals_has_a_closed_form():
    lognormal = Distribution("lognormal", 1, 1)
    assert copula_correlation(lognormal, lognormal, 0.5) == pytest.approx(np.log(1.5) / np.log(2))
    with pytest.raises(ValueError, match=r"least possible is -0\.5"):
        copula_correlation(lognormal, lognormal, -0.8)


def test_samples_have_the_pearson_correlation_asked_for():
    marginals = {"a": Distribution("gumbel", 5, 2), "b": Distribution("uniform", 0, 1)}
    transform = Transform.of(marginals, [("a", "b", -0.6)], {})
    u = np.random.default_rng(0).standard_normal((200_000, 2))
    x = transform.to_physical(u)
    assert np.corrcoef(x["a"], x["b"])[0, 1] == pytest.approx(-0.6, abs=0.005)
    assert transform.to_standard({k: v[:50] for k, v in x.items()}) == pytest.approx(u[:50])


@given(st.sampled_from(["linear", "normal", "cauchy"]), st.floats(-4, 4))
def test_a_fuzzy_threshold_inverts_its_membership(shape, z):
    fuzzy = Fuzzy(shape=shape, width=3.0)
    assert membership(fuzzy, threshold(fuzzy, np.array(z))) == pytest.approx(stats.norm.cdf(z))


@pytest.mark.parametrize("cov", [0.01, 0.3, 2.0])
def test_a_large_gamma_sample_matches_scipy(cov):
    z = np.random.default_rng(0).uniform(-9, 0, 3000)
    gamma, exact = Distribution("gamma", 5, 5 * cov), stats.gamma(cov**-2, scale=5 * cov**2)
    assert gamma.from_normal(z) == pytest.approx(exact.ppf(stats.norm.cdf(z)), rel=1e-8, abs=0)
    assert gamma.from_normal(-z) == pytest.approx(exact.isf(stats.norm.cdf(z)), rel=1e-8, abs=0)
