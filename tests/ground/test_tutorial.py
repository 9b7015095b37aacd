"""docs/tutorial.md, block by block, and the other starters."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from support.running_monitor import PATIENCE, RunningMonitor
from support.solvers import ground, opened

TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")


def test_the_tutorial_leads_to_a_running_monitor(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks, betas = re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.S), []
    steps = [
        (kind, line)
        for kind, text in blocks
        for line in (text.splitlines() if kind == "sh" else [text])
    ]
    with ExitStack() as stack:
        for kind, text in steps:
            match shlex.split(text) if kind == "sh" else kind:
                case ["cd", folder]:
                    monkeypatch.chdir(folder)
                case ["betawatch-ground", *arguments]:
                    code, out, err = ground(capsys, *arguments)
                    assert code == 0, err
                    betas += [f"{float(b):.1f}" for b in re.findall(r"^  beta +(\S+)", out, re.M)]
                case ["betawatch-onboard", pack]:
                    ready = stack.enter_context(RunningMonitor(pack)).ready
                case "toml":
                    study = Path("study.toml")
                    study.write_text(
                        re.sub(rf"(?m)^{text.split()[0]} = .*\n", text, study.read_text())
                    )
                case "python":
                    text = text.replace("tcp://127.0.0.1:5601", ready["state"])
                    Path("fly.py").write_text(
                        text.replace("tcp://127.0.0.1:5602", ready["publish"])
                    )
                case ["python", script]:
                    printed = subprocess.check_output([sys.executable, script], timeout=PATIENCE)
                case "text":
                    assert printed.decode() == text
                case _:
                    pytest.fail(f"this test cannot follow {text!r}")
    assert betas == re.findall(r"`beta`[^.]*? is\s+about (\d\.\d)", TUTORIAL) != []
    assert steps[-1][0] == "text"


@pytest.mark.parametrize("kind", ["python", "command", "table"])
def test_each_starter_gives_the_stress_of_beam_theory(tmp_path, capsys, kind):
    assert ground(capsys, "init", tmp_path, "--model", kind)[0] == 0
    point = {"strength": 355, "thickness": 12, "mass": 9, "load_factor": 4, "temperature": 20}
    with opened(tmp_path / "study.toml") as evaluator:
        stress = evaluator(point).values["stress"][0]
    assert stress == pytest.approx(9 * 9.80665 * 4 * 400 / (40 * 12**2 / 6), rel=1e-4)


def test_the_exchange_starter_asks_for_runs(tmp_path, capsys):
    assert ground(capsys, "init", tmp_path / "a.toml", "--model", "exchange")[0] == 0
    code, _, err = ground(capsys, "train", tmp_path / "a.toml", "-o", tmp_path / "a.bwp")
    assert (code, "runs are wanted in" in err) == (1, True)


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "model.py").write_text("mine")
    code, _, err = ground(capsys, "init", tmp_path)
    assert (code, "model.py: exists already" in err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
