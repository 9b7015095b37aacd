"""The options that every command which calls a true model shares."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ground.cli.console import fail, print_json, stderr
from ground.cli.imports import importing
from ground.errors import BudgetSpent, InputError
from ground.models.options import RUNS_FOLDER, Running

_MAX_CALLS = "Stop at N model calls, with the best result so far."
_BATCH = "Points in a round of learning: --workers, or 8 on a cluster."
_JOURNAL = f"Record every call here. Costly calls go to {RUNS_FOLDER} beside the study."


def _running(
    max_calls: Annotated[int | None, typer.Option(metavar="N", help=_MAX_CALLS)] = None,
    workers: Annotated[
        int, typer.Option(metavar="N", help="Make N model calls at once on this machine.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Make model calls on a Dask cluster.")
    ] = None,
    batch: Annotated[int | None, typer.Option(metavar="N", help=_BATCH)] = None,
    journal: Annotated[Path | None, typer.Option(metavar="FOLDER", help=_JOURNAL)] = None,
    no_journal: Annotated[
        bool, typer.Option("--no-journal", help="Neither reuse nor record calls.")
    ] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Make the journal's failed calls again.")
    ] = False,
    keep_runs: Annotated[
        bool, typer.Option("--keep-runs", help="Keep the folders of runs that succeed too.")
    ] = False,
) -> Running:
    if journal and no_journal:
        raise InputError("give --journal or --no-journal, not both")
    return Running(
        max_calls=max_calls,
        workers=workers,
        scheduler=scheduler,
        batch=batch,
        journal=False if no_journal else journal,
        retry_failed=retry_failed,
        keep_runs=keep_runs,
        report=lambda note: stderr.print(note, soft_wrap=True),
    )


def with_running(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `running` parameter into the options above."""
    options = inspect.signature(_running).parameters
    own = inspect.signature(command, eval_str=True).parameters

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        with importing():
            from ground.models.exchange import RunsWanted

        running = _running(**{name: given.pop(name) for name in options})
        try:
            command(**given, running=running)
        except RunsWanted as wanted:
            if given.get("as_json"):
                files = [str(file) for file in wanted.files]
                print_json({"converged": False, "runs_wanted": wanted.runs, "files": files})
            print(wanted, file=sys.stderr)
            raise typer.Exit(1) from None
        except BudgetSpent:
            fail("the calls allowed ran out before there was a result; raise --max-calls", 1)
        except KeyboardInterrupt:
            print("Stopped. The same command goes on from the journal.", file=sys.stderr)
            raise typer.Exit(130) from None

    every = [p for p in (*own.values(), *options.values()) if p.name != "running"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in every]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapped
