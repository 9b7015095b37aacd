"""The device under test: a monitor seen only through its sockets."""

import time
from collections.abc import Callable
from typing import Self

from ground.errors import InputError
from hil.rig.device.connection import Connection, DeviceLost, Endpoint
from hil.rig.device.process import MonitorProcess
from onboard.service import checkpoint
from onboard.transport import wire
from onboard.transport.client import AddressError

START_TIMEOUT = 300.0  # s; a first start compiles the kernels


class Device:
    """A running monitor at an `Endpoint`, or one that a function starts, and may start again.

    `connection` is None while the monitor is dead or starting.
    """

    def __init__(
        self, where: Endpoint | Callable[[], MonitorProcess], settle: bool = False
    ) -> None:
        self._where = where
        self._settle = settle  # let the checkpoint catch up before a kill
        self._process: MonitorProcess | None = None
        self._cut = False
        self.connection: Connection | None = None

    def __enter__(self) -> Self:
        try:
            if isinstance(self._where, Endpoint):
                self.connection = Connection(self._where)
            else:
                self.revive()
                self.attach(START_TIMEOUT)
        except BaseException as error:
            self.__exit__()
            if isinstance(error, DeviceLost | AddressError):
                raise InputError(str(error)) from None
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self.connection:
            self.connection.close()
        if self._process:
            self._process.close()
        self.connection = self._process = None

    @property
    def remote(self) -> bool:
        return isinstance(self._where, Endpoint)

    def attach(self, timeout: float = 0.0) -> Connection | None:
        """The connection if states can be sent, first making it if a started monitor is ready."""
        if self._process and not self.connection:
            if endpoint := self._process.ready(timeout):
                self.connection = Connection(endpoint)
            elif timeout:
                raise DeviceLost(f"the monitor was not ready within {timeout:g} s")
        return None if self._cut else self.connection

    def health(self) -> wire.Message:
        """The monitor's health at this moment."""
        if self._process and (code := self._process.exit_code) is not None:
            raise DeviceLost(f"the monitor exited with code {code}: {self._process.complaints()}")
        if not self.connection:
            raise DeviceLost("the monitor is not running")
        return self.connection.command("ping")["health"]

    def cut(self) -> None:
        self._cut = True
        if self.connection:
            self.connection.cut()

    def mend(self) -> None:
        self._cut = False
        if self.connection:
            self.connection.mend()

    def kill(self) -> None:
        writes = None
        while self._settle and self.connection:
            if writes == (writes := self.health()["counters"]["checkpoints"]):
                break
            time.sleep(3 * checkpoint.PERIOD)
        self.__exit__()

    def revive(self) -> None:
        """Start the monitor, without waiting for it."""
        if callable(self._where) and not self._process:
            self._process = self._where()
