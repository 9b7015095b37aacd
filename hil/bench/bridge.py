"""What each bridge adds to a round trip, and whether it keeps up with 1 kHz.

`python -m hil.bench.bridge PACK` runs it on the pack's first channel.
"""

import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from itertools import count
from pathlib import Path
from time import perf_counter, sleep

import numpy as np
from space_packet_parser.xtce import containers, definitions, encodings, parameter_types, parameters

from bridges.mavlink.definitions import dialect
from ground.arrays import Array
from ground.export.packet import PacketLayout
from ground.training.pack_writer import encode_pack
from hil.bench.comparison import Comparison
from hil.bench.round_trip import RATE, Peer
from hil.bench.usage import cpu_seconds
from hil.bench.workloads import State, index_only, tour
from hil.budget import UNLIMITED_BUDGET_US
from hil.rig.device.connection import DeviceLost
from hil.rig.device.process import MonitorProcess
from onboard import Monitor
from onboard.pack.reader import PackError, read_pack
from onboard.pack.spec import ChannelSpec
from onboard.transport.client import Context, send_command

_WARM_UP = 200  # frames that are not counted
_CONNECTING = 10  # of those, which may go unanswered while sockets connect
# A bridge doubles the hops, and decodes and encodes once more each way.
_TARGETS = {50: 4.0, 99: 4.0}
_SETTLE = 0.5  # s in which the last state must arrive
# Of the monitor's processor time. Where a monitor answers 7,500 states a second, this is half a
# core at 1 kHz, which leaves a bridge the time to work off a backlog.
_CPU_TARGET = 3.75


class _Mavlink:
    """Every answer is sent, which no radio would be asked to carry."""

    name = "mavlink"

    def __init__(self, spec: ChannelSpec, folder: Path) -> None:
        self._link = dialect.MAVLink(None, 1, 1)
        self.options = ["--rate=1e6"]
        for index, field in enumerate(spec.fields):
            self.options += [f"--map={field.name}=DEBUG_FLOAT_ARRAY.data[{index}]"]

    def packet(self, number: int, state: State) -> bytes:
        values = [*state.values(), *[0.0] * 58][:58]
        self._link.seq = number % 256
        return self._link.debug_float_array_encode(0, b"", 0, values).pack(self._link)

    def index(self, reply: bytes) -> float:
        return getattr(self._link.decode(bytearray(reply)), "value", np.nan)


class _Ccsds:
    name = "ccsds"

    def __init__(self, spec: ChannelSpec, folder: Path) -> None:
        word = parameter_types.IntegerParameterType(
            "Word", encodings.IntegerDataEncoding(16, "unsigned")
        )
        real = parameter_types.FloatParameterType("Real", encodings.FloatDataEncoding(32))
        entries = [parameters.Parameter(f"HEADER_{n}", word) for n in range(3)]
        entries += [parameters.Parameter(field.name, real) for field in spec.fields]
        packet = containers.SequenceContainer("CCSDSPacket", entries)
        definitions.XtcePacketDefinition([packet]).write_xml(folder / "vehicle.xml")
        self.options = [f"--xtce={folder / 'vehicle.xml'}"]
        self._layout = PacketLayout([spec])
        self._name = f"_{'eta' if spec.index == 'eta' else 'beta_lower'}"

    def packet(self, number: int, state: State) -> bytes:
        header = (1, 0xC000 | number % 2**14, 4 * len(state) - 1)
        return struct.pack(f">3H{len(state)}f", *header, *state.values())

    def index(self, reply: bytes) -> float:
        values = self._layout.decode(reply[6:-2])
        return next(value for name, value in values.items() if name.endswith(self._name))


class _Vehicle:
    """A bridge and its monitor. Its clock runs from sending bytes to having the reply's."""

    def __init__(self, stack: ExitStack, protocol: _Mavlink | _Ccsds, pack: Path) -> None:
        self.process = _monitor(stack, pack)
        self.monitor = self.process.wait_until_ready()
        self._protocol, self._numbers = protocol, count()
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.bind(("127.0.0.1", 0))
        command = [sys.executable, "-P", "-m", "bridges", protocol.name, f"--pack={pack}"]
        command += [f"--state={self.monitor.state}", f"--publish={self.monitor.publish}"]
        command += ["--listen=127.0.0.1:0", *protocol.options]
        command += [f"--send=127.0.0.1:{self._socket.getsockname()[1]}"] * (
            protocol.name == "ccsds"
        )
        self.bridge = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        )
        stack.callback(self.bridge.kill)
        if not (ready := self.bridge.stdout and self.bridge.stdout.readline()):
            raise DeviceLost(f"the {protocol.name} bridge did not start")
        self._address = "127.0.0.1", int(ready.rpartition(":")[2])

    def send(self, state: State) -> None:
        self._socket.sendto(self._protocol.packet(next(self._numbers), state), self._address)

    def exchange(self, state: State, index: float) -> float:
        """The round trip in µs, which is infinite if `index` does not come back."""
        packet = self._protocol.packet(next(self._numbers), state)
        self._socket.settimeout(1.0)
        start = end = perf_counter()
        self._socket.sendto(packet, self._address)
        with suppress(TimeoutError):
            while end - start < 1.0:
                reply, end = self._socket.recv(1 << 16), perf_counter()
                if abs(self._protocol.index(reply) - index) < 1e-4:
                    return 1e6 * (end - start)
        return np.inf


