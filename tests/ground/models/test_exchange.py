"""Exchange models, with the test as the solver."""

import csv
import json
import math

import pytest
from support.solvers import exact_beta, ground, loads, tie
from support.trained import NO_HURRY

from ground import InputError, RunsWanted
from onboard import Monitor

EXCHANGE = 'exchange = "runs"\ninputs = ["k", "q"]'


def fill(path, answer=lambda k, q: f"{k * q:.7g}"):
    """As a German spreadsheet would: rounded, sorted, with semicolons and decimal commas."""
    header, *rows = csv.reader(path.read_text().splitlines())
    rows = [
        [run, f"{float(k):.7g}", f"{float(q):.7g}", answer(float(k), float(q))]
        for run, k, q, _ in rows
    ]
    lines = [";".join(row).replace(".", ",") for row in (header, *sorted(rows))]
    path.write_text("\r\n".join(lines), "utf-8-sig")


def ask(study, q):
    with pytest.raises(RunsWanted) as wanted:
        loads(study, q)
    return wanted.value


def test_batches_filled_in_lead_to_a_pack(tmp_path, capsys):
    command = ["train", tie(tmp_path, EXCHANGE), "-o", tmp_path / "a.bwp", "--json"]
    for batch in range(1, 9):
        code, out, _ = ground(capsys, *command)
        if code == 0:
            break
        path = tmp_path / "runs" / f"batch-00{batch}.csv"
        assert (code, json.loads(out)["files"]) == (1, [str(path)])
        fill(path)
    assert code == 0
    assert batch > 2  # verification asks for its own runs, after training's
    channel = Monitor(tmp_path / "a.bwp", budget_us=NO_HURRY).update({"q": 7}, 0).channels["tie"]
    assert channel.beta == pytest.approx(exact_beta(7), abs=0.01)


def test_an_empty_cell_waits_and_a_failed_run_is_not_safe(tmp_path):
    study = tie(tmp_path, EXCHANGE)
    (path,) = ask(study, [1, 2, 3]).files
    assert path.read_text().splitlines()[0] == "run id,k,q (kN),load"
    fill(path, lambda k, q: {1: "2", 2: "Failed", 3: ""}[q])
    saved, again = path.read_bytes(), ask(study, [1, 2, 3])
    assert (again.files, again.runs, path.read_bytes()) == ([path], 1, saved)
    assert loads(study, [1, 2])[0] == pytest.approx([2, math.nan], nan_ok=True)


def test_a_run_at_other_inputs_is_refused(tmp_path):
    study = tie(tmp_path, EXCHANGE)
    (path,) = ask(study, [1.2345]).files
    path.write_text(path.read_text().replace("1.2345,", "1.23,2.46"))
    with pytest.raises(InputError, match=r"line 2, column 'q \(kN\)': .* at 1.2345, not 1.23"):
        loads(study, [1.2345])


def test_two_answers_to_one_run_are_refused(tmp_path):
    study = tie(tmp_path, EXCHANGE)
    (path,) = ask(study, [1]).files
    for name, load in (("mine.csv", 2), ("yours.csv", 3)):
        path.with_name(name).write_text(f"{path.read_text().strip()}{load}\n")
    with pytest.raises(InputError, match=r"has another answer in .*mine.csv, line 2"):
        loads(study, [1])
