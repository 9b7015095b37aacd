"""The starter study that `betawatch-ground init` writes, with each kind of model."""

from enum import StrEnum
from pathlib import Path
from string import Template

from ground.errors import InputError
from onboard.files import write_atomically


class Kind(StrEnum):
    PYTHON = "python"
    COMMAND = "command"
    TABLE = "table"
    EXCHANGE = "exchange"


_MODELS = {
    Kind.PYTHON: 'python = "model.py:root_stress"  # a file beside this one, and its function',
    Kind.COMMAND: """\
command = ["python3", "solver.py", "deck.txt"]  # run in a fresh folder for each call
templates = ["deck.txt.template"]  # filled in, and written there as deck.txt
read.stress = { file = "report.txt", pattern = 'ROOT STRESS = (\\S+)' }
timeout = 600  # s
retries = 1""",
    Kind.TABLE: 'table = "runs.csv"  # a column for each input and output, and a row for each run',
    Kind.EXCHANGE: """\
exchange = "runs"  # a folder: fill in each CSV that appears there, and give the command again
inputs = ["thickness", "mass", "load_factor"]""",
}
_FILES = {
    Kind.PYTHON: ("model.py",),
    Kind.COMMAND: ("solver.py", "deck.txt.template"),
    Kind.TABLE: ("runs.csv",),
    Kind.EXCHANGE: (),
}


def write_starter(study: Path, kind: Kind) -> list[Path]:
    """Write the study and its model's files, or nothing at all if any of them exists."""
    method = "" if kind in (Kind.PYTHON, Kind.TABLE) else " --method active"
    text = Template(_text("study.toml")).substitute(
        file=study.name if study.name.isprintable() else "STUDY", method=method, model=_MODELS[kind]
    )
    files = {study: text} | {study.with_name(name): _text(name) for name in _FILES[kind]}
    for path in (path for path in files if path.exists() or path.is_symlink()):
        raise InputError(f"{path}: exists already, so nothing was written")
    study.parent.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        write_atomically(path, content)
    return list(files)


def _text(name: str) -> str:
    return Path(__file__).with_name(f"{name}.in").read_text("utf-8")
