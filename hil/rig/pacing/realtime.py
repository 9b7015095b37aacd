"""Pacing by the wall clock. The schedule never slips: a late send adds to its round trip."""

from time import perf_counter, sleep

from hil.rig.device import Device
from hil.rig.pacing.pacer import Listener, Pacer
from hil.scenario.faults.link import Packet
from onboard.transport import wire

LEAD_IN = 0.01  # s before the first state is due, so that it is not late from the start
SLEEP_OVERSHOOT = 150e-6  # s; this last part of a wait is spent polling, not asleep
FINAL_WAIT = 0.25  # s for the last answers; as long as the requirement `answers` allows by default


class RealTime(Pacer):
    """After each send it waits up to `answer_wait` seconds, for a loop that needs the answer."""

    def __init__(self, device: Device, listener: Listener, answer_wait: float = 0.0) -> None:
        super().__init__(device, listener)
        self._answer_wait = answer_wait
        self._origin = perf_counter() + LEAD_IN

    def wait_until(self, time: float) -> None:
        while (left := time - self._now()) > 0:
            self._listen(max(left - SLEEP_OVERSHOOT, 0.0))

    def send(self, packet: Packet) -> None:
        connection = self._device.attach()
        linked = connection is not None and connection.linked
        time = self._now()
        if connection:
            connection.send(packet.payload)
        if self._note_sent(packet, time, linked) and self._answer_wait:
            self._listen(self._answer_wait)
        elif time - packet.due > SLEEP_OVERSHOOT:
            self._listen(0.0)  # when behind schedule, `wait_until` has no time to listen

    def finish(self, time: float) -> None:
        self.wait_until(max(time, self._now()) + FINAL_WAIT)

    def _now(self) -> float:
        return perf_counter() - self._origin

    def _listen(self, timeout: float) -> None:
        if not (connection := self._device.connection):
            sleep(timeout)
        elif (message := connection.receive(timeout)) and message[0] == wire.ESTIMATE:
            self._note_received(self._now(), message[1])
