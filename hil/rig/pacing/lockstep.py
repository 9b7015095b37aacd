"""Pacing by the monitor's answers, one packet at a time, so that every run has the same numbers."""

import math
from time import perf_counter

from hil.rig.device import Connection, Device, DeviceLost
from hil.rig.device.connection import REPLY_TIMEOUT
from hil.rig.device.process import START_TIMEOUT
from hil.rig.pacing.pacer import Listener, Pacer
from hil.rig.trace import is_stale, read_estimate
from hil.scenario.faults.link import Packet
from hil.scenario.tables import TIME_ROUNDING
from onboard.transport import wire

QUICK_ANSWER = 0.25  # s for an answer that is owed, before the counters are consulted


class Lockstep(Pacer):
    """The monitor's counters tell when it has dealt with a packet that gets no answer.

    Where the scenario sends it no state for `stale_after` seconds, the bench waits for it to go
    stale on its own clock, and records that at the scenario's time.
    """

    def __init__(self, device: Device, listener: Listener, stale_after: float) -> None:
        super().__init__(device, listener)
        self.stalls = 0  # times the monitor went stale because this computer kept it waiting
        self._stale_after = stale_after
        self._stale_at = math.inf
        self._fresh = False
        self._counted_connection: Connection | None = None
        self._received = self._answered = 0  # what the monitor's counters should read

    def wait_until(self, time: float) -> None:
        connection = self._device.connection
        if connection is not self._counted_connection or connection is None:
            self._stale_at, self._fresh = math.inf, False
        elif time > self._stale_at + TIME_ROUNDING:
            timeout = REPLY_TIMEOUT + self._device.health()["stale_ms"] * 1e-3
            if not self._await_estimate(connection, self._stale_at, timeout, stale=True):
                raise DeviceLost("the monitor got no states, and did not say that it was stale")
            self._stale_at, self._fresh = math.inf, False

    def send(self, packet: Packet) -> None:
        connection = self._device.attach(START_TIMEOUT)
        owed = self._note_sent(packet, packet.due, linked=connection is not None)
        if connection is None:
            return
        if connection is not self._counted_connection or not connection.linked:
            connection.wait_until_linked(reset=False)
            counters = self._device.health()["counters"]
            self._received, self._answered = counters["received"], counters["answered"]
            self._counted_connection = connection
        connection.send(packet.payload)
        self._received += 1
        if not (owed and self._await_estimate(connection, packet.due, QUICK_ANSWER)):
            self._catch_up(connection, packet.due)

    def finish(self, time: float) -> None:
        self.wait_until(time)

    def _catch_up(self, connection: Connection, time: float) -> None:
        """Wait until the monitor has counted every packet sent, and collect any answer."""
        deadline = perf_counter() + REPLY_TIMEOUT
        while (counters := self._device.health()["counters"])["received"] < self._received:
            if perf_counter() > deadline:
                raise DeviceLost(f"the state of {time:g} s did not reach the monitor")
        if counters["received"] > self._received:
            raise DeviceLost("another sender is feeding the monitor")
        if counters["answered"] > self._answered and not self._await_estimate(
            connection, time, REPLY_TIMEOUT
        ):
            raise DeviceLost(f"the answer to the state of {time:g} s did not arrive")

    def _await_estimate(
        self, connection: Connection, time: float, timeout: float, stale: bool = False
    ) -> bool:
        """Wait for an answer, or for a stale estimate, and note it at `time`."""
        deadline = perf_counter() + timeout
        while message := connection.receive(deadline - perf_counter()):
            topic, payload = message
            if topic != wire.ESTIMATE:
                continue
            if is_stale(read_estimate(payload)) != stale:
                self.stalls += self._fresh
                continue
            self._note_received(time, payload)
            if not stale:
                self._answered += 1
                self._stale_at, self._fresh = time + self._stale_after, True
            return True
        return False
