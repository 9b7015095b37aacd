"""The CalculiX example, on the real solver."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.solvers import opened
from support.trained import Flown

import sims

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="needs calculix-ccx")


@pytest.fixture
def study(tmp_path):
    for path in (Path(sims.__file__).parent / "studies").glob("bracket*"):
        shutil.copy(path, tmp_path)
    return tmp_path / "bracket.toml"


def test_a_light_load_bends_it_as_beam_theory_says(study):
    """A plate this wide lies between the beam and the beam stiffened by 1 / (1 − ν²)."""
    part = {"strength": 290, "modulus": 69, "thickness": 3, "mass": 0.1}
    with opened(study) as evaluator:
        found = evaluator(part | {"normal_load_factor": 1, "axial_load_factor": 0}).values
    force, inertia = 0.980665, 40 * 3**3 / 12
    assert 1 - 0.33**2 < found["sag"][0] / (force * 60**2 * (80 + 20) / (69e3 * inertia)) < 1
    assert found["stress"][0] == pytest.approx(force * 60 * 1.5 / inertia, rel=0.5)


@pytest.mark.heavy
def test_the_monitor_agrees_with_form_on_the_solver(study, tmp_path):
    """The reference is the Hasofer-Lind iteration on the stress, with forward differences."""
    study.write_text(study.read_text() + "[training]\nverification_calls = 12\n")
    state, u = {"normal_load_factor": 6, "axial_load_factor": 1.5}, np.zeros(4)
    with opened(study) as evaluator:
        for _ in range(3):
            values = evaluator(
                evaluator.study.transform().to_physical(u + 0.05 * np.eye(5, 4, -1)) | state
            ).values
            g = np.log(values["strength"] / values["stress"])
            gradient = (g[1:] - g[0]) / 0.05
            u = (gradient @ u - g[0]) * gradient / (gradient @ gradient)
    assert Flown(study, tmp_path)(**state).beta_form == pytest.approx(np.linalg.norm(u), abs=0.03)
