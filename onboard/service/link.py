"""The link from the vehicle: which states are news, and whether any still come.

Time is an argument throughout: `now` is in seconds on the monitor's own steady clock.
"""

from collections.abc import Callable
from math import inf

from onboard.service.health import Counters

HISTORY = 1024  # frames: a state may be overtaken by this many
NEAR = 64  # frames: a copy from further back is a sender that started again
REPLAYED = 3  # old frames in rising order that show the same
LONGEST_LOSS = 1 << 32  # frames
LATE = 0.05  # s
TIME_JUMP = 1.0  # s


class Link:
    """Follows the sender's sequence and clock. `notify` hears of each change, by its name."""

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
        self.broken = False  # states were missed since the owner last cleared this
        self._timestamp = 0.0
        self._accepted_at = self._heard_at = now
        self._start_run(0)

    def timestamp(self, now: float) -> float:
        """The sender's clock, carried on from its last state."""
        return self._timestamp + (now - self._accepted_at)

    def admit(self, seq: int, timestamp: float, content: int, now: float, unread: int = 0) -> bool:
        """Whether a state is the newest so far.

        `content` is a hash of its message, and `unread` the messages passed over just before it.
        """
        silence, self._heard_at = now - self._heard_at, now
        skipped = seq - self.seq - 1
        if self.status == "waiting":
            self._start_run(seq)
        elif 0 <= skipped < LONGEST_LOSS:
            if skipped:
                self._counters.lost += max(0, skipped - unread)
                self.broken = True
            self._compare_clocks(timestamp, now)
        elif skipped < 0 and silence <= self.stale_after and self._is_old(seq, timestamp, content):
            return False
        else:
            self._counters.restarts += 1
            self.broken = True
            self._start_run(seq)
            self._notify("restart")
        self.seq, self._timestamp, self._accepted_at = seq, timestamp, now
        self._history[seq % HISTORY] = (seq, content)
        self._replayed = 0
        if self.status != "up":
            self.status = "up"
            self._notify("up")
        return True

    def is_stale(self, now: float) -> bool:
        """Whether the last new state is too old. Copies and junk do not keep a link up."""
        if now - self._accepted_at <= self.stale_after:
            return False
        if self.status == "up":
            self.status = "stale"
            self._counters.stale += 1
            self._notify("stale")
        return True

    def _start_run(self, seq: int) -> None:
        self._first = seq
        self._history: dict[int, tuple[int, int]] = {}
        self._replayed, self._last_old = 0, -inf

    def _compare_clocks(self, timestamp: float, now: float) -> None:
        step = timestamp - self._timestamp
        delay = now - self._accepted_at - step
        if step < 0.0 or delay < -TIME_JUMP:
            self._counters.time_jumps += 1
            self._notify("time_jump")
        elif delay > LATE:
            self._counters.late += 1

    def _is_old(self, seq: int, timestamp: float, content: int) -> bool:
        """Tell, and count, a copy or an overtaken state, as against a sender that began anew."""
        behind = self.seq - seq
        known_seq, known_content = self._history.get(seq % HISTORY, (None, None))
        seen = known_seq == seq
        if timestamp > self._timestamp or (seen and known_content != content):
            return False
        if behind and self.status == "stale":
            return False
        fills_a_hole = not seen and seq > self._first and behind < HISTORY
        if not fills_a_hole:
            self._replayed = self._replayed + 1 if seq > self._last_old else 1
            self._last_old = seq
            if behind >= NEAR or (behind and self._replayed >= REPLAYED):
                return False
        if seen:
            self._counters.duplicate += 1
        else:
            self._counters.reordered += 1
        return True
