"""Getting and running an earlier commit. Small stand-ins take its place, and no time is tested."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ground.errors import InputError
from hil.bench.comparison import Disagreement
from hil.bench.earlier import commands, monitor
from hil.bench.earlier.checkout import TODAY, Checkout, NoHistory, existing, from_history
from hil.bench.workloads import tour
from hil.budget import UNLIMITED_BUDGET_US
from onboard import Monitor
from onboard.pack.reader import read_pack

SAMPLE = Path(__file__).parents[2] / "samples" / "pack-v1.bwp"
needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BETAWATCH_CACHE", str(tmp_path / "cache"))


def stand_in(folder, main):
    """A source tree whose every command runs the statement `main`."""
    for package in ("onboard", "ground", "sims", "hil"):
        (folder / package).mkdir(parents=True, exist_ok=True)
        (folder / package / "__init__.py").touch()
        (folder / package / "cli.py").write_text(
            f"import os, sys\nfrom pathlib import Path\ndef main(): {main}\n"
        )
    return existing(folder)


def commit(folder):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "A step"]):
        subprocess.run(["git", *arguments], cwd=folder, check=True, capture_output=True)


@needs_git
def test_the_commit_s_code_runs_and_its_folder_is_kept(tmp_path):
    for word in ("first", "second"):
        stand_in(tmp_path / "clone", f"print({word!r})")
        commit(tmp_path / "clone")
    earlier = from_history("HEAD~", tmp_path / "clone")
    assert earlier.run("ground", "--help") == "first\n"
    (earlier.root / "compiled").touch()
    assert (from_history(earlier.name, tmp_path / "clone").root / "compiled").exists()


@needs_git
@pytest.mark.parametrize("revision", ["5b1606d", "--all"])
def test_a_commit_that_cannot_be_had_is_explained(tmp_path, revision):
    stand_in(tmp_path / "clone", "pass")
    with pytest.raises(NoHistory, match=r"has no git history.*--checkout"):
        from_history(revision, tmp_path / "clone")
    commit(tmp_path / "clone")
    with pytest.raises(NoHistory, match=rf"commit {revision} .*full clone"):
        from_history(revision, tmp_path / "clone")


def test_a_folder_without_the_packages_is_refused(tmp_path):
    with pytest.raises(InputError, match="it has no onboard/"):
        existing(tmp_path)
    with pytest.raises(InputError, match="absent: is not a folder"):
        existing(tmp_path / "absent")


def test_a_pack_is_trained_again_only_when_the_source_changes(tmp_path):
    (study := tmp_path / "study.toml").touch()
    side = stand_in(tmp_path / "old", "Path(sys.argv[-1]).write_text('trained')")
    side.pack([study]).write_text("kept")
    assert side.pack([study]).read_text() == "kept"
    (side.root / "sims" / "model.py").write_text("changed = True")
    assert side.pack([study]).read_text() == "trained"


def test_the_demo_starts_with_empty_caches_and_a_missed_requirement_is_noted(tmp_path, monkeypatch):
    cold = "not any(os.path.exists(os.environ[n]) for n in ('NUMBA_CACHE_DIR', 'BETAWATCH_CACHE'))"
    monkeypatch.setattr(commands, "TODAY", stand_in(tmp_path / "new", f"assert {cold}"))
    old = stand_in(tmp_path / "old", "Path(sys.argv[-1], 'demo.html').touch(); sys.exit(1)")
    (tmp_path / "cache").mkdir()
    assert commands.demo(old).note == f"{old.name} flew it, but did not meet its requirements"


def test_a_demo_that_crashes_is_not_timed(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "TODAY", stand_in(tmp_path, "sys.exit('no disk')"))
    with pytest.raises(Disagreement, match="demo exited with 1: no disk"):
        commands.demo(commands.TODAY)


def test_the_pilot_gives_the_monitor_s_indices():
    states, direct = tour(read_pack(SAMPLE).channels, 5), Monitor(SAMPLE, UNLIMITED_BUDGET_US)
    with monitor.pilot(TODAY, SAMPLE) as fly:
        times, indices = fly(0.001, states)
    assert len(times) == len(states)
    for i, (state, found) in enumerate(zip(states, indices, strict=True)):
        answers = direct.update(state, 0.01 * i).channels.values()
        assert found == pytest.approx([a.eta if a.beta is None else a.beta for a in answers])


def test_the_pilot_flies_the_checkout_s_monitor_and_not_today_s(tmp_path):
    side = Checkout("old", stand_in(tmp_path, "pass").root)
    with monitor.pilot(side, SAMPLE) as fly, pytest.raises(Disagreement, match="old: the monitor"):
        fly(0.0, [{}])


@pytest.mark.parametrize("other", [3.2, np.nan])
def test_one_channel_that_differs_or_is_silent_ends_the_comparison(other):
    with pytest.raises(Disagreement):
        monitor.require_same_indices(np.full((4, 3), 3.0), np.tile([3.0, 3.0, other], (4, 1)))
