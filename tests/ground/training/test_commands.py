"""`train`, `inspect` and `verify` as a user runs them."""

import json
import re
import sys

import pytest
from support.sensed import sensor
from support.trained import write_study

import ground
from ground.cli import main

STUDY = """
name = "tie"
variables.r = { dist = "lognormal", mean = 10, cov = 0.1 }
variables.k = { dist = "gumbel", mean = 1, cov = 0.1 }
state.q = { range = [3, 9], unit = "kN" }
models.m = { python = "model.py:load", outputs = ["load"] }
modes.pull = { capacity = "r", demand = "load" }
"""


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["betawatch-ground", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return command


def study_with(folder, body, extra=""):
    (folder / "model.py").write_text(f"import math\n\ndef load(k, q):\n    return {body}\n")
    return write_study(folder, STUDY + extra)


def test_train_inspect_and_verify(run, tmp_path):
    study = study_with(tmp_path, "k * q + 0.1 * math.sin(q)")
    code, out, _ = run("train", study, "-o", "a.bwp", "--json")
    trained = json.loads(out)
    assurance = trained["channels"][0]["assurance"]
    assert (code, assurance["checks"], assurance["exploration_calls"]) == (0, 120, 600)
    assert trained["verification_calls"] >= 720
    assert trained["bytes"] == (tmp_path / "a.bwp").stat().st_size

    channel = json.loads(run("inspect", "a.bwp", "--json")[1])["channels"]["tie"]
    assert channel["training"]["calls"] == trained["calls"]
    assert channel["training"]["study"]["digest"] == ground.load_study(study).digest
    assert "q: range [3, 9], unit kN" in run("inspect", "a.bwp")[1]

    assert run("verify", "a.bwp")[0] == 0
    assert run("verify", "a.bwp", study)[0] == 0
    study_with(tmp_path, "1.03 * k * q + 0.1 * math.sin(q)")
    code, out, _ = run("verify", "a.bwp", study)
    assert (code, "FAILED against the true model" in out) == (1, True)


@pytest.mark.parametrize("varies", ["false", "true"])
@pytest.mark.heavy
def test_verify_finds_a_sensor_that_only_readings_would_show_to_be_wrong(run, tmp_path, varies):
    study = f"""
    variables.r = {{ dist = "normal", mean = 10, std = 1 }}
    variables.w = {{ dist = "normal", mean = 0, std = 0.5, varies = {varies} }}
    state.q = {{ range = [5, 9] }}
    training.exploration_calls = 50
    models.m = {{ python = "gauge.py:strain", outputs = ["strain"], vectorized = true }}
    modes.pull.g = "r - w - q"
    """
    study = write_study(tmp_path, study + sensor("gauge", "strain + 0.1 * w**2", 0.5, bias=0.3))
    (tmp_path / "gauge.py").write_text("def strain(r, q):\n    return r + q\n")
    assert run("train", study, "-o", "a.bwp")[0] == 0
    code, out, _ = run("verify", "a.bwp", study)
    assert (code, "simulated posteriors" in out) == (0, True)
    (tmp_path / "gauge.py").write_text("def strain(r, q):\n    return r + q + 0.15\n")
    code, out, _ = run("verify", "a.bwp", study)
    assert (code, out.endswith(" 0% within the bound\n")) == (1, True)


def test_the_same_study_and_seed_give_the_same_bytes_from_any_folder(tmp_path):
    packs = []
    for name, seed in (("one", 3), ("two", 3), ("three", 4)):
        (folder := tmp_path / name).mkdir()
        ground.train(study_with(folder, "k * q + 1"), folder / "p.bwp", seed=seed)
        packs.append((folder / "p.bwp").read_bytes())
    assert packs[0] == packs[1] != packs[2]


@pytest.mark.heavy
def test_a_channel_that_misses_its_tolerance_is_not_exported(run, tmp_path):
    study = study_with(
        tmp_path, "k * q * (1 + 0.1 * math.sin(90 * q) * (q > 7))", "training.max_calls = 40"
    )
    (tmp_path / "a.bwp").write_bytes(b"the old pack")
    code, out, err = run("train", study, "-o", "a.bwp", "--json")
    assert (code, json.loads(out)["bytes"]) == (1, 0)
    finding = re.search(r"(above the tolerance of 0.05|over 0.1 at .* widest), at q = (\S+)", err)
    assert float(finding[2]) > 6.5
    assert "raise [training] max_calls" in err
    assert (tmp_path / "a.bwp").read_bytes() == b"the old pack"


def test_a_region_without_answers_is_named(tmp_path):
    study = study_with(tmp_path, "k * q + 0 * math.sqrt(q - 4)")
    with pytest.raises(ground.TrainingError, match=r"no answer in the region q ≤ 3\.\d"):
        ground.train(study, tmp_path / "a.bwp")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "part.toml", "part.toml", "-o", "a.bwp"], "'tie' is also the name"),
        (["train", "part.toml", "-o", "part.toml"], "is not a pack, so it is left alone"),
        (["train", "part.toml", "-o", "nowhere/a.bwp"], "a folder that exists"),
        (["train", "absent.toml", "-o", "a.bwp"], "absent.toml: cannot be read"),
        (["inspect", "part.toml"], "part.toml: not a betawatch pack"),
        (["verify", "absent.bwp"], "absent.bwp: cannot be read"),
    ],
)
def test_bad_input_exits_with_2(run, tmp_path, arguments, message):
    study_with(tmp_path, "k * q")
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert message in err
