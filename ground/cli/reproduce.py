"""`betawatch-ground reproduce`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground.cli.console import print_json, stderr, stdout
from ground.papers.cases import select

if TYPE_CHECKING:
    from ground.papers.runs import ClaimResult

_HEADINGS = ("Case", "Method", "Of", "Paper", "Reference", "Ours", "Error", "Within")
_COSTS = ("Paper's calls", "Our calls", "CPU s")


def reproduce(
    cases: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CASE]...", help="Names or their beginnings, such as tube."),
    ] = None,
    methods: Annotated[
        list[str] | None, typer.Option("--method", metavar="M", help="Only this; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The first seed.")] = 0,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="How many seeds to run.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Run the papers' cases, and print each paper's figure, the reference and ours."""
    chosen = select(cases or [], methods or [])
    from ground.papers import runs

    outcomes = []
    for number, (case, method) in enumerate(chosen, 1):
        stderr.print(f"{number}/{len(chosen)} {case.name}: {method}", soft_wrap=True)
        outcomes += runs.reproduce(case, method, range(seed, seed + seeds))
    passed = all(outcome.passed for outcome in outcomes)
    if as_json:
        print_json({"passed": passed, "rows": [_record(outcome) for outcome in outcomes]})
    else:
        _print_table([(*_HEADINGS, *_COSTS), *map(_cells, outcomes)])
    raise typer.Exit(0 if passed else 1)


def _record(outcome: "ClaimResult") -> dict[str, Any]:
    figures = ("calls", "seconds", "worst_error", "within", "passed")
    return {
        "case": outcome.case,
        **asdict(outcome.claim),
        "ours": outcome.value,
        **{name: getattr(outcome, name) for name in figures},
        "runs": [asdict(run) for run in outcome.runs],
    }


def _cells(outcome: "ClaimResult") -> tuple[str, ...]:
    claim, error = outcome.claim, outcome.worst_error
    number, change = (".4f", "+.4f") if claim.quantity == "eta" else (".3e", "+.2%")
    within = f"{outcome.within}/{len(outcome.runs)}" + ("" if outcome.passed else " MISSED")
    return (
        *(outcome.case, claim.method, claim.quantity),
        _text(claim.paper, ".2e"),
        *(_text(value, number) for value in (claim.reference, outcome.value)),
        *(_text(error, change), within),
        *(_text(claim.paper_calls, "d"), f"{outcome.calls:g}", f"{outcome.seconds:.1f}"),
    )


def _text(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def _print_table(rows: list[tuple[str, ...]]) -> None:
    """Aligned, and valid Markdown."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in (rows[0], tuple("-" * width for width in widths), *rows[1:]):
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        stdout.print(f"| {' | '.join(cells)} |", soft_wrap=True)
