"""The bench's end of a monitor's three sockets."""

import select
from dataclasses import dataclass
from time import perf_counter

import zmq

from onboard.transport import wire
from onboard.transport.client import Context, Credentials, Socket, connect, send_command

REPLY_TIMEOUT = 10.0  # s of silence after which the monitor counts as lost, even on a busy computer

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)


class DeviceLost(Exception):
    """The monitor died or stopped answering."""


@dataclass(frozen=True)
class Endpoint:
    """Where a monitor listens, and the keys that it asks for."""

    state: str
    publish: str
    commands: str
    credentials: Credentials | None = None


class Connection:
    """States leave by an XPUB, which tells when the monitor has subscribed, without a probe."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._context = Context()
        self._states: Socket | None = None
        self._subscribed = self._received_any = False
        try:
            self._replies = self._connect(zmq.SUB, endpoint.publish)
            self.reconnect()
        except BaseException:
            self.close()
            raise
        self._descriptor = self._replies.fileno()

    @property
    def linked(self) -> bool:
        """Whether both directions have been seen to work since they were last connected."""
        if self._states and not self._subscribed and self._states.poll(0):
            self._subscribed = self._states.recv().startswith(b"\x01")
        return self._subscribed and self._received_any

    def send(self, payload: bytes) -> None:
        if self._states:
            self._states.send_multipart((wire.STATE, payload))

    def receive(self, timeout: float) -> tuple[bytes, bytes] | None:
        """The next topic and payload. Waits with select, since ZeroMQ's poll counts in ms."""
        deadline = perf_counter() + timeout
        while not self._replies.get(_EVENTS) & _POLLIN:  # type: ignore[operator]
            if (left := deadline - perf_counter()) <= 0:
                return None
            select.select([self._descriptor], [], [], left)
        self._received_any = True
        frames = self._replies.recv_multipart()
        return frames[0], frames[-1]

    def command(self, name: str) -> wire.Message:
        address, credentials = self.endpoint.commands, self.endpoint.credentials
        try:
            ack = send_command(address, {"command": name}, credentials, REPLY_TIMEOUT)
        except (TimeoutError, wire.WireError) as error:
            raise DeviceLost(str(error)) from None
        if not ack.get("ok"):
            raise DeviceLost(f"{address} refused {name}: {ack.get('text')!r:.200}")
        return ack

    def wait_until_linked(self, reset: bool) -> None:
        """Discard messages until linked. A reset publishes an event, which saves a wait."""
        deadline = perf_counter() + REPLY_TIMEOUT
        while True:
            if reset:
                self.command("reset-flight")
            self.receive(0.02)
            if self.linked:
                break
            if perf_counter() > deadline:
                address = self.endpoint.publish if self._subscribed else self.endpoint.state
                raise DeviceLost(f"no monitor joined at {address} within {REPLY_TIMEOUT:g} s")
        while self.receive(0.0):
            pass

    def disconnect(self) -> None:
        if self._states:
            self._states.close()
        self._states, self._subscribed = None, False

    def reconnect(self) -> None:
        if not self._states:
            self._states = self._connect(zmq.XPUB, self.endpoint.state)

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _connect(self, kind: int, address: str) -> Socket:
        return connect(self._context, kind, address, self.endpoint.credentials)
