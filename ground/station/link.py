"""The station's subscription to a monitor."""

import zmq

from onboard.transport import client, wire

QUEUE = 10_000
OPTIONS: dict[int, int | bytes] = {zmq.RCVHWM: QUEUE, zmq.MAXMSGSIZE: wire.MAX_OUTPUT_BYTES}
REBUILD_AFTER = 5.0
TOPICS = {topic: topic.decode() for topic in (wire.ESTIMATE, wire.HEALTH, wire.EVENT)}


class Link:
    """A SUB socket that is built anew when it stays silent.

    ZeroMQ does not notice a peer that vanished without closing, and does not reconnect after an
    oversized frame or a refused key.
    """

    def __init__(self, address: str, credentials: client.Credentials | None = None) -> None:
        self.address = address
        self._credentials = credentials
        self._context: client.Context = zmq.Context()
        self._socket = self._connect()
        self._heard: float | None = None

    def receive(self, time: float) -> tuple[str, wire.Message] | None:
        """The next message that is waiting, if any. Raises WireError for a malformed one."""
        try:
            frames = self._socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            self._mind_silence(time)
            return None
        self._heard = time
        if len(frames) != 2 or frames[0] not in TOPICS:
            raise wire.WireError("not a known topic and one map")
        return TOPICS[frames[0]], wire.decode(frames[1])

    def close(self) -> None:
        self._context.destroy()

    def _connect(self) -> client.Socket:
        return client.connect(self._context, zmq.SUB, self.address, self._credentials, OPTIONS)

    def _mind_silence(self, time: float) -> None:
        if self._heard is None:
            self._heard = time
        elif time - self._heard > REBUILD_AFTER:
            self._socket.close()
            self._socket = self._connect()
            self._heard = time
