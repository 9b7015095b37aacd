"""A scenario's `[monitor]`: which device is under test, and how to reach or start it."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from ground.io.toml import TomlTable
from hil.scenario.tables import Positive


class MonitorSetup(TomlTable):
    """With `state`, `publish` and `commands` the monitor is running; else the bench starts one."""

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
