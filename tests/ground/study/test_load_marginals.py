import json

import numpy as np
import pytest
from scipy import special, stats
from support import solvers
from support.trained import write_study

import ground

STATE = """
state = { level.range = [0, 2], flap.values = [0, 10, 40] }
constants.base = 0.5
"""


@pytest.fixture
def load(tmp_path):
    def load(x, rest="", g="x"):
        text = f'variables.x = {{ {x} }}\nmodes.m.g = "{g}"\n{rest}'
        return ground.load_study(write_study(tmp_path, text))

    return load


@pytest.mark.parametrize(
    ("x", "g", "pf"),
    [
        ('dist = "normal", mean = 10, std = 2, lower = 5', "x - 5.5", 6.052e-3),
        ('dist = "lognormal", mean = 10, std = 2, shift = 4', "x - 6", 6.359e-4),
        ('dist = "lognormal", mean = 10, cov = 0.2, shift = 4', "x - 6", 6.359e-4),
        ('dist = "weibull", shape = 12, scale = 400', "x - 220", 7.659e-4),
        ('dist = "scipy.invweibull", c = 7, scale = 9', "30 - x", -np.expm1(-(0.3**7))),
        ('dist = "scipy.ncf", dfn = 3, dfd = 4, nc = 2', "99 – x", stats.ncf(3, 4, 2).sf(99)),
        ('Dist = "SciPy.stats.exponnorm", k = 2', "15 - x", stats.exponnorm(2).sf(15)),
    ],
)
def test_one_variable_gives_the_probability_of_its_tail(load, x, g, pf):
    found = ground.analyze(load(x, g=g).path, "form")
    assert (found.converged, found.pf) == (True, pytest.approx(pf, rel=1e-3))


def test_a_rank_correlation_holds_even_without_a_variance(load):
    rest = 'variables.y = NORMAL\ncorrelations = [{ between = ["x", "y"], spearman = 0.6 }]'
    transform = load('dist = "scipy.cauchy"', rest).transform()
    assert transform.cholesky[1, 0] == pytest.approx(0.618, abs=1e-4)
    drawn = transform.to_physical(np.random.default_rng(0).standard_normal((100_000, 2)))
    assert stats.spearmanr(drawn["x"], drawn["y"])[0] == pytest.approx(0.6, abs=0.012)


@pytest.mark.parametrize(
    ("pearson", "message"),
    [(-0.45, "is valid, but .* the copula's matrix"), (-0.55, "their matrix is not positive")],
)
def test_the_matrix_at_fault_is_the_one_named(load, pearson, message):
    law = 'dist = "lognormal", mean = 1, cov = 0.5'
    pairs = (f"{{ between = {list(pair)}, pearson = {pearson} }}" for pair in ("xy", "xz", "yz"))
    rest = f"variables.y = {{ {law} }}\nvariables.z = {{ {law} }}\n"
    with pytest.raises(ground.InputError, match=message):
        load(law, f"{rest}correlations = [{', '.join(pairs)}]")


def test_a_parameter_follows_the_state_beside_one_that_is_an_interval(load):
    x = 'dist = "normal", mean = [1, 3], std = "base + level + flap"'
    study = load(x, STATE + 'variables.y = { dist = "normal", mean = "4 * base", std = 1 }')
    assert study.state_dependent == ("x",)
    middle = study.transform().marginals
    assert (middle["x"].moments, middle["y"].moments) == ((2, 11.5), (2, 1))
    assert study.transform(np.ones(1), {"level": 2, "flap": 0}).marginals["x"].moments == (3, 2.5)
    with pytest.raises(ground.InputError, match=r"variables\.x: at level = -1, .* std is -0\.5"):
        study.transform(state={"level": -1, "flap": 0})


def test_a_sweep_takes_the_distribution_at_each_state(load, capsys):
    study = load('dist = "normal", mean = 0, std = "base + level"', STATE, g="3 - x")
    options = ("--method", "form", "--sweep", "level=0:2:3", "--at", "flap=0", "--json")
    _, out, _ = solvers.ground(capsys, "analyze", study.path, *options)
    assert [found["beta"] for found in json.loads(out)["sweep"]] == pytest.approx([6, 2, 1.2])


