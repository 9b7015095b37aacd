"""The service as a process: its start, its memory over a long run, and its answers in a flood."""

import math
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter, sleep

import msgpack
import numpy as np
import typer
import zmq

from ground.cli.console import new_app, run
from hil.bench.usage import cpu_seconds, resident_mib
from hil.bench.workloads import State, tour
from hil.rig.device.connection import REPLY_TIMEOUT, Connection, DeviceLost
from hil.rig.device.process import MonitorProcess
from onboard import Status
from onboard.pack.reader import read_pack
from onboard.transport import client, wire

OUTCOMES = ("answered", "drained", "malformed", "duplicate", "reordered", "expired")
WARM_UP_TICKS = 5000  # buffers reach their size in these, so growth is counted after them
BURST_PERIOD = 0.001  # s

# The targets.
MAX_START_SECONDS = 2.0
MAX_GROWTH_MIB = 1.0  # about a byte a tick in the default run, so any leak in the loop shows
MAX_RESIDENT_MIB = 250.0
MAX_AGE = 0.5  # s; the default time after which a state is stale
MIN_FLOOD_SHARE = 0.95  # of the rate asked for; a weaker flood has not tested that overload


@dataclass(frozen=True)
class Flood:
    """Rates in Hz. `ages` are the seconds from sending a state to reading its estimate."""

    wanted_rate: float
    sent_rate: float
    answered_rate: float
    ages: list[float]
    counters: dict[str, int]

    @property
    def unaccounted(self) -> int:
        return self.counters["received"] - sum(self.counters[name] for name in OUTCOMES)


@dataclass(frozen=True)
class ServiceSoak:
    """`capacity` is the states a second that the service's loop can answer on one core."""

    start_seconds: float
    resident_mib: float
    growth_mib: float
    capacity: float
    flood: Flood
    flooded_mib: float

    @property
    def passed(self) -> bool:
        small = self.growth_mib < MAX_GROWTH_MIB and self.flooded_mib <= MAX_RESIDENT_MIB
        fresh = max(self.flood.ages, default=math.inf) < MAX_AGE
        flooded = self.flood.sent_rate >= MIN_FLOOD_SHARE * self.flood.wanted_rate
        prompt = self.start_seconds <= MAX_START_SECONDS
        return small and fresh and flooded and prompt and not self.flood.unaccounted


def soak(
    pack: Path, ticks: int = 1_000_000, overload: float = 10.0, seconds: float = 5.0
) -> ServiceSoak:
    """Start twice, so that the second start is cached; then fly in lockstep, and then flood."""
    states = tour(read_pack(pack).channels, 10_007, reach=1.0002)  # now and then outside
    with closing(MonitorProcess(pack, [])) as first:
        first.wait_until_ready()
    began = perf_counter()
    with closing(MonitorProcess(pack, [])) as monitor:
        endpoint = monitor.wait_until_ready()
        start_seconds = perf_counter() - began
        with closing(Connection(endpoint)) as link:
            link.wait_until_linked(reset=True)
            _lockstep(link, states, range(WARM_UP_TICKS))
            warm, cpu = resident_mib(monitor.pid), cpu_seconds(monitor.pid, main_thread=True)
            _lockstep(link, states, range(WARM_UP_TICKS, WARM_UP_TICKS + ticks))
            resident = resident_mib(monitor.pid)
            capacity = ticks / (cpu_seconds(monitor.pid, main_thread=True) - cpu)
            flood = _flood(link, states, overload * capacity, seconds)
        flooded = resident_mib(monitor.pid)
    return ServiceSoak(start_seconds, resident, resident - warm, capacity, flood, flooded)


def _lockstep(link: Connection, states: list[State], seqs: range) -> None:
    for seq in seqs:
        link.send(wire.encode_state(seq, seq * 0.01, states[seq % len(states)]))
        while (estimate := _next_answer(link, REPLY_TIMEOUT)) and estimate["seq"] != seq:
            pass
        if not estimate:
            raise DeviceLost(f"state {seq} got no answer")


def _flood(link: Connection, states: list[State], rate: float, seconds: float) -> Flood:
    """Sends on a bare socket, since `link.send` is too slow to outrun the monitor tenfold."""
    link.command("reset-flight")
    ages, sent, pack, more = [], 0, msgpack.Packer().pack, int(zmq.SNDMORE)
    with client.Context() as context, client.connect(context, zmq.XPUB, link.endpoint.state) as bus:
        if not bus.poll(round(1000 * REPLY_TIMEOUT)):
            raise DeviceLost("the monitor did not subscribe to the flood")
        began = perf_counter()
        while (now := perf_counter()) < began + seconds:
            for _ in range(min(int((now - began) * rate) - sent, 500)):
                bus.send(wire.STATE, more)
                bus.send(pack({"seq": sent, "timestamp": now, "state": states[sent % len(states)]}))
                sent += 1
            while estimate := _next_answer(link, 0.0):
                ages.append(perf_counter() - estimate["timestamp"])
            sleep(max(0.0, now + BURST_PERIOD - perf_counter()))
        while estimate := _next_answer(link, 0.2):
            ages.append(perf_counter() - estimate["timestamp"])
    counters = link.command("ping")["health"]["counters"]
    return Flood(rate, sent / seconds, counters["answered"] / seconds, ages, counters)


def _next_answer(link: Connection, timeout: float) -> wire.Message | None:
    deadline = perf_counter() + timeout
    while message := link.receive(deadline - perf_counter()):
        if message[0] == wire.ESTIMATE:
            estimate = wire.decode(message[1])
            if all(channel["status"] != Status.STALE for channel in estimate["channels"].values()):
                return estimate
    return None


def main(pack: Path, ticks: int = 1_000_000, overload: float = 10.0) -> None:
    """Exits with 1 if memory, the start, freshness in the flood or the counters miss their mark."""
    found = soak(pack, max(ticks, WARM_UP_TICKS), overload)
    flood = found.flood
    p50, p99, worst = 1e3 * np.percentile(flood.ages or [math.nan], [50, 99, 100])
    print(f"cached start       {found.start_seconds:.2f} s")
    print(f"resident, MiB      {found.resident_mib:.1f}; {found.flooded_mib:.1f} after the flood")
    print(f"growth, MiB        {found.growth_mib:.3f} in {ticks:,} ticks")
    print(f"capacity           {found.capacity:,.0f} states a second")
    print(f"flood              {flood.sent_rate / found.capacity:.1f} times that")
    print(f"answered in it     {flood.answered_rate:,.0f} a second")
    print(f"age of answers, ms p50 {p50:.2f}, p99 {p99:.2f}, max {worst:.2f}")
    print(f"received           {flood.counters['received']:,}, {flood.unaccounted} unaccounted for")
    raise typer.Exit(0 if found.passed else 1)


if __name__ == "__main__":
    app = new_app(__doc__)
    app.command()(main)
    run(app)
