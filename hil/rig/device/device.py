"""The device under test: a monitor seen only through its sockets."""

import time
from collections.abc import Callable
from typing import Self

from ground.errors import InputError
from hil.rig.device.connection import Connection, DeviceLost, Endpoint
from hil.rig.device.process import START_TIMEOUT, MonitorProcess
from onboard.service import checkpoint
from onboard.transport import wire
from onboard.transport.client import AddressError


class Device:
    """A running monitor at an `Endpoint`, or one that a function starts, and may start again.

    `connection` is None while the monitor is dead or starting.
    """

    def __init__(
        self, where: Endpoint | Callable[[], MonitorProcess], await_checkpoint: bool = False
    ) -> None:
        self._where = where
        self._await_checkpoint = await_checkpoint
        self._process: MonitorProcess | None = None
        self._disconnected = False
        self.connection: Connection | None = None

    def __enter__(self) -> Self:
        try:
            if isinstance(self._where, Endpoint):
                self.connection = Connection(self._where)
            else:
                self.restart()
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
        return None if self._disconnected else self.connection

    def health(self) -> wire.Message:
        """The monitor's health at this moment."""
        if self._process and (code := self._process.exit_code) is not None:
            raise DeviceLost(f"the monitor exited with code {code}: {self._process.stderr_tail()}")
        if not self.connection:
            raise DeviceLost("the monitor is not running")
        return self.connection.command("ping")["health"]

    def disconnect(self) -> None:
        self._disconnected = True
        if self.connection:
            self.connection.disconnect()

    def reconnect(self) -> None:
        self._disconnected = False
        if self.connection:
            self.connection.reconnect()

    def kill(self) -> None:
        """SIGKILL. With `await_checkpoint`, first wait until the checkpoint is up to date."""
        writes = None
        while self._await_checkpoint and self.connection:
            if writes == (writes := self.health()["counters"]["checkpoints"]):
                break
            time.sleep(3 * checkpoint.PERIOD)
        self.__exit__()

    def restart(self) -> None:
        """Start the monitor, without waiting for it."""
        if callable(self._where) and not self._process:
            self._process = self._where()
