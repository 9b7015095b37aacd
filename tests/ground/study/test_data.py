from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import solvers
from support.trained import write_study

import ground
from ground.study.coupons import Coupons
from ground.study.predictive import FITTED, Fit

RESULTS = np.array([452.5, 461.25, 438.75, 470.5, 449.25, 457.75, 444.5, 465.25])
CLEAN = "id,Ftu (MPa)\n" + "".join(f"A{i},{x}\n" for i, x in enumerate(RESULTS))
NORMAL = 'dist = "normal", unit = "MPa"'


def fit(family, values=RESULTS, shift=0.0):
    return Fit.of(family, Coupons(Path("c.csv"), "x", tuple(np.sort(values)), "", ()), shift)


@pytest.fixture
def load(tmp_path):
    def load(content=CLEAN, keys=NORMAL):
        (tmp_path / "c.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        text = f'variables.Ftu = {{ {keys}, data = "c.csv" }}\nmodes.m.g = "Ftu - 400"'
        return ground.load_study(write_study(tmp_path, text))

    return load


@pytest.mark.parametrize(
    ("keys", "scale"),
    [
        (NORMAL, lambda x: x),
        ('dist = "lognormal", column = "Ftu"', np.log),
        ('dist = "lognormal", shift = 300', lambda x: np.log(x - 300)),
    ],
)
def test_a_few_coupons_give_the_tail_of_students_t(load, keys, scale):
    v, study = scale(RESULTS), load(keys=keys)
    pf = stats.t(7).cdf((scale(400) - v.mean()) / (v.std(ddof=1) * np.sqrt(1 + 1 / 8)))
    assert ground.analyze(study.path, "form").pf == pytest.approx(pf, rel=1e-3)
    assert (study.unit_of("Ftu"), study.warnings) == ("MPa", [])
    assert not study.transform().marginals["Ftu"].is_normal


@pytest.mark.parametrize(
    ("family", "law", "scale"),
    [("gumbel", stats.gumbel_r, np.positive), ("weibull", stats.gumbel_l, np.log)],
)
def test_an_extreme_value_fit_matches_a_direct_integral_of_the_posterior(family, law, scale):
    found, v = fit(family), scale(RESULTS)
    mode, width = law.fit(v)
    assert scale(found.best.from_normal(-2)) == pytest.approx(
        law.ppf(special.ndtr(-2), mode, width)
    )
    widths = width * np.exp(np.linspace(-2, 5, 200))[:, None]
    modes = mode + widths * np.linspace(-8, 8, 300)  # so each cell's area goes as its width
    weights = widths * np.exp(sum(law.logpdf(x, modes, widths) for x in v))
    for z in (-4, 0.5, 4):
        below = law.cdf(scale(found.predictive.from_normal(z)), modes, widths)
        share = integrate.trapezoid((weights * below).sum(1)) / integrate.trapezoid(weights.sum(1))
        assert special.ndtri(share) == pytest.approx(z, abs=1e-4)


@pytest.mark.parametrize("family", FITTED)
@pytest.mark.parametrize("count", [3, 2000])
def test_the_predictive_law_is_finite_and_tends_to_the_best_fit(family, count):
    found = fit(family, np.random.default_rng(0).lognormal(5, 0.1, count))
    x = found.predictive.from_normal(np.linspace(-12, 12, 2001))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()
    low, high = found.predictive.to_normal(found.best.from_normal([-3, 3]))
    assert max(-low, high) < 2.3 if count == 3 else [low, high] == pytest.approx([-3, 3], abs=0.03)


@pytest.mark.parametrize("count", [3, 5, 8])
def test_a_tail_that_is_held_finite_is_not_taken_for_a_variance(count):
    law = fit("lognormal", RESULTS[:count] ** 4).predictive
    assert law.moments is None
    assert law.std == pytest.approx(np.std(RESULTS[:count] ** 4, ddof=1), rel=0.7)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        "Tension, lot 7\n\n" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("Ftu", "FTU") + "A9,\nA10,n/a\n",
        "Ftu\n" + "\n".join(map(str, RESULTS[::-1])),
        "Ftu [GPa]\n" + "\n".join(map(str, RESULTS / 1000)),
    ],
)
def test_the_digest_follows_the_results_and_not_their_layout(load, content):
    assert load(content).digest == load().digest != load(CLEAN.replace("452.5", "452.6")).digest


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CLEAN.replace("MPa", "mm"), NORMAL, "c.csv, line 1.*mm"),
        (CLEAN.replace("Ftu", "Fty"), NORMAL, "no column 'Ftu'"),
        (CLEAN + "Mean,455\n", NORMAL, "line 10.*'Mean' looks like a statistic"),
        (CLEAN + "Std. Dev.,10.7\n", NORMAL, "line 10.*looks like a statistic"),
        (CLEAN + "Batch average,455\n", NORMAL, "line 10.*not labelled like those above"),
        (CLEAN + "Mittelwert (n=8),455\n", NORMAL, "line 10.*not labelled like"),
        (CLEAN + ",455\n", NORMAL, "line 10.*not labelled like"),
        ("Ftu,id\n451,a\n462,b\n455,c\n456,lot mean\n", NORMAL, "line 5.*not labelled like"),
        ("Ftu,Unit\n65,ksi\n66,ksi\n68,ksi\n", NORMAL, "'Unit' on line 2 says ksi"),
        (CLEAN + "A9,>480\n", NORMAL, "line 10.*not a number"),
        (CLEAN + "A9,inf\n", NORMAL, "line 10.*too large"),
        (CLEAN + "A9,0\n", 'dist = "weibull"', "line 10.*0 is not above 0"),
        ("Ftu\n1\n2\n", NORMAL, "needs 3 or more"),
        ("Ftu\n1\n1\n1\n", NORMAL, "not all equal"),
        pytest.param("Ftu\n" + "1\n2\n" * 5001, NORMAL, "limit of 10,000", id="too many"),
        (CLEAN, 'dist = "gamma"', "variables.Ftu: data can be fitted by"),
        (CLEAN, NORMAL + ", mean = 3", "either data or mean"),
        (CLEAN, NORMAL + ", lower = 440", "pass lower or upper"),
        (CLEAN, 'dist = "weibull", shift = [1, 2]', "shift is a plain number"),
    ],
)
def test_data_that_cannot_be_used_is_refused(load, content, keys, message):
    with pytest.raises(ground.InputError, match=message):
        load(content, keys)


