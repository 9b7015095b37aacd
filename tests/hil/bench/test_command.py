"""What `betawatch-hil bench` asks for before it measures."""

import json
import sys

import pytest
from support.bench import bench

from ground import TrainingError
from ground.extras import MissingExtra
from hil.bench import sensors
from hil.bench.comparison import Comparison
from hil.bench.earlier.checkout import NoHistory


@pytest.fixture
def _no_peers(monkeypatch):
    for name in ("openturns", "sklearn", "smt", "pymavlink"):
        monkeypatch.setitem(sys.modules, name, None)


@pytest.mark.usefixtures("_no_peers")
@pytest.mark.parametrize(("ours_us", "code"), [(4.0, 0), (6.0, 1)])
def test_a_part_runs_without_the_peers_that_it_does_not_use(monkeypatch, capsys, ours_us, code):
    monkeypatch.setattr(sensors, "compare", lambda: [Comparison("work", ours_us, "peer", 1.0, 5.0)])
    assert bench("bench", "sensors", "--json") == code
    assert json.loads(capsys.readouterr().out)["comparisons"][0]["ratio"] == ours_us


def test_a_pack_that_training_refuses_ends_with_its_message(monkeypatch, capsys):
    def refuse():
        raise TrainingError("airframe was not exported")

    monkeypatch.setattr(sensors, "compare", refuse)
    assert bench("bench", "sensors") == 1
    assert "airframe was not exported" in capsys.readouterr().err


@pytest.mark.usefixtures("_no_peers")
def test_a_missing_peer_is_named_before_any_part_runs(capsys):
    with pytest.raises(MissingExtra, match=r"sklearn is not installed.*\[bench\]"):
        bench("bench", "sensors", "pool")
    assert not capsys.readouterr().out


def test_without_git_only_a_part_asked_for_by_name_is_an_error(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr("hil.cli.bench._OPTIONAL_MODULES", {})
    monkeypatch.setattr("hil.cli.bench._run", lambda *_: ())
    with pytest.raises(NoHistory, match="git is not installed"):
        bench("bench", "paced")
    assert bench("bench") == 0
    assert "paced, replay and commands are left out" in capsys.readouterr().err
