"""`betawatch-hil campaign`."""

import os
from typing import Annotated

from typer import Argument, Exit, Option

from ground.cli.console import stderr, stdout
from hil.cli.options import OUT, Out, Pack, Seed
from hil.cli.printing import print_rows


def campaign(
    scenario: Annotated[str, Argument(help="A scenario file, or the name of a shipped one.")],
    flights: Annotated[
        int | None, Option(min=1, max=100_000, help="Replaces the scenario's number.")
    ] = None,
    workers: Annotated[int, Option(min=1, max=256, help="Flights at once.")] = os.cpu_count() or 1,
    out: Out = OUT,
    seed: Seed = None,
    pack: Pack = None,
) -> None:
    """Fly many seeded flights in lockstep, and give the rate at which each requirement fails."""
    from rich.progress import Progress

    from hil.cli.session import find_pack, prepare
    from hil.reports.files import write_campaign
    from hil.scenario.schema import load_scenario
    from hil.verification.campaign import run_campaign

    loaded = load_scenario(scenario, {"pack": pack} if pack else None)
    loaded = loaded if seed is None else loaded.seeded(seed)
    flights = flights or loaded.file.campaign.flights
    pack = find_pack(loaded, prepare(loaded, lockstep=True), out)
    with Progress(console=stderr, transient=True) as progress:
        task = progress.add_task(f"Flying {flights:,} flights", total=flights)
        result = run_campaign(
            loaded, pack, flights, workers, lambda done: progress.update(task, completed=done)
        )
    page = write_campaign(result, out)
    print_rows(result.rows)
    if failed := sorted({number for rate in result.rates for number in rate.failed}):
        listed = ", ".join(map(str, failed[:20])) + (", …" if len(failed) > 20 else "")
        stdout.print(f"  Failed flights: {listed}\n  `run --lockstep --flight N` repeats one.")
    word, style = ("PASS", "bold green") if result.passed else ("FAIL", "bold red")
    stdout.print(f"{loaded.name}: {word}. Report: {page}", style=style, soft_wrap=True)
    raise Exit(0 if result.passed else 1)
