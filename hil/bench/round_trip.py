"""From a state out to its estimate back, beside a bare echo."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter, sleep

import numpy as np
import zmq

from ground.training.pack_writer import encode_pack
from hil.bench import echo
from hil.bench.comparison import Comparison
from hil.bench.workloads import State, index_only, tour
from hil.rig.device.connection import REPLY_TIMEOUT, DeviceLost
from hil.rig.device.process import MonitorProcess
from onboard.pack.spec import ChannelSpec
from onboard.transport import wire
from onboard.transport.client import Context, connect

RATE = 1000.0  # Hz
_WARM_UP = 500  # frames that are not counted, while sockets connect and caches fill
_TARGETS = {50: 1.2, 99: 1.5}  # for each percentile, the most our time may be over the echo's


class Peer:
    """The same client for both sides. Its clock runs from sending bytes to having the reply's."""

    def __init__(self, context: Context, state: str, publish: str) -> None:
        self._out = connect(
            context, zmq.XPUB, state, options={zmq.RCVTIMEO: int(1000 * REPLY_TIMEOUT)}
        )
        options: dict[int, int | bytes] = {zmq.SUBSCRIBE: wire.ESTIMATE, zmq.RCVTIMEO: 1000}
        self._back = connect(context, zmq.SUB, publish, options=options)
        self._out.recv()  # its subscription

    def exchange(self, seq: int, state: State) -> float:
        """The round trip in µs, which is infinite if no reply comes."""
        payload = wire.encode_state(seq, seq / RATE, state)
        start = perf_counter()
        self._out.send_multipart((wire.STATE, payload))
        try:
            while True:
                reply, end = self._back.recv_multipart()[1], perf_counter()
                if wire.decode(reply)["state"] == state:
                    return 1e6 * (end - start)
        except zmq.Again:
            return np.inf


def compare(channel: ChannelSpec, frames: int = 60_000) -> Iterator[Comparison]:
    """Each side gets a state every millisecond, half a period after the other."""
    states = tour([channel], _WARM_UP + frames)
    times = np.empty((len(states), 2))
    with ExitStack() as stack:
        context = Context()
        stack.callback(context.destroy, linger=0)
        peers = [_monitor(stack, context, index_only(channel)), _echo(stack, context)]
        due = perf_counter()
        for seq, state in enumerate(states):
            for side, peer in enumerate(peers):
                due = max(due + 0.5 / RATE, perf_counter())
                sleep(max(due - perf_counter(), 0.0))
                times[seq, side] = peer.exchange(seq, state)
            if seq >= _WARM_UP and np.isinf(times[seq]).any():
                raise DeviceLost(f"state {seq} got no answer")
    for percentile, target in _TARGETS.items():
        ours, bare = np.percentile(times[_WARM_UP:], percentile, axis=0)
        work = f"Round trip at 1 kHz, {frames:,} frames, p{percentile}"
        yield Comparison(work, ours, "pyzmq + msgpack echo", bare, target)


def _monitor(stack: ExitStack, context: Context, spec: ChannelSpec) -> Peer:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "channel.bwp")
    path.write_bytes(encode_pack([spec], seed=0))
    endpoint = stack.enter_context(closing(MonitorProcess(path, []))).wait_until_ready()
    return Peer(context, endpoint.state, endpoint.publish)


def _echo(stack: ExitStack, context: Context) -> Peer:
    command = [sys.executable, "-P", echo.__file__]
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(process.kill)
    assert process.stdout is not None
    ports = process.stdout.readline().split()
    return Peer(context, *(f"tcp://127.0.0.1:{port}" for port in ports))
