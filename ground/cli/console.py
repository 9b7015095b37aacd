"""What all commands share: results on stdout, progress on stderr, errors without tracebacks."""

import io
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

import typer
from rich.console import Console

from ground.errors import InputError
from onboard.progress import showing_progress

# Markup is off so that names from users' files are printed as they are.
stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)


def new_app(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run(app: typer.Typer) -> None:
    """Run a command. Bad input ends it with a message and exit code 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has β and µ
    try:
        with showing_progress(lambda line: stderr.print(line, soft_wrap=True)):
            app()
    except Exception as error:
        if _is_bad_input(error):
            fail(str(error), 2)
        if isinstance(error, OSError):
            fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
        raise


def _is_bad_input(error: Exception) -> bool:
    """The imports wait for an error, since most commands have no need of ZeroMQ."""
    from onboard.ledger.errors import LedgerError
    from onboard.pack.reader import PackError
    from onboard.transport.client import AddressError
    from onboard.transport.keys import KeyFileError

    return isinstance(error, InputError | LedgerError | PackError | AddressError | KeyFileError)


def fail(message: str, code: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(code)


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        stderr.print(f"warning: {warning}", soft_wrap=True)


def printable(text: str) -> str:
    """Text from a file or the wire, with nothing in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def print_json(value: Any) -> None:
    """Print strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_finite(value), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def check_report_path(report: Path, others: Iterable[Path]) -> None:
    """Refuse a bad --report path now, and not after work that may take hours. `others` are the
    command's other files."""
    if report.is_dir() or not report.parent.is_dir():
        raise InputError(f"--report {report}: name a file in a folder that exists")
    precious = report.exists() and report.suffix.lower() in (".toml", ".py", ".bwp")
    if precious or any(report.resolve() == other.resolve() for other in others):
        raise InputError(f"--report {report}: the page would replace a study, a model or a pack")
