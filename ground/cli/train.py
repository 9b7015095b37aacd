"""`betawatch-ground train`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ground.cli.console import check_report_path, fail, print_json, stderr, stdout
from ground.cli.run_options import with_running
from ground.models.options import Running
from ground.training.results import TrainingResult


@with_running
def train(
    studies: Annotated[
        list[Path], typer.Argument(metavar="STUDY...", help="One for each channel.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PACK", help="The pack to write.")
    ],
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page for a reviewer.")
    ] = None,
    *,
    running: Running,
) -> None:
    """Train a channel for each study, verify it on fresh model calls, and write the pack."""
    from ground.training.pipeline import try_training

    if report:
        check_report_path(report, [*studies, output])
    with training_progress() as progress:
        result, trained = try_training(studies, output, seed, running, progress)
    if report:
        from ground.report.training_page import training_page

        training_page(result, trained, seed).write(report)
        stderr.print(f"wrote {report}", soft_wrap=True)
    if as_json:
        totals = {"calls": result.calls, "verification_calls": result.verification_calls}
        paths = {key: str(at) for key in ("path", "provisional") if (at := getattr(result, key))}
        print_json(totals | asdict(result) | paths)
    else:
        _show(result)
    if result.path is None:
        failures = [channel.failure for channel in result.channels if channel.failure]
        ending = "No pack was written."
        if result.provisional:
            ending = f"The best pack so far, with its wider beta_error, is {result.provisional}."
        fail("\n".join([*failures, ending]), 1)


@contextmanager
def training_progress() -> Iterator[Callable[[str, str], None]]:
    """A bar for each channel on a terminal, and a plain line for each stage elsewhere."""
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TimeElapsedColumn(),
        TextColumn("{task.fields[stage]}", markup=False),
    )
    with Progress(*columns, console=stderr, disable=not stderr.is_terminal, transient=True) as bars:

        def report(name: str, stage: str) -> None:
            if not bars.tasks or bars.tasks[-1].description != name:
                for task in bars.tasks:
                    bars.update(task.id, total=1, completed=1, stage="")
                bars.add_task(name, total=None, stage=stage)
            bars.update(bars.tasks[-1].id, stage=stage)
            if not stderr.is_terminal:
                stderr.print(f"{name}: {stage}", soft_wrap=True)

        yield report


def _show(result: TrainingResult) -> None:
    for c in result.channels:
        if c.failure is None:
            stdout.print(
                f"{c.name}: {c.calls} calls and {c.verification_calls} to verify, "
                f"method {c.method}, largest error {c.error:.3f} (tolerance {c.tolerance:g})",
                soft_wrap=True,
            )
        if c.assurance and (c.failure is None or result.provisional):
            stdout.print(f"{c.name}: {c.assurance}", soft_wrap=True)
        for warning in c.warnings:
            stderr.print(f"warning: {c.name}: {warning}", soft_wrap=True)
    if result.path:
        stdout.print(f"wrote {result.path}: {result.bytes:,} bytes", soft_wrap=True)
