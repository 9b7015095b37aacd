"""A verdict in the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from ground.cli.console import printable, stderr, stdout

if TYPE_CHECKING:
    from hil.rig.harness import Run
    from hil.verification.verdict import ReportRow

_STYLES = {"pass": "green", "fail": "bold red", "skip": "dim"}


def print_rows(rows: Sequence["ReportRow"]) -> None:
    for outcome, title, detail in rows:
        mark = (f"  {outcome.upper()}  ", _STYLES[outcome])
        stdout.print(Text.assemble(mark, printable(f"{title}: {detail}")), soft_wrap=True)


def print_timing(run: "Run") -> None:
    from hil.reports.summary import timing

    for note in run.notes:
        stderr.print(f"note: {printable(note)}", soft_wrap=True)
    measured = timing(run.trace, run.health["budget_us"])
    if measured is None:
        stdout.print(f"  {len(run.trace.received):,} estimates, digest {run.trace.digest}")
        return
    for name, figures, late, limit in (
        ("round trip", measured.round_trip_us, measured.missed, measured.deadline_us),
        ("compute", measured.compute_us, measured.over_budget, measured.budget_us),
    ):
        spread = ", ".join(f"{label} {value:,.0f}" for label, value in figures.items()) or "no"
        tail = f"{late:,} of {measured.states:,} over {limit:,.0f} µs"
        stdout.print(f"  {name}: {spread} µs; {tail}", soft_wrap=True)
