"""The starter studies of `betawatch-ground init`."""

import pytest
from support.solvers import ground, opened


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
