"""The monitor's three sockets, with bounded queues, so that no peer can stall it or fill memory."""

import errno
import socket as posix
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import msgpack
import zmq
import zmq.backend

from onboard.transport import wire
from onboard.transport.client import AddressError, Context, Socket
from onboard.transport.security import CONTROL, LISTEN, Authenticator, Security

MAX_FRAME_BYTES = 64 * 1024  # above the wire's limit, so that a frame a little over is counted
STATE_QUEUE = 256  # messages from each sender
STATE_BUFFER_BYTES = 128 * 1024  # the kernel's buffer: a small one keeps a backlog short
PUBLISH_QUEUE = 1000  # messages for each subscriber
COMMAND_QUEUE = 16  # messages from, and to, each client
RECEIVE_TIMEOUT_MS = 10  # the longest that the loop waits for a state before its other work
RECONNECT_AFTER = 2.0  # s of silence, with --connect-state

# pyzmq's flags are enums, whose operators are slow.
_NOBLOCK, _SNDMORE = int(zmq.NOBLOCK), int(zmq.SNDMORE)
_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)
_send = zmq.backend.Socket.send  # without the Python wrapper, which is for draft sockets


@dataclass(frozen=True)
class Addresses:
    state: str = wire.STATE_ADDRESS
    publish: str = wire.PUBLISH_ADDRESS
    commands: str = wire.COMMAND_ADDRESS
    connect_state: bool = False


class Sockets:
    """The open sockets. `addresses` are the actual ones, with wildcard ports filled in."""

    def __init__(self, context: Context, wanted: Addresses, security: Security | None) -> None:
        self._context, self._wanted, self._security = context, wanted, security
        self.authenticator = Authenticator(context, security) if security else None
        self._pack = msgpack.Packer().pack
        self._received, self._received_at = True, 0.0
        self._state = self._open_state()
        self._publisher = self._open(zmq.PUB, LISTEN, {zmq.SNDHWM: PUBLISH_QUEUE})
        queues: dict[int, int | bytes] = {zmq.SNDHWM: COMMAND_QUEUE, zmq.RCVHWM: COMMAND_QUEUE}
        self._commands = self._open(zmq.ROUTER, CONTROL, queues)
        self.addresses = Addresses(
            _bind_or_connect(self._state, "--state", wanted.state, wanted.connect_state),
            _bind_or_connect(self._publisher, "--publish", wanted.publish),
            _bind_or_connect(self._commands, "--commands", wanted.commands),
            wanted.connect_state,
        )

    def state_is_waiting(self) -> bool:
        return _is_readable(self._state)

    def receive_states(self, limit: int, wait: bool) -> list[bytes]:
        """Up to `limit` payloads; with `wait`, each may time out. Wrong framing reads as empty."""
        receive, flags = self._state.recv, 0 if wait else _NOBLOCK
        payloads: list[bytes] = []
        try:
            while len(payloads) < limit:
                frame = receive(flags, False)
                payload, expected = b"", frame.bytes == wire.STATE
                while frame.more:
                    frame = receive(0, False)
                    payload, expected = frame.bytes if expected else b"", False
                payloads.append(payload)
                self._received = True
        except zmq.Again:
            pass
        return payloads

    def publish(self, topic: bytes, message: wire.Message) -> None:
        payload = self._pack(message)
        _send(self._publisher, topic, _SNDMORE)
        _send(self._publisher, payload)

    def receive_command(self) -> tuple[bytes, Callable[[wire.Message], None]] | None:
        """A waiting command and the way to answer it. Wrong framing reads as empty."""
        if not _is_readable(self._commands):
            return None
        frames = self._commands.recv_multipart()
        body = frames.index(b"") + 1 if b"" in frames[:-1] else 1
        well_framed = frames[body:-1] == [wire.COMMAND]
        return frames[-1] if well_framed else b"", partial(self._reply, frames[:body])

    def reconnect_if_silent(self, now: float) -> None:
        """Rebuild a silent connecting socket: ZeroMQ abandons it after an oversized frame."""
        if self._received:
            self._received, self._received_at = False, now
        elif self._wanted.connect_state and now - self._received_at > RECONNECT_AFTER:
            self._state.close()
            self._state, self._received_at = self._open_state(), now
            _bind_or_connect(self._state, "--state", self._wanted.state, connect=True)

    def _reply(self, envelope: list[bytes], ack: wire.Message) -> None:
        self._commands.send_multipart([*envelope, wire.ACK, self._pack(ack)])

    def _open_state(self) -> Socket:
        options: dict[int, int | bytes] = {
            zmq.RCVHWM: STATE_QUEUE,
            zmq.RCVBUF: STATE_BUFFER_BYTES,
            zmq.RCVTIMEO: RECEIVE_TIMEOUT_MS,
            zmq.SUBSCRIBE: wire.STATE,
        }
        return self._open(zmq.SUB, CONTROL, options)

    def _open(self, kind: int, domain: bytes, options: dict[int, int | bytes]) -> Socket:
        socket = self._context.socket(kind)
        for option, value in {zmq.LINGER: 0, zmq.MAXMSGSIZE: MAX_FRAME_BYTES, **options}.items():
            socket.set(option, value)
        if self._security:
            self._security.secure(socket, domain)
        return socket


def _is_readable(socket: Socket) -> bool:
    return bool(socket.get(_EVENTS) & _POLLIN)  # type: ignore[operator]


def _bind_or_connect(socket: Socket, flag: str, address: str, connect: bool = False) -> str:
    """Bind or connect, and return the address with any wildcard port filled in."""
    socket.ipv6 = "[" in address
    try:
        if connect:
            socket.connect(address)
            return address
        if address.startswith("ipc://") and _is_taken(Path(address.removeprefix("ipc://"))):
            raise zmq.ZMQError(errno.EADDRINUSE)
        socket.bind(address.replace("://localhost:", "://127.0.0.1:"))
    except zmq.ZMQError as error:
        advice = (
            f"stop the program that has it, or give another {flag}"
            if error.errno == errno.EADDRINUSE
            else f"an address looks like {wire.STATE_ADDRESS}"
        )
        cause = zmq.strerror(error.errno or errno.EINVAL)
        raise AddressError(f"{flag} {address}: {cause}; {advice}") from None
    return socket.get_string(zmq.LAST_ENDPOINT)


def _is_taken(path: Path) -> bool:
    """ZeroMQ would delete whatever is at an ipc path, be it a live socket or a user's file."""
    if not path.is_socket():
        return path.exists()
    with posix.socket(posix.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0
