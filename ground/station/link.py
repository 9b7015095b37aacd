"""The station's subscription to a monitor."""

import zmq

from onboard.transport import client, wire

QUEUE = 10_000  # messages: ten seconds at 1 kHz
OPTIONS: dict[int, int | bytes] = {zmq.RCVHWM: QUEUE, zmq.MAXMSGSIZE: wire.MAX_OUTPUT_BYTES}
REBUILD_AFTER = 5.0  # seconds of silence; `health` should come every second
TOPICS = {topic: topic.decode() for topic in (wire.ESTIMATE, wire.HEALTH, wire.EVENT)}


class Link:
    """A SUB socket that is closed and opened again when it stays silent.

    ZeroMQ does not notice a peer that vanished without closing, and does not reconnect after an
    oversized frame or a refused key.
    """

    def __init__(self, address: str, credentials: client.Credentials | None = None) -> None:
        self.address = address
        self._credentials = credentials
        self._context: client.Context = zmq.Context()
        self._socket = self._connect()
        self._last_heard: float | None = None

    def receive(self, time: float) -> tuple[str, wire.Message] | None:
        """The next message that is waiting, if any. Raises WireError for a malformed one."""
        try:
            frames = self._socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            self._reconnect_if_silent(time)
            return None
        self._last_heard = time
        if len(frames) != 2 or frames[0] not in TOPICS:
            raise wire.WireError("not a known topic and one map")
        return TOPICS[frames[0]], wire.decode(frames[1])

    def close(self) -> None:
        self._context.destroy()

    def _connect(self) -> client.Socket:
        return client.connect(self._context, zmq.SUB, self.address, self._credentials, OPTIONS)

    def _reconnect_if_silent(self, time: float) -> None:
        if self._last_heard is None:
            self._last_heard = time
        elif time - self._last_heard > REBUILD_AFTER:
            self._socket.close()
            self._socket = self._connect()
            self._last_heard = time
