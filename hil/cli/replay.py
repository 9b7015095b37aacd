"""`betawatch-hil replay`."""

import math
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

from rich.console import Console
from typer import Argument, Exit, Option

from ground.cli.console import printable, stderr, stdout
from ground.errors import InputError

if TYPE_CHECKING:
    from hil.logs.flight_log import FlightLog, LogOptions
    from hil.replay.estimates import Cells, Replay

Pairs = list[str] | None


def replay(
    log: Annotated[Path, Argument(help="CSV, .tlog, .bin, .ulg, or a station's recording.")],
    pack: Annotated[
        Path | None, Option("--pack", metavar="PACK", help="The pack to run it through.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "--out", "-o", metavar="CSV", help="By default, stdout.")
    ] = None,
    columns: Annotated[
        Pairs,
        Option(
            "--map",
            metavar="FILE.toml|FIELD=COLUMN",
            help="A map file, or the column or expression for a field, time or phase.",
        ),
    ] = None,
    units: Annotated[
        Pairs, Option("--unit", metavar="FIELD=UNIT", help="The unit that the log has it in.")
    ] = None,
    constants: Annotated[
        Pairs, Option("--set", metavar="FIELD=VALUE", help="Hold a field that the log lacks.")
    ] = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="Rows a second, in place of a time column.")
    ] = None,
    hold: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Keep each column's last value for at most so long."),
    ] = None,
    dates: Annotated[
        str | None, Option(metavar="mdy|dmy", help="Whether 03/01/2023 has the month or day first.")
    ] = None,
    system: Annotated[
        int | None, Option(metavar="ID", help="The vehicle to follow in a .tlog.")
    ] = None,
    ledger: Annotated[
        Path | None, Option(metavar="FILE", help="Add the log's damage to this ledger, once.")
    ] = None,
    part: Annotated[str | None, Option(metavar="NAME", help="Whose ledger it is.")] = None,
    listing: Annotated[bool, Option("--list", help="Print the log's columns, and exit.")] = False,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 if any row is bad.")] = False,
    tolerance: Annotated[
        float | None,
        Option(min=0, help="Exit with 1 if a recording's alarms change, or its index by more."),
    ] = None,
) -> None:
    """Run a log or a recording through a pack, and write the estimates as CSV."""
    from ground.io.units import fields_of
    from hil.budget import UNLIMITED_BUDGET_US
    from hil.logs import read_flight
    from hil.logs.flight_log import LogOptions
    from hil.replay.estimates import Replay, without_headroom
    from hil.replay.ledger import counting
    from onboard import Monitor
    from onboard.pack.reader import read_pack

    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate must be a positive number, not {rate:g}")
    if part is not None and not ledger:
        raise InputError("--part names the owner of a ledger, and needs --ledger")
    options = LogOptions.parse(
        columns or (),
        units or (),
        constants or (),
        hold=hold,
        system=system,
        rate=rate,
        dates=dates,
    )
    if listing:
        _list(log, options)
        return
    if not pack:
        raise InputError("give --pack PACK, or --list to see the log's columns")
    inputs = [path for path in (log, pack, options.file) if path and path.exists()]
    if output and output.exists() and any(map(output.samefile, inputs)):
        raise InputError(f"{output}: is an input, and estimates will not be written over it")
    if output and ledger and output.resolve() == ledger.resolve():
        raise InputError(f"{output}: is the ledger, and estimates will not be written over it")
    loaded = read_pack(pack)
    flight = read_flight(log, fields_of(loaded), options)
    if tolerance is not None and not flight.recorded:
        raise InputError(f"{log}: --tolerance compares with a recording, and this is a log")
    for name, source in flight.sources.items():
        _tell(f"{name} is {source}")
    monitor = Monitor(without_headroom(loaded), UNLIMITED_BUDGET_US)
    with counting(flight, log, monitor, ledger, part, _tell) as flight:
        result = Replay(loaded, flight, monitor)
        _write(result, flight, log, output)
    _summarise(result, flight, stdout if output else stderr)
    tallies = [tally for tally in result.tallies.values() if tally.compared]
    differs = tolerance is not None and (
        bool(result.dropped_channels) or not all(tally.agrees(tolerance) for tally in tallies)
    )
    raise Exit(1 if differs or (strict and result.bad) else 0)


def _tell(line: str) -> None:
    stderr.print(printable(line), soft_wrap=True)


def _list(log: Path, options: "LogOptions") -> None:
    from hil.logs import list_columns

    rows = [
        (printable(name), printable(unit), f"{count:,} values" if count else "")
        for name, unit, count in list_columns(log, options)
    ]
    if not rows:
        raise InputError(f"{log}: has no columns")
    names, units = (max(len(row[part]) for row in rows) for part in (0, 1))
    for name, unit, count in rows:
        print(f"{name:{names}}  {unit:{units}}  {count}".rstrip())


def _write(result: "Replay", flight: "FlightLog", log: Path, output: Path | None) -> None:
    """Nothing is written or printed unless the whole file could be read."""
    from ground.io.csv import write_csv

    def rows() -> Iterator["Cells"]:
        yield from result.rows()
        for anomaly in flight.anomalies:
            _tell(f"warning: {log}: {anomaly}")
        if result.bad == result.count:
            raise InputError(
                f"{log}: none of its {result.count:,} rows gives a whole state; "
                + result.first_fault()
            )

    if output:
        write_csv(output, result.header, rows())
        return
    with TemporaryDirectory(prefix="betawatch-") as scratch:
        write_csv(draft := Path(scratch, "estimates.csv"), result.header, rows())
        with draft.open("rb") as stream:
            shutil.copyfileobj(stream, sys.stdout.buffer)


def _summarise(result: "Replay", flight: "FlightLog", console: Console) -> None:
    lines = [f"{result.count:,} rows, {result.bad:,} of them bad"]
    for name, tally in result.tallies.items():
        lines.append(f"{name}: {tally.summary()}")
        if flight.recorded:
            lines.append(f"  against the recording: {tally.differences()}")
    lines += [f"{name}: recorded, and not in this pack" for name in sorted(result.dropped_channels)]
    for line in lines:
        console.print(printable(line), soft_wrap=True)
