"""A real `betawatch-bridge` process on free loopback ports, and the vehicle's end of it."""

import select
import shlex
import socket
import struct
import subprocess
import sys
from binascii import crc_hqx
from pathlib import Path

from support.running_monitor import PATIENCE

VEHICLE_XTCE = Path(__file__).parents[1] / "samples" / "vehicle-xtce.xml"
ANY_PORT = "127.0.0.1:0"


def space_packet(apid, count, data, crc=False):
    packet = struct.pack(">3H", apid, 0xC000 | count % 2**14, len(data) + 2 * crc - 1) + data
    return packet + struct.pack(">H", crc_hqx(packet, 0xFFFF)) * crc


def loads_packet(count, load, *, nz=9.80665, mode=1, ms=0, crc=False):
    """The sample dictionary's LOADS, with `load` in kN."""
    return space_packet(
        17, count, struct.pack(">IdhB", ms, 1000 * load, round(100 * nz), mode), crc
    )


def host_and_port(address):
    host, _, port = address.rpartition(":")
    return host, int(port)


def udp_socket():
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.bind(("127.0.0.1", 0))
    return opened


class RunningBridge:
    """`monitor` has the addresses of a monitor that the test started. `udp` is the vehicle's."""

    def __init__(self, protocol, pack, monitor, *options):
        self.udp = udp_socket()
        options = [*options, "--state", monitor["state"], "--publish", monitor["publish"]]
        if not {"--serial", "--listen"} & {*options}:
            options += ["--listen", ANY_PORT]
        if protocol == "ccsds":
            options += ["--send", f"127.0.0.1:{self.udp.getsockname()[1]}"]
        command = [sys.executable, "-m", "bridges", protocol, "--pack", pack, *options]
        self.process = subprocess.Popen(
            [*map(str, command)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        word, *pairs = shlex.split(self.process.stdout.readline()) or [""]
        assert word == "ready", self.process.communicate()[1]
        self.ready = dict(pair.split("=", 1) for pair in pairs)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.communicate()
        self.udp.close()

    def send(self, data):
        self.udp.sendto(data, host_and_port(self.ready["listen"]))

    def received(self, wait=0.02):
        """The datagrams that have come back, after waiting so long for the first."""
        datagrams = []
        while select.select([self.udp], [], [], 0 if datagrams else wait)[0]:
            datagrams.append(self.udp.recv(1 << 16))
        return datagrams

    def terminate(self):
        """The exit code and stderr after SIGTERM."""
        self.process.terminate()
        return self.process.wait(PATIENCE), self.process.stderr.read()
