"""The one loop of a bridge: packets to states, and estimates to packets."""

import math
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import zmq

from bridges.mapping.assembler import Assembler, Record, State
from bridges.relay.link import BATCH, Link
from bridges.relay.ports import Inlet, Outlet
from bridges.relay.view import View
from onboard.transport import wire

TURN_MS = 20  # the longest wait, which bounds how late a timed packet is
WARN_EVERY = 10.0  # s


class Reader(Protocol):
    def records(self, data: bytes, now: float) -> Iterator[Record]:
        """One for each good packet from the vehicle. The others are counted."""


class Reporter(Protocol):
    def take(self, estimate: wire.Message) -> None: ...

    def due(self, now: float) -> Iterator[bytes]:
        """The packets to send now."""


@dataclass(frozen=True)
class Feed:
    """The way in, from a port to states."""

    port: Inlet
    reader: Reader
    assembler: Assembler


@dataclass(frozen=True)
class Ends:
    """What a protocol brings to the loop. `counts` are by what happened, in words."""

    feed: Feed | None
    reporter: Reporter
    outlets: Sequence[Outlet]
    counts: Counter[str]
    addresses: dict[str, str]
    notes: Sequence[str]  # for the user, at the start


class Loop:
    def __init__(self, ends: Ends, link: Link, view: View) -> None:
        self._ends, self._link, self._view = ends, link, view
        self._running = True
        self._problem = ""
        self._counted = Counter[str]()

    def run(self) -> None:
        """Relay until `stop`."""
        feed, link = self._ends.feed, self._link
        self._ends.reporter.take(self._view.estimate)
        warning_due = time.monotonic() + WARN_EVERY
        while self._running:
            port = feed.port.descriptor() if feed else None
            sources: list[Any] = [link.estimates] if port is None else [link.estimates, port]
            ready = dict(zmq.zmq_poll([(source, zmq.POLLIN) for source in sources], TURN_MS))
            now = time.monotonic()
            if link.estimates in ready:
                self._hear_monitor(now)
            if self._view.expire(now):
                self._ends.reporter.take(self._view.estimate)
            self._report(now)
            if feed and port in ready:
                self._hear_vehicle(feed, now)
            link.reconnect_if_silent(now)
            if now >= warning_due:
                warning_due = now + WARN_EVERY
                self._warn()

    def stop(self) -> None:
        """End `run` after this turn. Safe in a signal handler."""
        self._running = False

    def _hear_vehicle(self, feed: Feed, now: float) -> None:
        for _ in range(BATCH):
            if (data := feed.port.receive()) is None:
                return
            arrival = time.time()  # so that the monitor's --max-age-ms applies
            for record in feed.reader.records(data, now):
                feed.port.trust_sender()
                if state := feed.assembler.take(record, arrival):
                    self._send(state, now)

    def _send(self, state: State, now: float) -> None:
        self._problem = state.lacking[0] if state.lacking else ""
        if not math.isnan(state.time):
            self._link.send(state, state.valid and not self._view.conflict)
            self._view.sent(now, state.fresh_for)
            self._ends.counts["states"] += 1

    def _hear_monitor(self, now: float) -> None:
        for topic, message in self._link.receive(now):
            if topic == wire.HEALTH:
                self._view.take_health(message, now)
            elif topic == wire.ESTIMATE:
                self._ends.counts["estimates"] += 1
                self._view.take_estimate(message, now)
                self._view.expire(now)
                self._ends.reporter.take(self._view.estimate)
                self._report(now)

    def _report(self, now: float) -> None:
        for packet in self._ends.reporter.due(now):
            for outlet in self._ends.outlets:
                outlet.send(packet)

    def _warn(self) -> None:
        """Say why nothing useful is coming through, if that is so."""
        counts = self._ends.counts
        lately, self._counted = counts - self._counted, counts.copy()
        if self._view.conflict:
            problem = f"states are flagged as not valid, since {self._view.conflict}"
        elif self._ends.feed and not lately["states"]:
            problem = self._problem or f"no state in {WARN_EVERY:g} s; {summary(lately)}"
        elif not lately["estimates"]:
            problem = "no estimate from the monitor; check its addresses and the keys"
        else:
            problem = self._problem
        self._problem = ""
        if problem:
            print(f"warning: {ascii(problem)[1:-1]}", file=sys.stderr)


def summary(counts: Counter[str]) -> str:
    return ", ".join(f"{what}: {count:,}" for what, count in counts.items()) or "nothing came"
