"""Who may reach the monitor: the loopback rule, and CURVE with an allow-list."""

import ipaddress
from dataclasses import dataclass

import zmq
from zmq.utils import z85

from onboard.transport.client import AddressError, Context, Socket
from onboard.transport.keys import KeyPair

# ZeroMQ authentication domains: the state and command sockets, and the publishing socket.
CONTROL = b"control"
LISTEN = b"listen"
HANDSHAKES_PER_POLL = 8  # bounds the time that new connections take from the loop


@dataclass(frozen=True)
class Security:
    """The monitor's keys, the clients that may do anything, and those that may only subscribe."""

    keys: KeyPair
    allowed: frozenset[bytes]
    listeners: frozenset[bytes] = frozenset()

    def secure(self, socket: Socket, domain: bytes) -> None:
        socket.curve_server = True
        socket.curve_secretkey = self.keys.secret
        socket.zap_domain = domain

    def admits(self, key: bytes, domain: bytes) -> bool:
        return key in self.allowed or (domain == LISTEN and key in self.listeners)


class Authenticator:
    """Checks each connection's key (ZeroMQ RFC 27). Without it, CURVE would admit any key."""

    def __init__(self, context: Context, security: Security) -> None:
        self._security = security
        self._socket = context.socket(zmq.REP)
        self._socket.bind("inproc://zeromq.zap.01")

    def poll(self) -> int:
        """Answer some waiting handshakes, and return how many were refused."""
        refused = 0
        for _ in range(HANDSHAKES_PER_POLL):
            if not self._socket.poll(0):
                break
            version, request, domain, _, _, mechanism, *keys = self._socket.recv_multipart()
            admitted = mechanism == b"CURVE" and self._security.admits(z85.encode(keys[0]), domain)
            refused += not admitted
            status = b"200" if admitted else b"400"
            self._socket.send_multipart([version, request, status, b"", b"", b""])
        return refused


def is_local(address: str) -> bool:
    """Whether only this computer can be at the other end of a ZeroMQ address."""
    transport, _, place = address.partition("://")
    if transport != "tcp":
        return transport == "ipc"
    host = place.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "lo")


def require_local(flag: str, address: str) -> None:
    """Refuse an address from which strangers could feed or command an unsecured monitor."""
    if not is_local(address):
        raise AddressError(
            f"{flag} {address} is not on loopback, so anyone on that network could use it; give "
            "--key and --allow (see betawatch-ground keygen), or --insecure to accept that"
        )
