"""`betawatch-ground init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ground.cli.console import stderr, stdout
from ground.cli.starter import Kind, write_starter


def init(
    where: Annotated[
        Path, typer.Argument(metavar="[PATH]", help="A folder, or the name of a .toml file.")
    ] = Path(),
    model: Annotated[
        Kind, typer.Option(case_sensitive=False, help="The kind of model to start from.")
    ] = Kind.PYTHON,
) -> None:
    """Write a commented starter study, ready to analyse and train. No file is overwritten."""
    study = where if where.suffix.lower() == ".toml" else where / "study.toml"
    for path in write_starter(study, model):
        stdout.print(f"wrote {path}", soft_wrap=True)
    command = f"betawatch-ground train {shlex.quote(str(study))} -o vehicle.bwp"
    stderr.print(f"Next: {command}", soft_wrap=True)
