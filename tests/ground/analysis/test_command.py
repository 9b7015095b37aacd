"""`analyze` as a user runs it: options, limits on calls, sweeps and reports."""

import json

import numpy as np
import pytest
from support.hard_problems import PHI

BAR = """
name = "<b>bar</b>"
variables.a = NORMAL
variables.b = NORMAL
state.load = { range = [0, 2], nominal = 1, unit = "kN" }
state.heat = { range = [0, 1], nominal = 0 }
modes.m.g = "4 - load - heat - 0.6 * a - 0.8 * b"
"""
BOUNDED = BAR.replace("b = NORMAL", 'b = { dist = "normal", mean = [-0.5, 0.5], std = 1 }')
TIMED = BAR.replace('"4 -', '"4 + t**2 -') + 'time = { name = "t", range = [0, 1], nodes = 5 }'
CONVEX = BAR.replace("NORMAL", "{ interval = [-1, 1] }")
CLASSIC = ["form", "sorm", "auto", "mc", "is", "subset", "aptrs"]


def test_json_and_text_give_the_same_answer(command):
    code, out, err = command(BAR, "--method", "FORM", "--at", "load=1.5", "--json")
    found = json.loads(out)
    assert (code, err, found["method"], found["warnings"]) == (0, "", "form", [])
    assert (found["beta"], found["pf"]) == pytest.approx((2.5, PHI(-2.5)))
    assert found["design_points"][0]["x"] == pytest.approx({"a": 1.5, "b": 2})
    _, out, _ = command(BAR, "--method", "form", "--at", "load=1.5")
    assert "load = 1.5 kN" in out
    assert "6.2097e-03" in out


