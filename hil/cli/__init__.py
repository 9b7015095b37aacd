"""`betawatch-hil`. This module imports nothing optional, so it can name a missing extra."""

import signal
import sys

from ground.cli import launch


def main() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # stop our monitors too
    launch("hil.cli.app", "hil")
