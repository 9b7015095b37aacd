"""The papers' cases. Their references are in ground/papers/cases.py, each from the true model."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from support.example_studies import example
from typer.testing import CliRunner

from ground.cli.app import app
from ground.errors import InputError
from ground.papers import cases, runs
from ground.papers.cases import CASES, Claim, select
from ground.papers.runs import ClaimResult, SeedResult, reproduce


def command(*arguments):
    return CliRunner().invoke(app, ["reproduce", *arguments])


@pytest.mark.parametrize(
    ("name", "method", "most_calls"),
    [
        ("airframe", "two-stage", 23),
        ("airframe-intervals", "two-stage", 30),
        ("oscillator", "active", 40),
        ("beam-4.65s-360hz", "active", 45),
        ("wing-119", "semi-surrogate", 63),
    ],
)
def test_a_case_meets_its_reference(name, method, most_calls):
    [(case, _)] = select([name], [method])
    for outcome in reproduce(case, method, [0]):
        assert outcome.passed
        assert outcome.calls <= most_calls


def test_active_meets_the_four_branch_reference_in_the_median():
    # Its error is near enough to the 2% that about one seed in ten misses.
    [(case, method)] = select(["four-branch"], ["active"])
    [outcome] = reproduce(case, method, range(3))
    assert all(run.converged for run in outcome.runs)
    assert outcome.value == pytest.approx(outcome.claim.reference, rel=0.02)
    assert outcome.calls <= 80


@pytest.mark.parametrize(("share", "exit_code"), [(0.9, 0), (1.1, 1), (-1.1, 1)])
@pytest.mark.parametrize(
    ("name", "quantity", "reference", "promised"),
    [
        ("tube-linear", "pf", 3.272e-3, 0.02 * 3.272e-3),
        ("separation", "pf_upper", 0.03198, 0.02 * 0.03198),
        ("beam-0s-360hz", "eta", 0.2851, 0.005),
    ],
)
def test_active_is_held_to_what_the_manual_promises(
    monkeypatch, name, quantity, reference, promised, share, exit_code
):
    found = SimpleNamespace(converged=True, calls=1, **{quantity: reference + share * promised})
    monkeypatch.setattr(runs, "analyze", lambda *arguments, **options: found)
    assert command(name, "--method", "active").exit_code == exit_code


def test_every_case_names_a_study_and_a_state_of_it():
    for case in CASES:
        assert example(case.study).state_at(case.at).items() >= case.at.items()


def test_a_whole_name_is_one_case_and_a_beginning_is_many():
    assert {case.name for case, _ in select(["Airframe"], [])} == {"airframe"}
    assert len(select(["tube"], ["active"])) == 3


@pytest.mark.parametrize(
    ("names", "methods", "hint"),
    [(["ocsillator"], [], "oscillator"), (["beam"], ["ego"], "active")],
)
def test_unknown_names_are_refused_with_a_hint(names, methods, hint):
    with pytest.raises(InputError, match=hint):
        select(names, methods)


def test_a_run_that_did_not_converge_is_a_miss_even_if_it_is_right():
    results = (
        SeedResult(0, 1.0, True, 10, 0.0),
        SeedResult(1, 1.0, False, 20, 0.0),
        SeedResult(2, None, False, 30, 0.0),
    )
    outcome = ClaimResult("case", Claim("active", 1.0, 0.02), results)
    assert (outcome.within, outcome.calls, outcome.passed) == (1, 20, False)


def test_json_has_paper_reference_and_ours():
    result = command("oscillator", "--method", "form", "--seed", "3", "--seeds", "2", "--json")
    [row] = json.loads(result.stdout)["rows"]
    assert result.exit_code == 0
    assert (row["paper"], row["paper_calls"], row["reference"]) == (0.03112, 48, 0.031083)
    assert row["ours"] == pytest.approx(0.031083, rel=1e-3)
    assert [run["seed"] for run in row["runs"]] == [3, 4]


def test_a_miss_is_marked_and_fails_the_command(monkeypatch):
    [(case, _)] = select(["oscillator"], ["form"])
    monkeypatch.setattr(cases, "CASES", [replace(case, claims=(Claim("form", 0.02, 0.01),))])
    result = command()
    assert result.exit_code == 1
    assert "0/1 MISSED" in result.stdout
