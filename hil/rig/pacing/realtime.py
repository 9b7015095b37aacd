"""Against the wall clock. The schedule never slips: a late send counts against its round trip."""

from time import perf_counter, sleep

from hil.rig.device import Device
from hil.rig.pacing.pace import Listener, Pace
from hil.scenario.faults.link import Packet
from onboard.transport import wire

LEAD_IN = 0.01  # s
SPIN = 150e-6  # s; a sleep overshoots by about this much
LAST_ANSWER = 0.25  # s


class RealTime(Pace):
    """After each send it waits up to `linger` seconds for the answer, which a closed loop needs."""

    def __init__(self, device: Device, listener: Listener, linger: float = 0.0) -> None:
        super().__init__(device, listener)
        self._linger = linger
        self._origin = perf_counter() + LEAD_IN

    def wait_until(self, time: float) -> None:
        while (left := time - self._now()) > 0:
            self._listen(max(left - SPIN, 0.0))

    def send(self, packet: Packet) -> None:
        connection = self._device.attach()
        linked = connection is not None and connection.linked
        time = self._now()
        if connection:
            connection.send(packet.payload)
        if self._note_sent(packet, time, linked) and self._linger:
            self._listen(self._linger)
        elif time - packet.due > SPIN:
            self._listen(0.0)  # when behind schedule, `wait_until` has no time to listen

    def finish(self, time: float) -> None:
        self.wait_until(max(time, self._now()) + LAST_ANSWER)

    def _now(self) -> float:
        return perf_counter() - self._origin

    def _listen(self, timeout: float) -> None:
        if not (connection := self._device.connection):
            sleep(timeout)
        elif (message := connection.receive(timeout)) and message[0] == wire.ESTIMATE:
            self._note_heard(self._now(), message[1])
