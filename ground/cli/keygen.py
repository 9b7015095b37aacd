"""`betawatch-ground keygen`."""

from pathlib import Path
from typing import Annotated

import typer


def keygen(
    names: Annotated[
        list[Path],
        typer.Argument(metavar="NAME...", help="One for each party, such as keys/monitor."),
    ],
) -> None:
    """Make CURVE keys: NAME.key to hand out, and NAME.key_secret to keep."""
    from onboard.transport.keys import write_key_pair

    for name in names:
        print(*write_key_pair(name), sep="\n")
