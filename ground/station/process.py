"""The station as a child process, for a bench that flies a monitor and wants it shown."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ground.errors import InputError

COMMAND = (sys.executable, "-P", "-c", "from ground.cli import main; main()", "station")


@dataclass(frozen=True)
class Station:
    url: str
    process: subprocess.Popen[str]


@contextmanager
def launch(
    monitor: str | None,
    pack: str | Path | None = None,
    record: str | Path | None = None,
    port: int = 0,
    arguments: tuple[str, ...] = (),
) -> Iterator[Station]:
    """Run `betawatch-ground station` on a monitor's publish address until the block ends."""
    options = {"monitor": monitor, "pack": pack, "record": record, "port": port}
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    command = [*COMMAND, *flags, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline() if process.stdout else ""
            if not line:
                raise InputError(f"the station did not start (exit code {process.wait()})")
            yield Station(line.split()[-1], process)
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