def test_the_seed_decides_the_sample(command):
    runs = [command(BAR, "--json", "--samples", 30_000, "--seed", seed)[1] for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_a_state_outside_the_envelope_is_answered_with_a_warning(command):
    code, _, err = command(BAR, "--method", "form", "--at", "load=3")
    assert code == 0
    assert "load lies outside" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "subsets"], "did you mean 'subset'"),
        (["--at", "lode=1"], "did you mean 'load'"),
        (["--at", "load"], "FIELD=VALUE"),
        (["--at", "load=1,5"], "decimal point"),
        (["--at", "load=nan"], "finite"),
        (["--at", "load=1", "--at", "load=2"], "twice"),
        (["--cov", "5"], "between 0 and 1"),
        (["--samples", "0"], "at least 1"),
        (["--sweep", "speed"], "no state field"),
        (["--sweep", "load=1"], "FROM:TO"),
        (["--sweep", "load=0:1:2:3"], "FROM:TO"),
        (["--sweep", "load=0:inf"], "two different ends"),
        (["--sweep", "load=0:1:99", "--sweep", "heat=0:1:99"], "limit is 2,500"),
        (["--sweep", "load", "--at", "load=1"], "twice"),
        (["--sweep", "load,heat,load"], "one or two"),
        (["--report", "nowhere/page.html"], "folder that exists"),
        (["--report", "part.toml"], "would replace"),
    ],
)
def test_bad_options_are_refused_before_any_work(command, arguments, message):
    code, out, err = command(BAR, *arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_sampling_a_study_with_no_distribution_is_refused(command):
    code, _, err = command(CONVEX, "--method", "mc")
    assert code == 2
    assert "no variable has a distribution" in err


@pytest.mark.parametrize("limit", [1, 60, 3000])
@pytest.mark.parametrize("study", [BAR, BOUNDED, TIMED], ids=["plain", "bounded", "timed"])
def test_a_limit_on_calls_is_kept_and_an_early_result_is_marked(command, study, limit):
    for method in CLASSIC:
        code, out, _ = command(study, "--method", method, "--max-calls", limit, "--json")
        found = json.loads(out)
        assert found["calls"] <= limit
        assert code == (not found["converged"])
        if found["converged"]:
            assert found["pf"] == pytest.approx(PHI(-3), rel=0.03)
        else:
            assert "best result so far" in " ".join(found["warnings"])


@pytest.mark.parametrize("method", ["form", "auto"])
def test_form_cut_short_in_its_second_iteration_gives_a_useful_result(analyze, command, method):
    limit = analyze(BAR, "form").history[1].calls
    code, out, _ = command(BAR, "--method", method, "--max-calls", limit, "--json")
    assert code == 1
    assert json.loads(out)["pf"] == pytest.approx(PHI(-3))


def test_a_sample_that_is_cut_short_gives_a_useful_result(command):
    code, out, _ = command(BAR, "--max-calls", 3000, "--json")
    assert code == 1
    assert json.loads(out)["pf"] == pytest.approx(PHI(-3), rel=0.2)


def test_a_search_for_eta_that_is_cut_short_gives_the_nearest_failure_seen(analyze, command):
    code, out, _ = command(CONVEX, "--max-calls", analyze(CONVEX).calls // 10, "--json")
    assert code == 1
    assert json.loads(out)["eta"] == pytest.approx(3 / 1.4, abs=0.05)


def test_the_error_of_a_table_of_runs_widens_the_bounds(analyze, tmp_path):
    a, b = np.random.default_rng(0).uniform(-5, 5, (2, 14))
    rows = np.column_stack([a, b, 2.5 - a + 0.3 * np.sin(b)])
    np.savetxt(tmp_path / "runs.csv", rows, delimiter=",", header="a,b,y", comments="")
    study = 'variables.a = NORMAL\nvariables.b = NORMAL\nmodes.m.g = "y"\n'
    found = analyze(study + 'models.m = { table = "runs.csv", outputs = ["y"] }', "form")
    assert found.pf_lower < found.pf < found.pf_upper


def test_a_sweep_over_two_fields(command):
    sweeps = ["--sweep", "load=0:2:3", "--sweep", "heat=0:1:2"]
    code, out, _ = command(BOUNDED, "--method", "form", *sweeps, "--json")
    found = json.loads(out)
    assert (code, found["fields"]) == (0, {"load": [0, 1, 2], "heat": [0, 1]})
    betas = np.array([4, 3, 3, 2, 2, 1])
    assert [state["beta"] for state in found["sweep"]] == pytest.approx(betas)
    assert [state["beta_lower"] for state in found["sweep"]] == pytest.approx(betas - 0.4)
    assert found["calls"] == sum(state["calls"] for state in found["sweep"])


def test_the_states_of_a_sweep_share_the_calls(command):
    code, out, _ = command(BAR, "--sweep", "load=0:2:4", "--max-calls", 2000, "--json")
    found = json.loads(out)
    assert (code, [state["calls"] for state in found["sweep"]]) == (1, [2000 // 4] * 4)
    assert [state["beta"] for state in found["sweep"]] == pytest.approx(
        np.linspace(4, 2, 4), abs=0.15
    )


ONE = 'variables.a = NORMAL\nmodes.m.g = "{}"'
MANY = TIMED.replace("state.load", "variables.c = NORMAL\nstate.load")


@pytest.mark.parametrize(
    ("study", "arguments", "titles"),
    [
        (
            MANY,
            [],
            ["Convergence", "Importance factors", "Limit state and samples", "against time"],
        ),
        (BOUNDED, ["--method", "form"], ["Limit state", "at pf_upper"]),
        (BAR, ["--method", "active"], ["Convergence", "Limit state and samples"]),
        (BAR, ["--max-calls", 1], ["did not converge"]),
        (ONE.format("sqrt(a + 2) - 0.5"), [], ["undefined", "Limit state and samples"]),
        (ONE.format("1"), [], ["No failure was sampled"]),
        (CONVEX, [], ["Limit state", "half-widths"]),
        (CONVEX, ["--sweep", "load=0:2:3"], ["Convex index"]),
        (BOUNDED, ["--method", "mc", "--sweep", "load=-2:2:3"], ["Reliability index", "bounds"]),
        (BAR, ["--method", "form", "--sweep", "load,heat"], ["ColorBar", "caution, 3"]),
    ],
    ids=range(10),
)
def test_a_report_is_one_file_with_its_figures(command, tmp_path, study, arguments, titles):
    command(study, *arguments, "--samples", 20_000, "--report", "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    own = page[: page.index("</main>")] + page.rpartition("<script")[2]  # without the library
    assert [title for title in titles if title not in own] == []
    assert "<b>bar" not in page
    assert "<script src" not in page


def test_a_python_model_that_proves_slow_gets_progress_and_advice(command, tmp_path, monkeypatch):
    monkeypatch.setattr("ground.models.runner._REPORT_SECONDS", 0.0)
    (tmp_path / "slow.py").write_text(
        "import time\ndef f(x):\n    time.sleep(0.006)\n    return x\n"
    )
    study = """
        variables.x = NORMAL
        models.m = { python = "slow.py:f", outputs = ["y"] }
        modes.m.g = "1 - y"
        """
    _, _, err = command(study, "--method", "mc", "--samples", "100", "--no-journal")
    assert "left in the round" in err
    assert err.count("--method active makes about 100") == 1
