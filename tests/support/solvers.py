"""A tie whose load is k·q, as each kind of model, and the ground command to run on it."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from support.trained import write_study

from ground import load_study
from ground.cli import main
from ground.models.evaluator import open_evaluator
from ground.models.options import Running

GROUND = [sys.executable, "-c", "from ground.cli import main; main()"]
TIE = """
name = "tie"
variables.r = { dist = "lognormal", mean = 10, cov = 0.1 }
variables.k = { dist = "lognormal", mean = 1, cov = 0.05 }
state.q = { range = [5, 9], nominal = 7, unit = "kN" }
modes.pull = { capacity = "r", demand = "load" }
training.verification_calls = 16
[models.m]
"""


def exact_beta(q):
    """Both sides are lognormal, so ln(r / load) is normal."""
    r, k = np.log1p(0.1**2), np.log1p(0.05**2)
    return (np.log(10 / q) - r / 2 + k / 2) / np.sqrt(r + k)


def tie(folder, model, outputs='["load"]'):
    return write_study(folder, f"{TIE}{model}\noutputs = {outputs}\n")


def python_tie(folder, body="return k * q", extra="", **options):
    (folder / "model.py").write_text(f"import math, os, time\n\ndef f(k, q):\n    {body}\n")
    return tie(folder, f'python = "model.py:f"\n{extra}', **options)


def shell_tie(folder, script="", extra=""):
    """`script` runs first, with k and q in $1 and $2. Each run adds a line to calls.log."""
    load = """awk "BEGIN { printf \\"{\\\\\\"load\\\\\\": %.9g}\\", $1 * $2 }" """
    (folder / "solve.sh").write_text(f"{script}\necho $1 $2 >> '{folder}/calls.log'\n{load}\n")
    return tie(folder, f'command = ["sh", "solve.sh", "{{{{ k }}}}", "{{{{ q }}}}"]\n{extra}')


def logged_calls(folder):
    log = folder / "calls.log"
    return log.read_text().splitlines() if log.exists() else []


@contextmanager
def opened(study, **options):
    with open_evaluator(load_study(study), Running(**options)) as evaluator:
        yield evaluator


def loads(study, q, **options):
    """The model's loads at k = 2, and the warnings."""
    with opened(study, **options) as evaluator:
        values = evaluator({"r": 10, "k": 2, "q": q}).values["load"]
        return values.tolist(), " ".join(evaluator.warnings())


def ground(capsys, *arguments):
    """The exit code, stdout and stderr of `betawatch-ground`, run in this process."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:  # noqa: PT012
        patch.setattr(sys, "argv", ["betawatch-ground", *map(str, arguments)])
        main()
    return stopped.value.code, *capsys.readouterr()


@contextmanager
def started(*command, **options):
    process = subprocess.Popen([str(word) for word in command], **options)
    with process:
        try:
            yield process
        finally:
            process.kill()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False
