"""`betawatch-ground analyze`."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.live import Live
from rich.text import Text

from ground.cli.assignments import parse_assignments
from ground.cli.console import check_report_path, print_json, print_warnings, stderr, stdout
from ground.cli.imports import importing
from ground.cli.run_options import with_running
from ground.models.options import Running

if TYPE_CHECKING:
    from ground.analysis.sweep import Axis, Sweep
    from ground.problem.problem import Problem
    from ground.problem.result import Analysis

_METHODS = (
    "auto for cheap models, active for costly ones; form, sorm, mc, is, subset, aptrs; "
    "ak-mcs, two-stage, dalhs-aptrs, ak-sys, ego, semi-surrogate, single-loop and more."
)


@with_running
def analyze(
    path: Annotated[Path, typer.Argument(metavar="STUDY")],
    method: Annotated[str, typer.Option(metavar="M", help=_METHODS)] = "auto",
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=VALUE", help="A state field; the others are nominal."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML page with plots.")
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD[=FROM:TO[:COUNT]]", help="Vary one or two state fields."),
    ] = None,
    cov: Annotated[
        float | None, typer.Option(metavar="C", help="Sample to this coefficient of variation.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="Draw at most N points in a sampling run.")
    ] = None,
    readings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Update from this CSV of sensor readings.")
    ] = None,
    *,
    running: Running,
) -> None:
    """Find a study's failure probability at one state, or over a sweep of states."""
    with importing():
        from ground.analysis.registry import checked_method, checked_readings, solve
        from ground.analysis.sweep import parse_axes
        from ground.models.evaluator import open_evaluator
        from ground.problem.problem import Problem
        from ground.study import load_study

    study, given = load_study(path), parse_assignments(at or [], "--at")
    method = checked_method(study, method, seed, cov, samples)
    axes = parse_axes(study, sweep, given) if sweep else ()
    state = study.state_at(given | {axis.field: axis.values[0] for axis in axes})
    taken = checked_readings(study, method, readings)
    if report:
        check_report_path(report, [path])
    print_warnings(study.warnings)
    advice: list[str] = []

    def report_progress(line: str) -> None:
        """A Python function shows only by running that it is costly."""
        running.report(line)
        if advice and evaluator.proved_costly:
            stderr.print(advice.pop(), soft_wrap=True)

    with open_evaluator(study, replace(running, report=report_progress)) as evaluator:
        problem = Problem(study, state, evaluator, seed, cov, samples, readings=taken)
        advice += _advice_if_costly(problem, method)
        if advice and problem.costly:
            stderr.print(advice.pop(), soft_wrap=True)
        with _call_counter(problem):
            result = _sweep(problem, method, axes) if axes else solve(problem, method)
        if as_json:
            print_json(result.as_dict())
        else:
            _print_result(problem, method, result)
        if report:
            from ground.report.analysis_page import result_page

            result_page(problem, result).write(report)
            stderr.print(f"wrote {report}", soft_wrap=True)
        elif axes:
            stderr.print("Add --report FILE.html to plot the sweep.")
    raise typer.Exit(0 if result.converged else 1)


def _sweep(problem: "Problem", method: str, axes: Sequence["Axis"]) -> "Sweep":
    from ground.analysis.summary import state_text
    from ground.analysis.sweep import Sweep, sweep

    results = []
    for result in sweep(problem, method, axes):
        results.append(result)
        swept = {axis.field: result.state[axis.field] for axis in axes}
        stderr.print(f"done {state_text(problem.study, swept)}", soft_wrap=True)
    notes = (*problem.study.warnings, *problem.evaluator.warnings())
    return Sweep(tuple(axes), tuple(results), notes)


def _advice_if_costly(problem: "Problem", method: str) -> list[str]:
    from ground.analysis.samplers import SAMPLERS

    if problem.readings:
        return ["note: --readings makes millions of model calls; a pack needs a few hundred."]
    if method in SAMPLERS and problem.remaining is None:
        many = "thousands of" if problem.convex else "100,000 or more"
        return [f"note: {method} makes {many} model calls; --method active makes about 100."]
    return []


def _call_counter(problem: "Problem") -> AbstractContextManager[object]:
    """A running count of calls, on a terminal only."""
    if not stderr.is_terminal:
        return nullcontext()
    return Live(
        get_renderable=lambda: Text(f"{problem.study.name}: {problem.evaluator.calls:,} calls"),
        console=stderr,
        transient=True,
        redirect_stdout=False,
    )


def _print_result(problem: "Problem", method: str, result: "Analysis | Sweep") -> None:
    from ground.analysis.summary import headline, state_text, sweep_table, tables
    from ground.analysis.sweep import Sweep

    study, outcome = problem.study, "converged" if result.converged else "did NOT converge"
    stdout.print(f"{study.name}: {method} {outcome} in {result.calls:,} calls", soft_wrap=True)
    if isinstance(result, Sweep):
        details = [sweep_table(study, result)]
    else:
        facts = {"state": state_text(study, result.state)} | headline(result)
        _print_rows([[name, text] for name, text in facts.items() if text])
        details = list(tables(study, result))
    for table in details:
        stdout.print(f"\n{table.title}", style="bold", soft_wrap=True)
        _print_rows([table.header, *table.rows])
    print_warnings([text for text in result.warnings if text not in problem.study.warnings])


def _print_rows(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        stdout.print(f"  {'  '.join(cells)}".rstrip(), soft_wrap=True)
