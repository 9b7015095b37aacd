"""`betawatch-bridge`. This module imports nothing optional, so it can name a missing extra."""

import importlib
import signal
import sys
from collections.abc import Sequence

from bridges.cli.options import build_parser
from ground.errors import InputError
from ground.extras import MissingExtra, needs_extra
from onboard.pack.reader import PackError
from onboard.transport.client import AddressError
from onboard.transport.keys import KeyFileError


def main(arguments: Sequence[str] | None = None) -> None:
    options = build_parser().parse_args(arguments)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    try:
        with needs_extra(options.protocol):
            protocol = importlib.import_module(f"bridges.{options.protocol}.bridge")
            from bridges.cli.run import run

            run(options, protocol.open_ends)
    except (AddressError, InputError, KeyFileError, MissingExtra, PackError) as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)
