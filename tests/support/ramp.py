"""The ramp: a stand-in solver with the closed form beta = 7 - load, and a simulated clock."""

import math
import struct
from statistics import NormalDist

import numpy as np

from onboard.monitor.monitor import Monitor
from onboard.monitor.solver import Solution
from onboard.pack.reader import Pack
from onboard.pack.spec import ChannelSpec, Field, Settings, Tier
from onboard.service.service import Service
from onboard.transport import wire

ERRORS = (0.5, 0.25, 0.125)  # by tier
COSTS = (10e-6, 40e-6, 100e-6)  # s, by tier
FIELDS = (Field("load", 0.0, 10.0, "kN"), Field("heat", -1.0, 1.0, "K"))


def tail(beta):
    return NormalDist().cdf(-beta)


def loaded(beta):
    """The state with this index."""
    return {"load": 7.0 - beta, "heat": 0.0}


class Clock:
    """Time passes only while a channel solves, `slowdown` times slower than at its best."""

    now = 0.0
    slowdown = 1.0

    def __call__(self):
        return self.now


class PeakAccumulator:
    """With a single load, the mission's probability is its largest pf."""

    peak = 0.0

    def pf(self):
        return self.peak

    def reset(self):
        self.peak = 0.0

    def snapshot(self):
        return struct.pack("<d", self.peak)

    def restore(self, snapshot):
        if len(snapshot) != 8:
            raise ValueError("wrong size")
        (self.peak,) = struct.unpack("<d", snapshot)


class RampSolver:
    """Replaces `ChannelSolver`. Each call advances the clock by its tier's cost."""

    def __init__(self, spec, clock):
        self.spec, self.clock = spec, clock
        self.accumulator = PeakAccumulator() if spec.settings.mission else None
        self.upper_accumulator = None
        self.state = [0.0] * len(spec.fields)

    def solve(self, values, tier, warning):
        self.state[:] = values
        return self.run(tier, warning)

    def run(self, tier, warning):
        self.clock.now += COSTS[tier] * self.clock.slowdown
        load, error = self.state[0], ERRORS[tier]
        low, high = self.spec.settings.band
        exact = math.nan if load >= self.spec.training.get("nan_from", math.inf) else 7.0 - load
        beta = exact if math.isnan(exact) else min(max(exact, low), high)
        pf = tail(beta)
        if self.accumulator and tier == Tier.FULL:
            self.accumulator.peak = max(self.accumulator.peak, pf)
        up = max(0.0, exact - error - warning)
        headroom = (up, load, False, True) if up else (0.0, 0.0, False, False)
        flags = (tier != Tier.FULL, beta != exact)
        headrooms = [headroom] * len(self.spec.settings.headroom)
        return Solution(*flags, beta, pf, beta, error, beta, beta, pf, pf, 0, [beta], headrooms)


def spec(name="spar", *, index="beta", digest="first", fields=FIELDS, nan_from=None, **settings):
    training = {} if nan_from is None else {"nan_from": nan_from}
    stored = {"check_states": np.full((1, len(fields)), 1.0), "check_index": np.array([6.0])}
    return ChannelSpec(
        name, index, fields, ("bending",), Settings(**settings), "table", stored, training, digest
    )


def pack(*specs):
    return Pack("+".join(s.digest for s in specs), 1, 0, {}, specs)


def monitor(*specs, budget_us=1000.0):
    return Monitor(pack(*specs or [spec()]), budget_us)


class ServiceRig:
    """A service with no sockets. What it publishes goes through the wire into `published`."""

    def __init__(self, *specs, **options):
        self.now, self.seq, self.published = 0.0, -1, []
        self.service = Service(monitor(*specs), self._collect, self.now, **options)
        self.counters = self.service.counters

    def _collect(self, topic, message):
        self.published.append((topic, wire.decode(wire.encode(message))))

    def take(self, topic):
        taken = [message for name, message in self.published if name == topic]
        self.published = [entry for entry in self.published if entry[0] != topic]
        return taken

    def deliver(self, *payloads):
        """The estimate for one batch of messages, or None."""
        self.now += 0.01
        self.service.receive(payloads, self.now)
        self.service.answer()
        return next(iter(self.take(wire.ESTIMATE)), None)

    def frame(self, seq, beta=4.0, timestamp=None, **extras):
        timestamp = seq * 0.01 if timestamp is None else timestamp
        return wire.encode_state(seq, timestamp, loaded(beta), **extras)

    def fly(self, beta, **extras):
        """The channels' estimates for the next state in sequence."""
        self.seq += 1
        return self.deliver(self.frame(self.seq, beta, **extras))["channels"]

    def wait(self, seconds):
        self.now += seconds
        self.service.publish_due(self.now)