def test_the_copula_follows_the_state(load):
    rest = 'variables.y = NORMAL\ncorrelations = [{ between = ["x", "y"], pearson = 0.5 }]'
    study = load('dist = "lognormal", mean = 1, cov = "base + level"', STATE + rest)
    rho = study.transform(state={"level": 1.5, "flap": 0}).cholesky[1, 0]
    assert rho == pytest.approx(0.5 * 2 / np.sqrt(np.log(5)))


def test_the_new_parameters_may_be_intervals(load):
    study = load('dist = "scipy.pareto", b = [2, 4], lower = [2, 3]')
    assert [interval.name for interval in study.intervals] == ["x.lower", "x.b"]
    x = study.transform(np.array([1.0, -1.0])).marginals["x"].from_normal(2)
    assert x == pytest.approx(3 / np.sqrt(special.ndtr(-2)))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ('dist = "normal", mean = 0, std = "1.5 - level"', "at level = 2, std is -0.5: .*positive"),
        ('dist = "normal", mean = 0, std = "(level - 0.77)**2 - 1e-4"', r"at level = 0\.7"),
        ('dist = "normal", mean = "sqrt(20 - flap)", std = 1', "flap = 40, mean has no finite"),
        ('dist = "normal", mean = "level - 0.777", cov = 1', "may be 0 needs std"),
        ('dist = "uniform", lower = "level", upper = "flap + 1.99"', "level = 2, flap = 0, "),
        ('dist = "normal", mean = 0, std = "levl"', "x.std: .*did you mean 'level'"),
        ('dist = "normal", mean = 0, std = "x"', "state fields and constants, and not 'x'"),
        ('dist = "normal", mean = 0, std = "0,5"', "decimals with a point"),
        ('dist = "normal", mean = ["level", 3], std = 1', "ends of an interval are finite numbers"),
        ('dist = "normal", mean = 0, std = 1, lower = 2, upper = 1', "lower must be below"),
        ('dist = "normal", mean = 0, std = 1, lower = 30', "next to no probability"),
        ('dist = "normal", mean = 0, std = 1, shift = 1', "takes no shift"),
        ('dist = "lognormal", mean = 3, std = 1, shift = [1, 4]', "mean above its shift"),
        ('dist = "weibull", shape = 3, mean = 1', "or shape and scale"),
        ('dist = "weibull", shape = 0, scale = 1', "shape must lie between"),
        ('dist = "invweibull", c = 1', "unknown key 'c'"),
        ('dist = "invweibull"', "did you mean 'scipy.invweibull'"),
        ('dist = "scipy.poisson", mu = 3', "no continuous law 'poisson'"),
        ('dist = "scipy.vonmises", kappa = 3', "vonmises_line"),
        ('dist = "scipy.beta", a = 3', "needs b"),
        ('dist = "scipy.beta", a = 3, b = -1', "does not allow these values"),
        ('dist = "scipy.norm", mean = 3', "unknown key 'mean'; scipy.norm takes loc, scale"),
        ('dist = "scipy.norm", scale = 0', "scale must be positive"),
    ],
)
def test_a_faulty_variable_is_named_with_its_cause(load, x, message):
    with pytest.raises(ground.InputError, match=r"part\.toml, line 1: variables\..*" + message):
        load(x, STATE)


@pytest.mark.parametrize(
    ("x", "measure", "message"),
    [
        ('dist = "scipy.t", df = 2', "pearson = 0.3", "x are too heavy .* give spearman"),
        ('dist = "scipy.t", df = 2', "pearson = 0.3, spearman = 0.3", "either pearson or spearman"),
        ('dist = "lognormal", mean = 1, cov = "base + level"', "pearson = 0.6", "at level = 2, "),
    ],
)
def test_a_correlation_that_cannot_hold_is_refused(load, x, measure, message):
    rest = f'variables.y = NORMAL\ncorrelations = [{{ between = ["x", "y"], {measure} }}]'
    with pytest.raises(ground.InputError, match=r"line \d: correlations.*" + message):
        load(x, STATE + rest)
