"""Scenarios typed as text around a study with a closed form, and the bench run in this process."""

import json
from textwrap import dedent

import pytest

from hil.cli.app import app

# beta = 7 - load exactly, as in the ramp pack.
SPAR = """
name = "spar"
variables.x = { dist = "normal", mean = 0, std = 1 }
state.load = { range = [0, 10], unit = "kN" }
state.heat = { range = [-1, 1], unit = "K" }
modes.bending.g = "7 - load + x"
"""

# beta falls from 5 to 1 over the first second, crossing 2 at 0.75 s, and climbs back.
DIP = """
[source]
kind = "profile"
duration = 2
fields = { load = [[0, 2], [1, 6], [2, 2]], heat = 0 }
"""


def write_scenario(folder, text, source=DIP, monitor='pack = "spar.bwp"', name="dip"):
    (folder / "spar.toml").write_text(SPAR)
    path = folder / f"{name}.toml"
    path.write_text(
        f'{dedent(text)}\n[monitor]\nstudies = ["spar.toml"]\n{monitor}\n{dedent(source)}'
    )
    return path


def bench(*arguments):
    """The exit code of `betawatch-hil`. Bad input is raised."""
    with pytest.raises(SystemExit) as stop:
        app([str(argument) for argument in arguments], prog_name="betawatch-hil")
    return stop.value.code


def report(folder, name="dip"):
    return json.loads((folder / f"{name}.json").read_text())


def outcomes(summary):
    return [requirement["outcome"] for requirement in summary["requirements"]]
