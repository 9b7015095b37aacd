"""A scenario's `[monitor]`: which device is under test, and how to reach or start it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from pydantic import model_validator

from ground.errors import InputError
from ground.io.toml import Table
from hil.rig.device.connection import Endpoint
from hil.rig.device.device import Device
from hil.rig.device.process import MonitorProcess
from hil.scenario.tables import Positive
from onboard.transport.client import load_credentials
from onboard.transport.keys import KeyFileError

# In lockstep no number may depend on the clock: no tier is dropped, and the monitor goes stale
# only when the bench waits for it to.
LOCKSTEP_BUDGET_US = 1e9
LOCKSTEP_STALE_MS = 2000.0


class Setup(Table):
    studies: tuple[str, ...] = ()
    pack: Path | None = None
    budget_us: Positive = 1000.0
    stale_ms: Positive = 500.0
    checkpoint: bool = False
    options: tuple[str, ...] = ()
    state: str | None = None
    publish: str | None = None
    commands: str | None = None
    key: Path | None = None
    monitor_key: Path | None = None
    reset: bool = True

    @model_validator(mode="after")
    def _complete(self) -> Self:
        addresses = (self.state, self.publish, self.commands)
        if any(addresses) and not all(addresses):
            raise ValueError("a running monitor needs all of state, publish and commands")
        return self

    @property
    def endpoint(self) -> Endpoint | None:
        """The address of a monitor that is already running, if one is named."""
        if not (self.state and self.publish and self.commands):
            return None
        try:
            credentials = load_credentials(self.key, self.monitor_key)
        except KeyFileError as error:
            raise InputError(str(error)) from None
        return Endpoint(self.state, self.publish, self.commands, credentials)


@contextmanager
def open_device(setup: Setup, pack: Path | None, lockstep: bool) -> Iterator[Device]:
    """Reach the monitor that `setup` names, or else start one that flies `pack`."""
    if endpoint := setup.endpoint:
        with Device(endpoint) as device:
            yield device
        return
    if pack is None:
        raise InputError("[monitor] needs studies, a pack, or the addresses of a running monitor")
    timing = (
        (LOCKSTEP_BUDGET_US, LOCKSTEP_STALE_MS) if lockstep else (setup.budget_us, setup.stale_ms)
    )
    options = [f"--budget-us={timing[0]}", f"--stale-ms={timing[1]}", *setup.options]
    with TemporaryDirectory(prefix="betawatch-") as scratch:
        if setup.checkpoint:
            options.append(f"--checkpoint={Path(scratch, 'checkpoint')}")
        start = partial(MonitorProcess, pack, options)
        with Device(start, settle=lockstep and setup.checkpoint) as device:
            yield device
