"""As fast as the monitor answers, one packet at a time, so that every run has the same numbers."""

import math
from time import perf_counter

from hil.rig.device import Connection, Device, DeviceLost
from hil.rig.device.connection import PATIENCE
from hil.rig.device.device import START_TIMEOUT
from hil.rig.pacing.pace import Listener, Pace
from hil.rig.trace import is_stale, read_estimate
from hil.scenario.faults.link import Packet
from onboard.transport import wire

PROMPT = 0.25  # s for an answer that is owed, before the counters are consulted


class Lockstep(Pace):
    """The monitor's counters tell when it has dealt with a packet that gets no answer.

    Where the scenario leaves it without news for `stale_after` seconds, the bench waits for it to
    go stale on its own clock, and dates that by the scenario's.
    """

    def __init__(self, device: Device, listener: Listener, stale_after: float) -> None:
        super().__init__(device, listener)
        self.stalls = 0  # times the monitor went stale because this computer kept it waiting
        self._stale_after = stale_after
        self._stale_at = math.inf
        self._fresh = False
        self._followed: Connection | None = None
        self._received = self._answered = 0  # what the monitor's counters should read

    def wait_until(self, time: float) -> None:
        connection = self._device.connection
        if connection is not self._followed or connection is None:
            self._stale_at, self._fresh = math.inf, False
        elif time > self._stale_at + 1e-9:
            patience = PATIENCE + self._device.health()["stale_ms"] * 1e-3
            if not self._hear(connection, self._stale_at, patience, stale=True):
                raise DeviceLost("the monitor got no states, and did not say that it was stale")
            self._stale_at, self._fresh = math.inf, False

    def send(self, packet: Packet) -> None:
        connection = self._device.attach(START_TIMEOUT)
        owed = self._note_sent(packet, packet.due, linked=connection is not None)
        if connection is None:
            return
        if connection is not self._followed or not connection.linked:
            connection.wait_until_linked(reset=False)
            counters = self._device.health()["counters"]
            self._received, self._answered = counters["received"], counters["answered"]
            self._followed = connection
        connection.send(packet.payload)
        self._received += 1
        if not (owed and self._hear(connection, packet.due, PROMPT)):
            self._catch_up(connection, packet.due)

    def finish(self, time: float) -> None:
        self.wait_until(time)

    def _catch_up(self, connection: Connection, time: float) -> None:
        deadline = perf_counter() + PATIENCE
        while (counters := self._device.health()["counters"])["received"] < self._received:
            if perf_counter() > deadline:
                raise DeviceLost(f"the state of {time:g} s did not reach the monitor")
        if counters["received"] > self._received:
            raise DeviceLost("another sender is feeding the monitor")
        if counters["answered"] > self._answered and not self._hear(connection, time, PATIENCE):
            raise DeviceLost(f"the answer to the state of {time:g} s did not arrive")

    def _hear(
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
            self._note_heard(time, payload)
            if not stale:
                self._answered += 1
                self._stale_at, self._fresh = time + self._stale_after, True
            return True
        return False
