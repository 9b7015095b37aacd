"""`betawatch-ground life` and `ledger`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground.cli.assignments import parse_assignments
from ground.cli.console import new_app, print_json, print_warnings, printable
from ground.errors import InputError, suggestion
from onboard.pack.reader import Pack, read_pack
from onboard.pack.spec import ChannelSpec

if TYPE_CHECKING:
    from ground.analysis.life import Life

LedgerPath = Annotated[Path, typer.Argument(metavar="LEDGER")]
PackOption = Annotated[Path, typer.Option("--pack", metavar="PACK", help="The part's pack.")]
Note = Annotated[str, typer.Option(help="For the line in the ledger.")]
Part = Annotated[str | None, typer.Option(metavar="NAME", help="Whose ledger it is.")]

ledger_app = new_app("Set a part's damage in its ledger, or record that it was replaced.")


def life(
    ledger: LedgerPath,
    pack: PackOption,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=VALUE",
            help="Judge the life with another field here, not at its nominal or worst value.",
        ),
    ] = None,
    recent: Annotated[
        int, typer.Option(min=1, metavar="N", help="Take the usage from the last N flights.")
    ] = 20,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Plot it on a page.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show each flight's damage, and the flights left until caution and warning."""
    from ground.analysis import life_summary
    from ground.analysis.life import forecast
    from onboard.ledger.file import read_ledger
    from onboard.ledger.logbook import require_fit
    from onboard.monitor.history import History

    loaded, kept = read_pack(pack), read_ledger(ledger)
    specs = _wearing_channels(pack, loaded)
    require_fit(ledger, kept, History(loaded.channels))
    given = parse_assignments(at or (), "--at")
    states = _states(specs, given)
    if report and report.exists() and any(map(report.samefile, (ledger, pack))):
        raise InputError(f"--report {report}: is an input, and will not be written over")
    lives = [forecast(spec, kept, states[spec.name], recent) for spec in specs]
    if report:
        from ground.report.life_page import life_page

        subtitle = " · ".join(filter(None, [kept.part, ledger.name, pack.name]))
        life_page("Remaining life", subtitle, lives).write(report)
    if as_json:
        channels = {each.channel: life_summary.as_json(each) for each in lives}
        print_json({"part": kept.part, "channels": channels})
    else:
        print("\n\n".join(map(_text, lives)))
    print_warnings(dict.fromkeys(warning for each in lives for warning in each.warnings))


@ledger_app.command("set")
def set_values(
    ledger: LedgerPath,
    values: Annotated[list[str], typer.Argument(metavar="FIELD=VALUE...")],
    pack: PackOption,
    note: Note = "",
    part: Part = None,
) -> None:
    """Give rainflow fields their damage so far. A ledger that is not there is created."""
    _record(ledger, pack, parse_assignments(values, "set"), "set", note, part)


@ledger_app.command("replace")
def replace_part(
    ledger: LedgerPath,
    fields: Annotated[list[str], typer.Argument(metavar="FIELD[=VALUE]...")],
    pack: PackOption,
    note: Note = "",
    part: Part = None,
) -> None:
    """Record a new part, whose fields start from 0 or from the damage that it comes with."""
    if not ledger.exists():
        raise InputError(f"{ledger}: there is no such ledger; `ledger set` creates one")
    texts = [text if "=" in text else f"{text}=0" for text in fields]
    _record(ledger, pack, parse_assignments(texts, "replace"), "replace", note, part)


def _record(
    ledger: Path, pack: Path, values: Mapping[str, float], kind: str, note: str, part: str | None
) -> None:
    from onboard.ledger.logbook import Logbook
    from onboard.monitor.history import History

    history = History(_wearing_channels(pack, read_pack(pack)))
    with Logbook(ledger, history, part, starting=values) as logbook:
        before = logbook.totals
        try:
            logbook.set(values, kind, note)
        except ValueError as error:
            raise InputError(str(error)) from None
        logbook.save()
    for name in history.rainflows:
        if name in values or logbook.is_new:
            was = f", and was {before[name]:.6g}" if name in before else ""
            print(printable(f"{ledger}: {name} is {history.values[name]:.6g}{was}"))


def _wearing_channels(path: Path, pack: Pack) -> list[ChannelSpec]:
    specs = [s for s in pack.channels if any(field.kind == "rainflow" for field in s.history)]
    if not specs:
        raise InputError(f"{path}: no channel has a rainflow field under [history]")
    return specs


def _states(
    specs: Sequence[ChannelSpec], given: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """For each channel, the given values of its own fields."""
    counted = {field.name for spec in specs for field in spec.history if field.kind == "rainflow"}
    known = {field.name for spec in specs for field in spec.fields} - counted
    for name in given.keys() - known:
        cause = f"there is no field {name!r}{suggestion(name, known)}"
        raise InputError(f"--at: {f'{name} comes from the ledger' if name in counted else cause}")
    states: dict[str, dict[str, float]] = {spec.name: {} for spec in specs}
    for spec in specs:
        for field in (field for field in spec.fields if field.name in given):
            if (value := field.admit(given[field.name])) is None:
                raise InputError(
                    f"--at: {field.name} = {given[field.name]:g} is outside the envelope of "
                    f"{spec.name}, {field.lower:g} to {field.upper:g}"
                )
            states[spec.name][field.name] = value
    return states


def _text(found: "Life") -> str:
    from ground.analysis import life_summary

    header, rows = life_summary.table(found)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [
        "  ".join([*map(str.rjust, cells[:-1], widths), cells[-1]]).rstrip()
        for cells in ([header, *rows] if rows else [])
    ]
    facts = life_summary.headline(found)
    lines += ["", found.channel] if rows else [found.channel]
    lines += [f"  {label:{max(map(len, facts))}}  {value}" for label, value in facts.items()]
    return "\n".join(map(printable, [*lines, *life_summary.basis(found)]))
