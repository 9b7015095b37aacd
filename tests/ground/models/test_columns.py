"""The units of a model's files. The stress is F / A, which is 300 MPa at the means."""

import numpy as np
import pytest
from support.solvers import opened
from support.trained import write_study

from ground import InputError, RunsWanted

KSI = 4448.2216152605 / 25.4**2  # MPa
MEANS = {"S": 400, "F": 900, "A": 3}
BAR = """
variables.S = { dist = "normal", mean = 400, std = 20, unit = "MPa" }
variables.F = { dist = "normal", mean = 900, std = 90, unit = "N" }
variables.A = { dist = "normal", mean = 3, std = 0.06, unit = "mm^2" }
"""
IN_MPA = 'units.stress = "MPa"'


def stress(folder, kind, header, scale=1.0, units="", g="S - stress"):
    """The stress that the study sees, if the file has it divided by `scale` under `header`."""
    inputs, answer = 'inputs = ["F", "A"]', f"{300 / scale:.9g}"
    model = {
        "table": f'table = "runs.csv"\n{inputs}',
        "exchange": f'exchange = "runs"\n{inputs}',
        "command": f"""command = ["sh", "-c", "printf 'step,{header}\\\\n1,{answer}' > out.csv"]
            results = "out.csv" """,
    }[kind]
    text = f'{BAR}modes.a.g = "{g}"\n[models.m]\n{model}\noutputs = ["stress"]\n{units}'
    study = write_study(folder, text)
    if kind == "table":
        rows = [(f, a) for f in np.linspace(0.6, 1.2, 5) for a in (2.8, 3, 3.2)]
        lines = [f"{f},{a},{1000 * f / a / scale}" for f, a in rows]
        (folder / "runs.csv").write_text("\n".join([f"F (kN),A [MM2],{header}", *lines]))
    if kind == "exchange":
        with pytest.raises(RunsWanted) as wanted, opened(study) as evaluator:
            evaluator(MEANS)
        run = wanted.value.files[0].read_text().splitlines()[1].split(",")[0]
        wanted.value.files[0].write_text(f"run id,F_kN,{header}\n{run},0.9,{answer}\n")
    with opened(study) as evaluator:
        return evaluator(MEANS).values["stress"][0]


@pytest.mark.parametrize(
    ("kind", "header"),
    [("table", "stress (ksi)"), ("exchange", "Stress_ksi"), ("command", "stress [ksi]")],
)
def test_a_stated_unit_is_converted_to_the_declared_one_or_refused(tmp_path, kind, header):
    (tmp_path / "a").mkdir()
    assert stress(tmp_path / "a", kind, header, KSI, IN_MPA) == pytest.approx(300, rel=1e-4)
    with pytest.raises(InputError, match=r"stress is in ksi, and mode a has S in MPa; say which"):
        stress(tmp_path, kind, header, KSI)


@pytest.mark.parametrize(
    ("header", "g"),
    [
        ("stress", "S - stress"),
        ("stress (N/mm2)", "1 - stress / S"),
        ("stress (N)", "S * A - stress"),
        ("stress (ksi)", "58 - stress"),
    ],
)
def test_a_unit_that_agrees_with_its_modes_needs_no_declaring(tmp_path, header, g):
    assert stress(tmp_path, "exchange", header, g=g) == 300


@pytest.mark.parametrize(
    ("header", "units", "g", "message"),
    [
        ("stress (ksi)", "", "log(S) - log(stress)", "mode a has S in MPa"),
        ("stress (kN)", "", "S * A - stress", r"mode a has A in mm\^2, S in MPa"),
        ("stress (mm)", "", "S - stress", "mode a has S in MPa"),
        ("stress (kp/qcm)", "", "S - stress", "mode a has S in MPa"),
        ("stress (mm)", IN_MPA, "S - stress", "cannot convert mm to MPa"),
        ("stress (mPa)", IN_MPA, "S - stress", "is it mistyped"),
    ],
)
def test_a_unit_that_cannot_be_used_stops_the_command(tmp_path, header, units, g, message):
    with pytest.raises(InputError, match=message):
        stress(tmp_path, "exchange", header, units=units, g=g)


def test_a_declared_unit_is_not_set_against_another(tmp_path):
    with pytest.raises(InputError, match="sets S in MPa against stress in ksi"):
        stress(tmp_path, "command", "stress", units='units.stress = "ksi"')
