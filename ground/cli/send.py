"""`betawatch-ground send`: one command to a running monitor."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ground.cli.console import fail, print_json, printable
from ground.errors import InputError, suggestion
from onboard.transport import wire

# Each command's one argument, in brackets if it may be left out.
ARGUMENTS = {
    "ping": "",
    "reset-counters": "",
    "set-thresholds": "CHANNEL",
    "enable": "CHANNEL",
    "disable": "CHANNEL",
    "reset-mission": "[CHANNEL]",
    "reset-flight": "",
    "forget": "[CHANNEL]",
    "set-history": "FIELD",
    "replace-part": "FIELD",
    "load": "PATH",
    "validate": "",
    "activate": "[DIGEST]",
}
_USAGES = ", ".join(f"{name} {argument}".strip() for name, argument in ARGUMENTS.items())


def send(
    command: Annotated[str, typer.Argument(help=f"One of: {_USAGES}.")],
    argument: Annotated[
        str | None, typer.Argument(help="A channel, field or digest, or a path for the monitor.")
    ] = None,
    caution: Annotated[float | None, typer.Option(help="For set-thresholds.")] = None,
    warning: Annotated[float | None, typer.Option(help="For set-thresholds.")] = None,
    value: Annotated[float | None, typer.Option(help="For set-history and replace-part.")] = None,
    note: Annotated[str | None, typer.Option(help="For their line in the ledger.")] = None,
    address: Annotated[
        str, typer.Option("--commands", metavar="ADDR", help="The monitor's command socket.")
    ] = wire.COMMAND_ADDRESS,
    key: Annotated[Path | None, typer.Option(help="Your .key_secret file.")] = None,
    monitor_key: Annotated[Path | None, typer.Option(help="The monitor's .key file.")] = None,
    timeout: Annotated[float, typer.Option(help="Seconds to wait for the answer.")] = 10.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole answer.")] = False,
) -> None:
    """Send a command to a running monitor. Exits with 1 if it is refused or not answered."""
    from onboard.transport.client import load_credentials, send_command

    request = _request(command, argument, {"caution": caution, "warning": warning})
    request |= _life_options(command, value, note)
    if not 0 < timeout <= 3600:
        raise InputError("--timeout should be above 0 and at most 3600 seconds")
    try:
        ack = send_command(address, request, load_credentials(key, monitor_key), timeout)
    except TimeoutError as error:
        fail(f"{error}; is a monitor's --commands there, and does it list your key?", 1)
    except wire.WireError as error:
        fail(f"the answer from {address} is not a monitor's: {error}", 1)
    if as_json:
        print_json(ack)
    text = printable(str(ack.get("text")))
    if ack.get("ok") is not True:
        fail(f"refused: {text}", 1)
    if not as_json:
        print(_summary(ack, text))


def _request(
    command: str, argument: str | None, thresholds: dict[str, float | None]
) -> dict[str, Any]:
    if command not in ARGUMENTS:
        raise InputError(f"unknown command {command!r}{suggestion(command, ARGUMENTS)}")
    expected = ARGUMENTS[command]
    request: dict[str, Any] = {key: value for key, value in thresholds.items() if value is not None}
    if command == "set-thresholds" and not request:
        raise InputError("set-thresholds needs --caution, --warning or both")
    if command != "set-thresholds" and request:
        raise InputError("--caution and --warning belong to set-thresholds")
    if argument is None:
        if expected.isalpha():
            raise InputError(f"{command} needs a {expected}")
    elif not expected:
        raise InputError(f"{command} takes no argument")
    elif not argument.isprintable():
        raise InputError(f"{argument!r} has a character that cannot be sent")
    else:
        request[expected.strip("[]").lower()] = argument
    return {"command": command, **request}


def _life_options(command: str, value: float | None, note: str | None) -> dict[str, Any]:
    given = {key: x for key, x in (("value", value), ("note", note)) if x is not None}
    if command == "set-history" and value is None:
        raise InputError("set-history needs --value")
    if given and ARGUMENTS[command] != "FIELD":
        raise InputError("--value and --note belong to set-history and replace-part")
    if note and not note.isprintable():
        raise InputError(f"{note!r} has a character that cannot be sent")
    return given


def _summary(ack: wire.Message, text: str) -> str:
    if health := ack.get("health"):
        text += f": pack {health['pack_digest'][:12]}, link {health['link']}"
        text += f", channels {', '.join(health['channels'])}"
    elif digest := ack.get("digest"):
        text += f" (digest {digest})"
    return printable(text)
