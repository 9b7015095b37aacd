"""The link from the vehicle: which states are new, and whether they are still arriving.

Time is an argument throughout: `now` is in seconds on the monitor's own steady clock.
"""

from collections.abc import Callable
from math import inf

from onboard.service.health import Counters

HISTORY = 1024  # frames that are kept track of, so a state may arrive this far out of order
# An old frame that fills no gap is a stray copy or a restarted sender. These two empirical limits
# tell them apart: lower ones follow a restart sooner, but may take stray copies for one.
RESTART_DISTANCE = 64  # frames behind the newest
RESTART_RUN = 3  # old frames in a row, in rising order
MAX_LOSS = 1 << 32  # frames: a longer jump ahead is a new sequence, not a loss
LATE_AFTER = 0.05  # s of delay, above ordinary jitter; it affects only a counter
TIME_JUMP = 1.0  # s that a timestamp may gain on the monitor's clock, as in a burst after a delay


class Link:
    """Follows the sender's sequence and clock. `notify` is called with each change's name."""

    def __init__(
        self, counters: Counters, stale_after: float, notify: Callable[[str], None], now: float
    ) -> None:
        self.stale_after = stale_after
        self._counters = counters
        self._notify = notify
        self.reset(now)

    def reset(self, now: float) -> None:
        """Wait for a first state."""
        self.status = "waiting"
        self.seq = -1
        self.has_gap = False  # states were missed since the owner last cleared this
        self._timestamp = 0.0
        self._accepted_at = self._received_at = now
        self._start_sequence(0)

    def timestamp(self, now: float) -> float:
        """The sender's clock, extrapolated from its last state."""
        return self._timestamp + (now - self._accepted_at)

    def admit(
        self, seq: int, timestamp: float, content_hash: int, now: float, unread: int = 0
    ) -> bool:
        """Accept a state and return True if it is the newest so far, or starts a new sequence.

        `unread` is the number of messages drained just before it, which are not counted as lost.
        """
        silence, self._received_at = now - self._received_at, now
        skipped = seq - self.seq - 1
        if self.status == "waiting":
            self._start_sequence(seq)
        elif 0 <= skipped < MAX_LOSS:
            if skipped:
                self._counters.lost += max(0, skipped - unread)
                self.has_gap = True
            self._compare_clocks(timestamp, now)
        elif (
            skipped < 0
            and silence <= self.stale_after
            and self._is_duplicate_or_reordered(seq, timestamp, content_hash)
        ):
            return False
        else:
            self._counters.restarts += 1
            self.has_gap = True
            self._start_sequence(seq)
            self._notify("restart")
        self.seq, self._timestamp, self._accepted_at = seq, timestamp, now
        self._history[seq % HISTORY] = (seq, content_hash)
        self._rising_old_frames = 0
        if self.status != "up":
            self.status = "up"
            self._notify("up")
        return True

    def is_stale(self, now: float) -> bool:
        """Whether the last new state is too old. Duplicate and malformed ones do not count."""
        if now - self._accepted_at <= self.stale_after:
            return False
        if self.status == "up":
            self.status = "stale"
            self._counters.stale += 1
            self._notify("stale")
        return True

    def _start_sequence(self, seq: int) -> None:
        self._first_seq = seq
        self._history: dict[int, tuple[int, int]] = {}
        self._rising_old_frames, self._last_old_seq = 0, -inf

    def _compare_clocks(self, timestamp: float, now: float) -> None:
        step = timestamp - self._timestamp
        delay = now - self._accepted_at - step
        if step < 0.0 or delay < -TIME_JUMP:
            self._counters.time_jumps += 1
            self._notify("time_jump")
        elif delay > LATE_AFTER:
            self._counters.late += 1

    def _is_duplicate_or_reordered(self, seq: int, timestamp: float, content_hash: int) -> bool:
        """True for a duplicate or out-of-order frame, which is counted. False for a restart."""
        behind = self.seq - seq
        known_seq, known_hash = self._history.get(seq % HISTORY, (None, None))
        seen = known_seq == seq
        if timestamp > self._timestamp or (seen and known_hash != content_hash):
            return False
        if behind and self.status == "stale":
            return False
        fills_a_gap = not seen and seq > self._first_seq and behind < HISTORY
        if not fills_a_gap:
            self._rising_old_frames = self._rising_old_frames + 1 if seq > self._last_old_seq else 1
            self._last_old_seq = seq
            if behind >= RESTART_DISTANCE or (behind and self._rising_old_frames >= RESTART_RUN):
                return False
        if seen:
            self._counters.duplicate += 1
        else:
            self._counters.reordered += 1
        return True