def compare(channel: ChannelSpec, frames: int = 10_000) -> Iterator[Comparison]:
    """Two states take turns, so that each reply is known by its index."""
    for kind in (_Mavlink, _Ccsds):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            (pack := folder / "channel.bwp").write_bytes(encode_pack([index_only(channel)], seed=0))
            vehicle = _Vehicle(stack, kind(read_pack(pack).channels[0], folder), pack)
            context, monitor = Context(), _monitor(stack, pack).wait_until_ready()
            stack.callback(context.destroy, linger=0)
            direct, cases = Peer(context, monitor.state, monitor.publish), _two_cases(pack)
            yield from _latency(kind.name, vehicle, direct, cases, frames)
            yield _load(kind.name, vehicle, cases[0][0], frames)


def _latency(
    name: str, vehicle: _Vehicle, direct: Peer, cases: list[tuple[State, float]], frames: int
) -> Iterator[Comparison]:
    times = np.empty((_WARM_UP + frames, 2))
    for seq in range(len(times)):
        state, index = cases[seq % 2]
        sleep(0.5 / RATE)
        times[seq, 0] = vehicle.exchange(state, index)
        sleep(0.5 / RATE)
        times[seq, 1] = direct.exchange(seq, state)
        if seq >= _CONNECTING and np.isinf(times[seq]).any():
            raise DeviceLost(f"state {seq} got no answer")
    for percentile, target in _TARGETS.items():
        bridged, bare = np.percentile(times[_WARM_UP:], percentile, axis=0)
        work = f"Round trip through the {name} bridge, {frames:,} frames, p{percentile}"
        note = f"it adds {bridged - bare:.0f} µs"
        yield Comparison(work, bridged, "the monitor alone", bare, target, note)


def _load(name: str, vehicle: _Vehicle, state: State, frames: int) -> Comparison:
    """States go out on the clock, whether or not they are answered."""

    def received() -> int:
        health = send_command(vehicle.monitor.commands, {"command": "ping"})["health"]
        return health["counters"]["received"]

    def used() -> Array:
        return np.array([cpu_seconds(process.pid) for process in (vehicle.bridge, vehicle.process)])

    before, used_before, start = received(), used(), perf_counter()
    for number in range(frames):
        sleep(max(start + number / RATE - perf_counter(), 0.0))
        vehicle.send(state)
    sleep(_SETTLE)
    lost = frames - (received() - before)
    bridge, monitor = 1e6 * (used() - used_before) / frames
    work, note = f"Processor time of the {name} bridge for one state", f"{lost:,} were lost"
    return Comparison(work, np.inf if lost else bridge, "the monitor", monitor, _CPU_TARGET, note)


def _monitor(stack: ExitStack, pack: Path) -> MonitorProcess:
    process = MonitorProcess(pack, [f"--budget-us={UNLIMITED_BUDGET_US}"])
    return stack.enter_context(closing(process))


def _two_cases(pack: Path) -> list[tuple[State, float]]:
    """The states of a tour with the lowest and the highest index, as a float 32 holds them."""
    monitor, (spec,) = Monitor(pack, UNLIMITED_BUDGET_US), read_pack(pack).channels
    cases = []
    for time, exact in enumerate(tour([spec], 1000)):
        state = {field.name: float(np.float32(exact[field.name])) for field in spec.fields}
        answer = monitor.update(state, time).channels[spec.name]
        if (index := answer.eta if spec.index == "eta" else answer.beta_lower) is not None:
            cases.append((state, index))
    return [pick(cases, key=lambda case: case[1]) for pick in (min, max)]


def main() -> None:
    """Exits with 1 if a target is missed."""
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    all_met = True
    try:
        for result in compare(read_pack(sys.argv[1]).channels[0]):
            times = f"{result.ours_us:.0f} µs, {result.ratio:.2f} times {result.peer}"
            print(f"{result.work}: {times}, target {result.target:g} ({result.note})")
            all_met &= result.met
    except (DeviceLost, PackError) as error:
        sys.exit(f"error: {error}")
    sys.exit(not all_met)


if __name__ == "__main__":
    main()
