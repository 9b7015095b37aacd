"""The other end of the monitor's sockets, for programs that feed, watch or command it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from onboard.transport import wire
from onboard.transport.keys import KeyFileError, KeyPair, read_key_pair, read_public_key

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]

_EXAMPLE = f"an address looks like {wire.PUBLISH_ADDRESS}"


class AddressError(ValueError):
    """An address that a socket cannot use. The message names the address and the cause."""


@dataclass(frozen=True)
class Credentials:
    """A client's own keys, and the public key by which it knows the monitor."""

    keys: KeyPair
    monitor_key: bytes

    def secure(self, socket: Socket) -> None:
        """Turn on CURVE. Call it before the socket connects or binds."""
        socket.curve_publickey = self.keys.public
        socket.curve_secretkey = self.keys.secret
        socket.curve_serverkey = self.monitor_key


def load_credentials(key: Path | None, monitor_key: Path | None) -> Credentials | None:
    """Read the files given as `--key` and `--monitor-key`; None when neither is given."""
    if key is None and monitor_key is None:
        return None
    if key is None or monitor_key is None:
        raise KeyFileError(
            "CURVE needs both --key (your .key_secret file) and --monitor-key (its .key file)"
        )
    return Credentials(read_key_pair(key), read_public_key(monitor_key))


def has_good_port(address: str) -> bool:
    """ZeroMQ itself reads port 70000 as 4464, and 56o1 as 56."""
    port = address.rpartition(":")[2]
    return port == "*" or (port.isascii() and port.isdecimal() and float(port) < 65536)


def connect(
    context: Context,
    kind: int,
    address: str,
    credentials: Credentials | None = None,
    options: Mapping[int, int | bytes] | None = None,
) -> Socket:
    """A socket connected to the monitor. A SUB hears every topic unless `options` names one.

    A PUB keeps no states for a monitor that is away.
    """
    if address.startswith("tcp://") and not has_good_port(address):
        raise AddressError(f"cannot connect to {address}: its port is not 1 to 65535; {_EXAMPLE}")
    socket = context.socket(kind)
    defaults: dict[int, int | bytes] = {zmq.LINGER: 0, zmq.IPV6: "[" in address}
    if kind == zmq.SUB:
        defaults[zmq.SUBSCRIBE] = b""
    if kind == zmq.PUB:
        defaults[zmq.IMMEDIATE] = 1
    for option, value in {**defaults, **(options or {})}.items():
        socket.set(option, value)
    if credentials:
        credentials.secure(socket)
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.close()
        cause = zmq.strerror(error.errno or 0)
        raise AddressError(f"cannot connect to {address}: {cause}; {_EXAMPLE}") from None
    return socket


def send_command(
    address: str,
    command: Mapping[str, Any],
    credentials: Credentials | None = None,
    timeout: float = 5.0,
) -> wire.Message:
    """Send one command and return its acknowledgement, or raise TimeoutError."""
    with Context() as context, connect(context, zmq.REQ, address, credentials) as socket:
        socket.sndtimeo = socket.rcvtimeo = round(timeout * 1000)
        try:
            socket.send_multipart([wire.COMMAND, wire.encode(command)])
            return wire.decode(socket.recv_multipart()[-1])
        except zmq.Again:
            raise TimeoutError(f"no answer from {address} within {timeout:g} s") from None
