"""Our vehicle in closed loop, and JSBSim's X-15."""

from pathlib import Path

import numpy as np
import pytest
from support.bench import bench, outcomes, report

from hil.scenario.schema import SCENARIOS
from hil.scenario.sources.source import SourceContext
from hil.scenario.sources.x15 import X15


@pytest.mark.heavy
def test_the_limiter_keeps_the_vehicle_out_of_the_warning_that_it_enters_without(tmp_path):
    shipped = (SCENARIOS / "closed-loop.toml").read_text() + "[reference.airframe]\npoints = 6"
    (tmp_path / "closed.toml").write_text(shipped)
    (tmp_path / "open.toml").write_text(shipped.replace("\nlimiter =", "\n# limiter ="))
    scenarios = (tmp_path / "closed.toml", tmp_path / "open.toml")
    assert bench("run", *scenarios, "--lockstep", "-o", tmp_path) == 1
    closed, opened = report(tmp_path, "closed"), report(tmp_path, "open")
    assert outcomes(closed)[:5] == ["pass"] * 5
    assert outcomes(opened)[:5] == ["pass", "fail", "fail", "pass", "pass"]


def test_a_stored_scenario_that_forbids_the_warning_skips_the_check_for_a_missed_one(tmp_path):
    stored = Path(__file__).parents[2] / "samples" / "scenario-v1-closed-loop.toml"
    path = tmp_path / "old.toml"
    path.write_text(stored.read_text() + "[reference.airframe]\npoints = 2")
    assert bench("run", path, "--lockstep", "-o", tmp_path) == 0
    assert outcomes(report(tmp_path, "old"))[:4] == ["pass", "pass", "skip", "pass"]


def test_the_x15_follows_its_pitch_schedule_smoothly_past_mach_5():
    pytest.importorskip("jsbsim")
    frames = list(X15(kind="jsbsim").frames(SourceContext(20, 0, Path(), {})))
    mach, pitch, elevator = (
        np.array([frame.state[name] for frame in frames]) for name in ("mach", "pitch", "elevator")
    )
    assert mach.max() > 5.2
    assert pitch[[20 * 38, 20 * 70]] == pytest.approx([30, 4], abs=2)
    assert np.abs(np.diff(elevator[40:], 2)).max() < 0.5  # degrees; an undivided gain chatters
