"""Late and lost packets, by a sender's wrapping counter."""

import math

WINDOW = 64  # packets: one that is further behind is from a sender that restarted or wrapped
PATIENCE = 0.5  # s without a packet in order, after which the sender is taken to have restarted


class Order:
    """Follows one counter. The bridge numbers states afresh, so the monitor cannot do this.

    A packet is late if it is behind the last count that directly followed another. So one damaged
    count costs no good packet. An unchanged count is taken, because some senders do not count.
    """

    def __init__(self, modulus: int) -> None:
        self._modulus = modulus
        self._last: int | None = None
        self._confirmed: int | None = None
        self._taken_at = -math.inf
        self.after_gap = False  # whether the last one taken did not follow the one before

    def take(self, count: int, now: float) -> bool:
        """False for a late packet."""
        ahead = self._steps(self._confirmed, count)
        if ahead >= self._modulus - WINDOW and abs(now - self._taken_at) <= PATIENCE:
            return False
        step = self._steps(self._last, count)
        if step == 1:
            self._confirmed = count
        elif ahead > WINDOW:  # or the counter would come round behind it
            self._confirmed = None
        self.after_gap, self._last, self._taken_at = step > 1, count, now
        return True

    def _steps(self, earlier: int | None, count: int) -> int:
        return 0 if earlier is None else (count - earlier) % self._modulus
