"""Faults that act on the equipment, and not on the messages."""

import os
import subprocess
import sys
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ground.errors import InputError
from hil.rig.device import Device
from hil.scenario.tables import Timed

_SPIN = "import os, sys\nparent = int(sys.argv[1])\nwhile os.getppid() == parent: pass"
_COMMAND_TIMEOUT = 30.0


class Outage(Timed):
    @abstractmethod
    def inflict(self, device: Device, folder: Path) -> AbstractContextManager[None]:
        """Entered at `start` and left at `end`, or when the run stops."""


class LinkDown(Outage):
    """The state connection is closed, and made again."""

    @contextmanager
    def inflict(self, device: Device, folder: Path) -> Iterator[None]:
        device.cut()
        yield
        device.mend()


class Restart(Outage):
    """The monitor gets SIGKILL, and is started again."""

    @contextmanager
    def inflict(self, device: Device, folder: Path) -> Iterator[None]:
        device.kill()
        yield
        device.revive()


class CpuLoad(Outage):
    """Busy processes on the bench's computer: by default, one for each core."""

    processes: Annotated[int, Field(strict=True, ge=1, le=256)] = os.cpu_count() or 1

    @contextmanager
    def inflict(self, device: Device, folder: Path) -> Iterator[None]:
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
    def inflict(self, device: Device, folder: Path) -> Iterator[None]:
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
