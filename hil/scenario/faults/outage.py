"""Faults that act on the equipment, and not on the messages."""

import os
import subprocess
import sys
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Protocol

from pydantic import Field

from ground.errors import InputError
from hil.scenario.tables import Timed

# A busy loop that ends by itself if the bench dies.
_SPIN = "import os, sys\nparent = int(sys.argv[1])\nwhile os.getppid() == parent: pass"
_COMMAND_TIMEOUT = 30.0  # s, so that a command that hangs cannot hang the run


class Equipment(Protocol):
    """What an outage can do to the device under test."""

    def disconnect(self) -> None: ...
    def reconnect(self) -> None: ...
    def kill(self) -> None: ...
    def restart(self) -> None: ...


class Outage(Timed):
    @abstractmethod
    def inject(self, device: Equipment, folder: Path) -> AbstractContextManager[None]:
        """Entered at `start` and left at `end`, or when the run stops."""


class LinkDown(Outage):
    """The state connection is closed, and made again."""

    @contextmanager
    def inject(self, device: Equipment, folder: Path) -> Iterator[None]:
        device.disconnect()
        yield
        device.reconnect()


class Restart(Outage):
    """The monitor gets SIGKILL, and is started again."""

    @contextmanager
    def inject(self, device: Equipment, folder: Path) -> Iterator[None]:
        device.kill()
        yield
        device.restart()


class CpuLoad(Outage):
    """Busy processes on the bench's computer: by default, one for each core."""

    processes: Annotated[int, Field(strict=True, ge=1, le=256)] = os.cpu_count() or 1

    @contextmanager
    def inject(self, device: Equipment, folder: Path) -> Iterator[None]:
        spin = [sys.executable, "-I", "-S", "-c", _SPIN, str(os.getpid())]
        with ExitStack() as running:
            for _ in range(self.processes):
                running.callback(running.enter_context(subprocess.Popen(spin)).kill)
            yield


class Command(Outage):
    """The bench's own programs, such as one that opens a relay and one that closes it."""

    run: Annotated[tuple[str, ...], Field(min_length=1)]
    undo: tuple[str, ...] = ()

    @contextmanager
    def inject(self, device: Equipment, folder: Path) -> Iterator[None]:
        _execute(self.run, folder)
        try:
            yield
        finally:
            if self.undo:
                _execute(self.undo, folder)


def _execute(arguments: tuple[str, ...], folder: Path) -> None:
    try:
        subprocess.run(
            arguments,
            cwd=folder,
            check=True,
            timeout=_COMMAND_TIMEOUT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
    except (OSError, ValueError, subprocess.SubprocessError) as error:
        raise InputError(f"a fault's command failed: {error}") from None
