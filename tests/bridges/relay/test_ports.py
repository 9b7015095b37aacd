import socket
from contextlib import closing

import pytest
from support.running_bridge import ANY_PORT, host_and_port

from bridges.relay.ports import Address, TcpServer, UdpListener
from ground.errors import InputError


@pytest.mark.parametrize("text", ["127.0.0.1:70000", "127.0.0.1:56o1", "127.0.0.1", ""])
def test_a_mistyped_port_is_refused(text):
    with pytest.raises(InputError, match="an address looks like"):
        Address.parse("--listen", text)


def test_a_port_that_is_taken_is_named():
    with closing(UdpListener(Address.parse("--listen", "0"))) as first:
        assert first.address.startswith("127.0.0.1:")
        with pytest.raises(InputError, match=f"--listen {first.address}: Address already in use"):
            UdpListener(Address.parse("--listen", first.address))


def test_a_client_that_does_not_read_is_cut_off_and_stalls_no_other():
    with (
        closing(TcpServer(Address.parse("--serve", ANY_PORT))) as server,
        socket.create_connection(host_and_port(server.address), 60) as reader,
        socket.create_connection(host_and_port(server.address), 60) as idle,
        reader.makefile("rb") as stream,
    ):
        for count in range(10_000):
            server.send(packet := count.to_bytes(1000))
            assert stream.read(1000) == packet
        assert 0 < sum(map(len, iter(lambda: idle.recv(1 << 16), b""))) < 9_000_000
