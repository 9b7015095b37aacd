"""`betawatch-ground keygen`."""

from pathlib import Path
from typing import Annotated

import typer

from ground.errors import InputError
from onboard.transport.keys import KeyFileError, write_key_pair


def keygen(
    names: Annotated[
        list[Path],
        typer.Argument(metavar="NAME...", help="One for each party, such as keys/monitor."),
    ],
) -> None:
    """Make CURVE keys: NAME.key to hand out, and NAME.key_secret to keep."""
    for name in names:
        try:
            public, secret = write_key_pair(name)
        except KeyFileError as error:
            raise InputError(str(error)) from None
        print(f"{public}\n{secret}")
