"""`betawatch-ground`. This module imports nothing optional, so it can name a missing extra."""

import importlib
import sys

from ground.cli.imports import importing
from ground.extras import MissingExtra, needs_extra


def launch(module: str, extra: str) -> None:
    """Run the Typer `app` of `module`, or exit with 2 if its extra is not installed."""
    try:
        with needs_extra(extra), importing():
            app = importlib.import_module(module).app
            from ground.cli.console import run
        run(app)
    except MissingExtra as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def main() -> None:
    launch("ground.cli.app", "ground")
