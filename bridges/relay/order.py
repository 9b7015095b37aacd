"""Late and lost packets, by a sender's wrapping counter."""

import math

WINDOW = 64  # packets: one that is further behind is from a sender that restarted or wrapped
PATIENCE = 0.5  # s without a packet in order, after which the sender is taken to have restarted


class Order:
    """Follows one counter. The bridge numbers states afresh, so the monitor cannot do this.

    A packet is late only if it is behind both of the last two, so that one damaged count costs no
    good packet. An unchanged count is taken, because some senders do not count.
    """

    def __init__(self, modulus: int) -> None:
        self._modulus = modulus
        self._recent: tuple[int, ...] = ()
        self._taken_at = -math.inf
        self.after_gap = False  # whether the last one taken did not follow the one before

    def take(self, count: int, now: float) -> bool:
        """False for a late packet."""
        behind = [0 < (recent - count) % self._modulus <= WINDOW for recent in self._recent]
        if behind and all(behind) and abs(now - self._taken_at) <= PATIENCE:
            return False
        self.after_gap = bool(self._recent) and (count - self._recent[-1]) % self._modulus > 1
        self._recent, self._taken_at = (*self._recent[-1:], count), now
        return True
