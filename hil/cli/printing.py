"""A verdict in the terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from ground.cli.console import printable, stderr, stdout

if TYPE_CHECKING:
    from hil.rig.harness import Flown
    from hil.verification.verdict import Line

_STYLES = {"pass": "green", "fail": "bold red", "skip": "dim"}


def print_lines(lines: Sequence["Line"]) -> None:
    for outcome, title, detail in lines:
        mark = (f"  {outcome.upper()}  ", _STYLES[outcome])
        stdout.print(Text.assemble(mark, printable(f"{title}: {detail}")), soft_wrap=True)


def print_timing(flown: "Flown") -> None:
    from hil.reports.summary import timing

    for note in flown.notes:
        stderr.print(f"note: {printable(note)}", soft_wrap=True)
    measured = timing(flown.trace, flown.health["budget_us"])
    if measured is None:
        stdout.print(f"  {len(flown.trace.heard):,} estimates, digest {flown.trace.digest}")
        return
    for name, figures, late, limit in (
        ("round trip", measured.round_trip_us, measured.missed, measured.deadline_us),
        ("compute", measured.compute_us, measured.over_budget, measured.budget_us),
    ):
        spread = ", ".join(f"{label} {value:,.0f}" for label, value in figures.items()) or "no"
        tail = f"{late:,} of {measured.states:,} over {limit:,.0f} µs"
        stdout.print(f"  {name}: {spread} µs; {tail}", soft_wrap=True)
