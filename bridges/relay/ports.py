"""The outside ends of a bridge. None of them blocks, and none stops the bridge once it is open."""

import ipaddress
import os
import socket
import termios
import time
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from ground.errors import InputError

MAX_DATAGRAM = 1 << 16
RECEIVE_BUFFER = 1 << 20  # bytes: about a second of small packets at 1 kHz, as the kernel counts
SEND_BUFFER = 1 << 16  # bytes that a TCP client may fall behind
MAX_CLIENTS = 16
REOPEN_AFTER = 1.0  # s between attempts on a serial port that has gone


class Outlet(Protocol):
    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Inlet(Outlet, Protocol):
    """`send` goes back to the vehicle."""

    def descriptor(self) -> int | None:
        """What to wait on, or None while the port is away."""

    def receive(self) -> bytes | None:
        """None if nothing is waiting."""

    def trust_sender(self) -> None:
        """What came last was from the vehicle, so answers go there."""


class Address(NamedTuple):
    flag: str
    family: socket.AddressFamily
    place: Any

    @classmethod
    def parse(cls, flag: str, text: str) -> "Address":
        """`HOST:PORT`, or a port alone, which is on loopback."""
        host, _, port = text.rpartition(":")
        if not (port.isascii() and port.isdecimal() and len(port) < 6 and int(port) < 65536):
            raise InputError(f"{flag} {text}: an address looks like 127.0.0.1:14551")
        host = "127.0.0.1" if host in ("", "localhost") else host.strip("[]")
        try:
            family, *_, place = socket.getaddrinfo(host, int(port), type=socket.SOCK_DGRAM)[0]
        except (OSError, UnicodeError):
            raise InputError(f"{flag} {text}: no such host; write it as HOST:PORT") from None
        return cls(flag, family, place)

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.place[0]).is_loopback

    def open(self, kind: socket.SocketKind) -> socket.socket:
        opened = socket.socket(self.family, kind)
        opened.setblocking(False)
        return opened

    def bind(self, kind: socket.SocketKind) -> socket.socket:
        bound = self.open(kind)
        if kind == socket.SOCK_STREAM:  # or a restart would wait for the old connections to end
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            bound.bind(self.place)
        except OSError as error:
            bound.close()
            raise InputError(f"{self.flag} {_written(self.place)}: {error.strerror}") from None
        return bound


class UdpListener:
    def __init__(self, address: Address) -> None:
        self._socket = address.bind(socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        self.address = _written(self._socket.getsockname())
        self._sender: Any = None
        self._vehicle: Any = None

    def descriptor(self) -> int:
        return self._socket.fileno()

    def receive(self) -> bytes | None:
        try:
            data, self._sender = self._socket.recvfrom(MAX_DATAGRAM)
        except OSError:
            return None
        return data

    def trust_sender(self) -> None:
        self._vehicle = self._sender

    def send(self, data: bytes) -> None:
        if self._vehicle:
            with suppress(OSError):
                self._socket.sendto(data, self._vehicle)

    def close(self) -> None:
        self._socket.close()


class UdpSender:
    def __init__(self, address: Address) -> None:
        if not address.place[1]:
            raise InputError(f"{address.flag} needs a port other than 0")
        self._socket, self._place = address.open(socket.SOCK_DGRAM), address.place
        if address.is_loopback:  # sending would bind it on every interface
            self._socket.bind((address.place[0], 0))

    def send(self, data: bytes) -> None:
        with suppress(OSError):
            self._socket.sendto(data, self._place)

    def close(self) -> None:
        self._socket.close()


class TcpServer:
    """A client that falls behind is cut off, so that it cannot go on showing old numbers."""

    def __init__(self, address: Address) -> None:
        self._socket = address.bind(socket.SOCK_STREAM)
        self._socket.listen(MAX_CLIENTS)
        self.address = _written(self._socket.getsockname())
        self._clients: list[socket.socket] = []

    def send(self, data: bytes) -> None:
        with suppress(OSError):
            self._admit(self._socket.accept()[0])
        for client in self._clients[:]:
            with suppress(OSError):
                if client.send(data) == len(data):
                    continue
            self._clients.remove(client)
            client.close()

    def close(self) -> None:
        for opened in (*self._clients, self._socket):
            opened.close()

    def _admit(self, client: socket.socket) -> None:
        if len(self._clients) == MAX_CLIENTS:
            client.close()
            return
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        self._clients.append(client)


class SerialPort:
    """Opened again if it goes away, as an autopilot's USB port does when it reboots."""

    def __init__(self, device: str, baud: int) -> None:
        self._device, self._baud, self._tried_at = device, baud, 0.0
        self._port: Any = None
        try:
            self._open()
        except (OSError, ValueError, OverflowError, termios.error) as error:
            raise InputError(f"--serial {device}: {error}") from None

    def descriptor(self) -> int | None:
        if not self._port and time.monotonic() - self._tried_at > REOPEN_AFTER:
            with suppress(OSError, termios.error):
                self._open()
        return self._port.fileno() if self._port else None

    def receive(self) -> bytes | None:
        """pyserial only sets the port up, since its own calls may wait."""
        try:
            if self._port.in_waiting:  # which fails once the device has gone
                return os.read(self._port.fileno(), MAX_DATAGRAM)
        except OSError:
            self.close()
        return None

    def trust_sender(self) -> None:
        """There is only one."""

    def send(self, data: bytes) -> None:
        if self._port:
            with suppress(OSError):
                os.write(self._port.fileno(), data)

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def _open(self) -> None:
        import serial

        self._tried_at = time.monotonic()
        self._port = serial.Serial(self._device, self._baud, timeout=0, exclusive=True)


def _written(place: Any) -> str:
    return f"[{place[0]}]:{place[1]}" if ":" in place[0] else f"{place[0]}:{place[1]}"
