import json
import math
from dataclasses import replace

import numpy as np
import pytest
from support import history_packs, linear_packs
from support.history_packs import damage_at, lug, monitor, true_beta
from typer.testing import CliRunner

from ground.cli.app import app
from ground.errors import InputError
from onboard.ledger.errors import LedgerError
from onboard.ledger.file import read_ledger
from onboard.ledger.logbook import Logbook
from onboard.pack.spec import Field

SAMPLE = history_packs.SAMPLE_LEDGER


@pytest.fixture
def ground(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    history_packs.write(tmp_path / "lug.bwp")

    def run(*arguments, pack="lug.bwp"):
        return CliRunner().invoke(
            app, [*map(str, arguments), "--pack", pack], catch_exceptions=False
        )

    return run


def life(ground, *options, **keywords):
    return json.loads(ground("life", "a", "--json", *options, **keywords).stdout)["channels"]["lug"]


def fly(path, peaks, *specs, lost=0):
    """A flight for each peak, which adds its cube, and then has `lost` states with no reading."""
    flying = monitor(*specs)
    with Logbook(path, flying.history) as logbook:
        for peak in peaks:
            logbook.begin_flight()
            history_packs.fly(flying, [0, peak, 0, *[math.nan] * lost])
            logbook.end_flight()
            flying.reset()
        logbook.save()


@pytest.mark.heavy
def test_flights_left_follow_the_recent_usage_and_ground_runs_are_no_flights(ground, tmp_path):
    ground("ledger", "set", "a", "cycles=1e7")
    fly(tmp_path / "a", [50] * 5 + [100, 1, 0] * 4)
    found, damage = life(ground, "--recent", 4), 1e7 + 5 * 50**3 + 4 * (100**3 + 1)
    assert (found["flights"], found["history"]) == (9, {"cycles": damage})
    assert found["beta"] == pytest.approx(true_beta(damage), abs=1e-5)
    assert found["life_used"]["cycles"] == pytest.approx(damage / damage_at(2.0), rel=1e-4)
    for level, beta in (("caution", 3.0), ("warning", 2.0)):
        left = (damage_at(beta) - damage) / 100**3
        assert found["remaining"][level]["flights"] == pytest.approx(left, rel=1e-4)
    assert [line["flight"] for line in found["lines"][5:10]] == [5, 6, None, None, 7]


def test_a_new_part_starts_again_and_keeps_the_usage(ground, tmp_path):
    fly(tmp_path / "a", [100] * 3)
    assert "cycles is 0, and was 3e+06" in ground("ledger", "replace", "a", "cycles").stdout
    left = life(ground)["remaining"]["caution"]["flights"]
    assert left == pytest.approx(damage_at(3.0) / 1e6, rel=1e-4)


def test_usage_from_flights_with_unseen_time_is_doubted_on_a_new_part_too(ground, tmp_path):
    fly(tmp_path / "a", [100, 1], lost=20)
    ground("ledger", "replace", "a", "cycles")
    assert "fewer flights may be left" in life(ground)["warnings"][0]
    rows = ground("life", "a").stdout.splitlines()[1:4]
    assert [row.split()[0] for row in rows] == ["1", "unseen", "replace"]
    fly(tmp_path / "a", [100])
    assert life(ground, "--recent", 1)["warnings"] == []


def test_usage_under_another_exponent_is_not_used(ground, tmp_path):
    fly(tmp_path / "a", [100] * 3, lug(exponent=2.0))
    with pytest.raises(LedgerError, match="exponent 2, and is now"):
        life(ground)
    ground("ledger", "set", "a", "cycles=5e6")
    assert (life(ground)["usage"], life(ground)["remaining"]) == (None, {})
    assert len(read_ledger(tmp_path / "a").entries) == 4


@pytest.mark.parametrize(("damage", "has_number"), [(1e11, True), (2e12, False)])
def test_a_part_beyond_its_life_has_no_flights_left(ground, tmp_path, damage, has_number):
    fly(tmp_path / "a", [100])
    ground("ledger", "set", "a", f"cycles={damage}")
    found = life(ground)
    assert (found["beta"] is not None) == has_number
    assert {(r["flights"], r["at_least"]) for r in found["remaining"].values()} == {(0, False)}


def test_a_range_that_ends_before_the_threshold_gives_a_least_life(ground, tmp_path):
    history_packs.write(tmp_path / "lug.bwp", lug(warning=0.5))
    fly(tmp_path / "a", [1000])
    assert "flights left to warning  at least 999\n" in ground("life", "a").stdout


def test_another_field_is_at_its_worst_unless_it_is_nominal_or_given(ground, tmp_path):
    base, top = lug(), math.asinh(history_packs.TOP)
    fields = [Field("strain", -1e4, 1e4), base.fields[1]]
    table = linear_packs.sampled(
        fields, [[-1e4, 1e4], [0, top]], lambda s, x: [8 - x / 4 - s / 1e4] * 2, error=0.1
    )
    spec = replace(base, arrays=table.arrays)
    history_packs.write(tmp_path / "lug.bwp", spec)
    history_packs.write(tmp_path / "nominal.bwp", replace(spec, nominal={"strain": 0.0}))
    fly(tmp_path / "a", [100])
    cases = [life(ground), life(ground, pack="nominal.bwp"), life(ground, "--at", "strain=5e3")]
    betas = [case["beta"] for case in cases]
    assert betas == pytest.approx(true_beta(1e6) - np.array([1, 0, 0.5]), abs=1e-5)
    alarm = cases[1]["remaining"]["caution"]["alarm_flights"]
    assert alarm == pytest.approx(damage_at(3.1) / 1e6 - 1, rel=1e-4)


def test_a_ledger_of_version_1_gives_its_life_its_warnings_and_a_page(ground, tmp_path):
    result = ground("life", SAMPLE, "--report", "life.html")
    assert "still open" in result.stdout
    assert "up to the last 1 s may be missing" in result.stderr
    assert "5 s went unseen in cycles" in result.stderr
    page = (tmp_path / "life.html").read_text()
    assert "&lt;b&gt;paper records" in page
    assert "Damage of each flight" in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ledger", "set", "a", "cycles=-1"], "from 0 up"),
        (["ledger", "set", "a", "cycles=nan"], "from 0 up"),
        (["ledger", "set", "a", "cycles=1,5"], "decimal point"),
        (["ledger", "set", "a", "cycle=1"], "expected one of cycles"),
        (["ledger", "set", "lug.bwp", "cycles=1"], "not a ledger"),
        (["ledger", "replace", "b", "cycles"], "no such ledger"),
        (["life", "b"], "cannot be read"),
        (["life", "a", "--at", "cycles=1"], "comes from the ledger"),
        (["life", "a", "--at", "strain=1e9"], "outside the envelope"),
        (["life", "a", "--report", "a"], "is an input"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(ground, tmp_path, arguments, cause):
    fly(tmp_path / "a", [100])
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    with pytest.raises((InputError, LedgerError), match=cause):
        ground(*arguments)
    assert before == {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