@pytest.mark.parametrize("keys", [NORMAL, NORMAL + ', column = "Ftu_ksi"'])
def test_a_unit_at_the_end_of_the_name_is_converted(load, keys):
    in_ksi = load("Ftu_ksi\n" + "\n".join(map(str, RESULTS / 6.894757293)), keys)
    assert ground.analyze(in_ksi, "form").beta == pytest.approx(ground.analyze(load(), "form").beta)


@pytest.mark.parametrize("labels", [list("abcdefgh"), ["lot 1", *[""] * 7], ["1 (avg of 3)"] * 8])
def test_results_need_not_be_numbered(load, labels):
    rows = "".join(f"{label},{x},ok\n" for label, x in zip(labels, RESULTS, strict=True))
    assert load("id,Ftu,note\n" + rows).digest == load().digest


def test_a_row_without_a_result_is_not_dropped_in_silence(load, capsys):
    study = load(CLEAN.replace("438.75", "#REF!"))
    warning = "Ftu: the fit leaves out 1 row(s) of c.csv with no result, from line 4."
    assert study.warnings == [warning]
    assert warning in ground.analyze(study, "form").warnings
    _, out, err = solvers.ground(capsys, "analyze", study.path, "--method", "form")
    assert (out + err).count("the fit leaves out") == 1


def test_the_report_shows_the_fit_and_says_that_it_is_poor(load, capsys, tmp_path):
    study = load(CLEAN + "".join(f"B{i},{900 + i}\n" for i in range(8)))
    page = tmp_path / "page.html"
    _, out, err = solvers.ground(
        capsys, "analyze", study.path, "--method", "form", "--report", page
    )
    assert "do not look normal" in " ".join((out + err).split())
    for shown in ("do not look normal", "Fits to data", "predictive law", "Ftu (MPa) in c.csv"):
        assert shown in page.read_text()
