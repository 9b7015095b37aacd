"""A real `betawatch-onboard` process on free loopback ports, and a client of it."""

import os
import shlex
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import zmq
from support import ramp

from ground.training.pack_writer import encode_pack
from onboard import Status
from onboard.transport import client, wire

ANY_PORT = "tcp://127.0.0.1:*"
PATIENCE = 60.0  # s; only a failing test waits this long


def write_ramp_pack(path, name="spar", strength=7.0):
    """A real pack whose table is exactly beta = strength - load."""
    arrays = {
        "knot_counts": np.array([2, 2], "<i4"),
        "knots": np.array([0.0, 10.0, -1.0, 1.0]),
        "index": (strength - np.array([[0, 0], [0, 0], [10, 10], [10, 10]])).astype("<f4"),
        "error": np.full(4, 0.125, "<f4"),
        "tier_error": np.zeros(3),
        "check_states": np.zeros((1, 2)),
        "check_index": np.full(1, strength, "<f4"),
    }
    path.write_bytes(encode_pack([replace(ramp.spec(name), arrays=arrays)], seed=0))
    return path


def command_line(pack, *options):
    ports = ["--state", ANY_PORT, "--publish", ANY_PORT, "--commands", ANY_PORT]
    return [str(part) for part in (pack, *ports, "--budget-us", "1e9", *options)]


def until(probe):
    """Call `probe` until its result is true, and return that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := probe()):
        assert time.monotonic() < deadline, f"timed out after {PATIENCE:g} s"
    return result


class RunningMonitor:
    def __init__(self, pack, *options, credentials=None, environment=None):
        inherited = {key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"}
        self.process = subprocess.Popen(
            [sys.executable, "-m", "onboard", *command_line(pack, *options)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=inherited | (environment or {}),
        )
        word, *pairs = shlex.split(self.process.stdout.readline()) or [""]
        assert word == "ready", self.process.communicate()[1]
        self.ready = dict(pair.split("=", 1) for pair in pairs)
        self.context, self.credentials, self.seq = zmq.Context(), credentials, -1
        self.estimates = self.connect(zmq.SUB, "publish", credentials, {zmq.SUBSCRIBE: b"estimate"})
        self.states = None
        if "--connect-state" not in options:
            self.states = self.connect(zmq.PUB, "state", credentials)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.context.destroy(linger=0)
        self.process.kill()
        self.process.communicate()

    def connect(self, kind, name, credentials=None, options=None):
        return client.connect(self.context, kind, self.ready[name], credentials, options)

    def send(self, state, socket=None, phase=None):
        self.seq += 1
        payload = wire.encode_state(self.seq, self.seq * 0.01, state, phase=phase)
        (socket or self.states).send_multipart([wire.STATE, payload])

    def answer(self, since, wait_ms):
        """The next estimate that answers a state from `since` on, or None."""
        while self.estimates.poll(wait_ms):
            estimate = wire.decode(self.estimates.recv_multipart()[1])
            stale = any(c["status"] == Status.STALE for c in estimate["channels"].values())
            if estimate["seq"] >= since and not stale:
                return estimate
        return None

    def ask(self, state):
        """The channels' answer to a state, which is sent until there is one."""
        since = self.seq + 1
        return until(lambda: self.send(state) or self.answer(since, 50))["channels"]

    def ask_once(self, state):
        self.send(state)
        return self.answer(self.seq, PATIENCE * 1000)["channels"]

    def command(self, command, **arguments):
        request = {"command": command, **arguments}
        return client.send_command(self.ready["commands"], request, self.credentials, PATIENCE)

    def counters(self):
        return self.command("ping")["health"]["counters"]

    def terminate(self):
        """The exit code and stderr after SIGTERM."""
        self.process.terminate()
        return self.process.wait(PATIENCE), self.process.stderr.read()
