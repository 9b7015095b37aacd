"""Counting the messages that a monitor published and that never arrived."""

from ground.station.recording.layout import Message


class SerialGaps:
    """Follows the `serial` that a monitor raises by one with each message."""

    def __init__(self) -> None:
        self.missed = 0
        self._expected: int | None = None

    def follow(self, message: Message) -> bool:
        """Count the messages missing just before this one. True if it broke the sequence.

        What was published before the first message is not missing. A serial that goes back is a
        restarted monitor, counting from zero again.
        """
        serial = message.get("serial")
        if type(serial) is not int or serial < 0:
            return False
        expected, self._expected = self._expected, serial + 1
        if expected is None:
            return False
        self.missed += serial - expected if serial >= expected else serial
        return serial != expected
