"""A bridge's two sockets to the monitor."""

from collections.abc import Iterator
from contextlib import suppress

import zmq

from bridges.mapping.assembler import State
from onboard.transport import client, wire

REBUILD_AFTER = 5.0  # s of silence; `health` should come every second
QUEUE = 1000  # messages each way
BATCH = 64  # messages that are read before the other sockets get their turn


class Link:
    """The sockets are rebuilt when the monitor stays silent.

    ZeroMQ does not notice a peer that vanished without closing, or retry after a refused key.
    """

    def __init__(
        self, state: str, publish: str, credentials: client.Credentials | None, now: float
    ) -> None:
        self._addresses, self._credentials = (state, publish), credentials
        self._context = client.Context()
        self._seq = -1
        self._connect(now)

    def send(self, state: State, valid: bool) -> None:
        self._seq += 1 + state.after_gap  # a skipped number tells the mission of the gap
        payload = wire.encode_state(self._seq, state.time, state.values, valid, state.phase)
        self._states.send_multipart((wire.STATE, payload))

    def receive(self, now: float) -> Iterator[tuple[bytes, wire.Message]]:
        """The messages that are waiting, with their topics."""
        for _ in range(BATCH):
            try:
                frames = self.estimates.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return
            self._heard_at = now
            with suppress(wire.WireError):
                yield frames[0], wire.decode(frames[-1])

    def reconnect_if_silent(self, now: float) -> None:
        if now - self._heard_at > REBUILD_AFTER:
            self._states.close()
            self.estimates.close()
            self._connect(now)

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _connect(self, now: float) -> None:
        state, publish = self._addresses
        sending = {int(zmq.IMMEDIATE): 1, int(zmq.SNDHWM): QUEUE}  # none is kept for its return
        hearing = {int(zmq.RCVHWM): QUEUE, int(zmq.MAXMSGSIZE): wire.MAX_OUTPUT_BYTES}
        self._states = client.connect(self._context, zmq.PUB, state, self._credentials, sending)
        self.estimates = client.connect(self._context, zmq.SUB, publish, self._credentials, hearing)
        self._heard_at = now
