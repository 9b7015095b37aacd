import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support.membership import membership

from ground.study.families import FAMILIES, NamedLaw
from ground.study.fuzzy import threshold
from ground.study.marginals import distribution
from ground.study.quantile_table import QuantileTable
from ground.study.schema import Correlation, Fuzzy
from ground.study.transform import Transform, copula_correlation

Z, W = np.polynomial.hermite_e.hermegauss(120)
W /= W.sum()


@given(st.sampled_from(sorted(FAMILIES)), st.floats(0.1, 1e6), st.floats(0.01, 1))
def test_mean_and_cov_describe_the_variable_itself(family, mean, cov):
    x = distribution(family, {"mean": mean, "cov": cov}).from_normal(Z)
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
    ours = distribution(family, {"mean": frozen.mean(), "std": frozen.std()})
    tail = stats.norm.sf(6)
    assert ours.from_normal([-6, 6]) == pytest.approx(
        [frozen.ppf(tail), frozen.isf(tail)], rel=1e-6
    )
    assert ours.to_normal(frozen.ppf(0.01)) == pytest.approx(stats.norm.ppf(0.01))


def test_the_copula_of_two_lognormals_has_a_closed_form():
    lognormal = NamedLaw("lognormal", 1, 1)
    assert copula_correlation(lognormal, lognormal, 0.5) == pytest.approx(np.log(1.5) / np.log(2))
    with pytest.raises(ValueError, match=r"least possible is -0\.5"):
        copula_correlation(lognormal, lognormal, -0.8)


def test_samples_have_the_pearson_correlation_asked_for():
    marginals = {"a": NamedLaw("gumbel", 5, 2), "b": NamedLaw("uniform", 0, 1)}
    transform = Transform.of(marginals, [Correlation(between=("a", "b"), pearson=-0.6)], {})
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
    gamma, exact = NamedLaw("gamma", 5, 5 * cov), stats.gamma(cov**-2, scale=5 * cov**2)
    assert gamma.from_normal(z) == pytest.approx(exact.ppf(stats.norm.cdf(z)), rel=1e-8, abs=0)
    assert gamma.from_normal(-z) == pytest.approx(exact.isf(stats.norm.cdf(z)), rel=1e-8, abs=0)


WIDE = np.linspace(-10, 10, 801)


def quantiles(frozen, z):
    return np.where(z < 0, frozen.ppf(special.ndtr(z)), frozen.isf(special.ndtr(-z)))


@pytest.mark.parametrize(
    ("family", "given", "frozen"),
    [
        ("weibull", {"shape": 12, "scale": 400}, stats.weibull_min(12, scale=400)),
        ("weibull", {"shape": 0.7, "scale": 4, "shift": -9}, stats.weibull_min(0.7, -9, 4)),
        ("gamma", {"shape": 3, "scale": 2, "shift": 1}, stats.gamma(3, 1, 2)),
        ("exponential", {"mean": 5, "shift": 2}, stats.expon(2, 3)),
        ("exponential", {"mean": 3, "lower": 20}, stats.expon(20, 3)),
        ("uniform", {"mean": 5, "std": 12**0.5, "upper": 2}, stats.uniform(-1, 3)),
        ("scipy.invweibull", {"c": 7, "scale": 9}, stats.invweibull(7, scale=9)),
        ("scipy.cauchy", {"loc": 0.001}, stats.cauchy(0.001)),
        ("scipy.beta", {"a": 0.5, "b": 0.3}, stats.beta(0.5, 0.3)),
        ("scipy.triang", {"c": 0.3, "loc": 2}, stats.triang(0.3, 2)),
        ("scipy.laplace", {"loc": 100}, stats.laplace(100)),
        ("scipy.loggamma", {"c": 2, "loc": 0.3}, stats.loggamma(2, 0.3)),
        ("scipy.exponpow", {"b": 2.7}, stats.exponpow(2.7)),
        ("scipy.gamma", {"a": 1e6}, stats.gamma(1e6)),
        ("scipy.pareto", {"b": 2, "upper": 5}, stats.truncpareto(2, 5)),
    ],
)
def test_a_law_matches_scipy_and_rises_to_ten_deviations(family, given, frozen):
    x = distribution(family, given).from_normal(WIDE)
    assert x == pytest.approx(quantiles(frozen, WIDE), rel=2e-6, abs=0)
    assert (np.diff(x) >= 0).all()


def test_a_tail_is_exact_where_scipy_has_no_digit_left():
    """Mielke's law has F = (1 + x⁻ˢ)^(−k/s), so 1 − F tends to (k/s) x⁻ˢ."""
    x = distribution("scipy.mielke", {"k": 10, "s": 4}).from_normal(10)
    assert 2.5 * x**-4 == pytest.approx(special.ndtr(-10), rel=1e-5, abs=0)
    x = distribution("scipy.weibull_max", {"c": 2}).from_normal(WIDE)
    assert x == pytest.approx(-np.sqrt(-special.log_ndtr(WIDE)), rel=1e-6, abs=0)


def test_a_density_that_does_not_integrate_to_one_is_refused():
    with pytest.raises(ValueError, match=r"integrates to 0\.5,"):
        QuantileTable(stats.norm.pdf, (0, np.inf), np.array([0.3, 0.7, 1.2]))


@given(st.floats(-6, 6), st.floats(0.01, 30))
def test_a_truncated_normal_matches_scipy_and_stays_within_its_bounds(lower, width):
    ours = distribution("normal", {"mean": 0, "std": 1, "lower": lower, "upper": lower + width})
    upper, z = lower + width, np.linspace(0, 10, 21)
    low = stats.truncnorm.ppf(special.ndtr(-z), lower, upper)
    high = -stats.truncnorm.ppf(special.ndtr(-z), -upper, -lower)
    assert ours.from_normal([-z, z]) == pytest.approx(np.array([low, high]), abs=1e-9)
    assert (np.diff([lower, *ours.from_normal(WIDE), upper]) >= 0).all()
    assert (ours.mean, ours.is_normal) == (
        pytest.approx(stats.truncnorm.mean(lower, upper), abs=1e-8),
        False,
    )


def test_a_variable_truncated_at_zero_keeps_its_digits_there():
    x = distribution("normal", {"mean": 0, "std": 1, "lower": 0}).from_normal(WIDE[WIDE < 0])
    exact = np.sqrt(2) * special.erfinv(special.ndtr(WIDE[WIDE < 0]))
    assert x == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("df", "std"), [(0.1, None), (1, None), (2, None), (3, 3**0.5), (30, (30 / 28) ** 0.5)]
)
def test_a_law_without_a_variance_has_a_finite_spread(df, std):
    law = distribution("scipy.t", {"df": df})
    assert (law.moments is None) == (std is None)
    assert law.std == pytest.approx(std or stats.t(df).ppf(special.ndtr(1)), rel=1e-5)


@given(st.floats(-0.99, 0.99))
def test_the_copula_of_two_uniforms_has_a_closed_form(pearson):
    uniform = distribution("scipy.uniform", {})
    found = copula_correlation(uniform, uniform, pearson)
    assert found == pytest.approx(2 * np.sin(np.pi * pearson / 6), abs=1e-7)


@pytest.mark.parametrize("cov", [0.1, 3, 100])
def test_the_copula_holds_for_long_tails(cov):
    lognormal = NamedLaw("lognormal", 1, cov)
    exact = np.log1p(0.5 * cov**2) / np.log1p(cov**2)
    assert copula_correlation(lognormal, lognormal, 0.5) == pytest.approx(exact, abs=1e-7)
