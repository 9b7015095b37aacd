"""The runs of the sender, and whether a frame may be an old one of theirs.

A *run* is the frames from one start of the sender. A frame that does not follow the last may begin
a new run, or be a late one of a run that has moved on, and often nothing in it tells which. Such a
frame is answered, so that it can raise an alarm, but it is not *confirmed*, so it can clear none.
"""

from array import array
from math import inf

HISTORY = 16_384  # frames of each run whose content is remembered, in 256 KiB
MAX_RUNS = 8  # that are remembered
MAX_LOSS = 1 << 32  # frames: a longer jump ahead is a new run, not a loss

_EMPTY = -1  # no hash has this value


class Run:
    """The frames that were taken from one run. `seq` and `timestamp` are the last one's."""

    __slots__ = ("_first", "_hashes", "_seqs", "confirmed", "peak", "seq", "timestamp")

    def __init__(self, seq: int, timestamp: float) -> None:
        self._first = self.seq = seq
        self.timestamp = timestamp
        self.peak = -inf  # the highest timestamp before its clock last went back
        self.confirmed = False  # one of its frames was
        self._seqs = array("q", [_EMPTY]) * HISTORY  # hashed too, since seq may not fit
        self._hashes = array("q", [_EMPTY]) * HISTORY

    @property
    def latest(self) -> float:
        return max(self.timestamp, self.peak)

    def record(self, seq: int, timestamp: float, content_hash: int) -> None:
        self.seq, self.timestamp, slot = seq, timestamp, seq % HISTORY
        self._seqs[slot], self._hashes[slot] = hash(seq), content_hash

    def has_seq(self, seq: int) -> bool:
        return self._seqs[seq % HISTORY] == hash(seq)

    def has_frame(self, seq: int, content_hash: int) -> bool:
        return self._hashes[seq % HISTORY] == content_hash

    def is_behind(self, seq: int) -> bool:
        return 0 < seq - self.seq <= MAX_LOSS

    def may_have_sent(self, seq: int, timestamp: float) -> bool:
        """Whether this could be an earlier frame of the run, which was lost or is forgotten."""
        return seq < self.seq and timestamp <= self.latest and not self.has_seq(seq)

    def skipped(self, seq: int, timestamp: float) -> bool:
        """Whether such a frame is known to be missing from the run."""
        return seq > max(self._first, self.seq - HISTORY) and self.may_have_sent(seq, timestamp)


class Sender:
    """The run that is being followed, and the `earlier` ones."""

    def __init__(self) -> None:
        self.run = Run(-1, -inf)  # until the first frame
        self.earlier: list[Run] = []
        self.horizon = -inf  # no frame that was taken from an earlier run is later than this
        self._forgotten_until = -inf

    @property
    def latest(self) -> float:
        return max(self.horizon, self.run.latest)

    def forget_until(self, timestamp: float) -> None:
        """Frames up to this time were taken, and no more is known of them."""
        self._forgotten_until = max(self._forgotten_until, timestamp)
        self.horizon = max(self.horizon, timestamp)

    def follow(self, run: Run) -> None:
        """Go on with a new run, or return to an earlier one."""
        self.earlier = [other for other in (*self.earlier, self.run) if other is not run]
        if len(self.earlier) >= MAX_RUNS:  # stray frames must not push out a true run
            dropped = min(self.earlier[:-1], key=lambda other: other.confirmed)
            self.earlier.remove(dropped)
            self.forget_until(dropped.latest)
        self.run = run
        self.horizon = max(self._forgotten_until, *(other.latest for other in self.earlier))

    def nearest_behind(self, seq: int, timestamp: float) -> Run | None:
        """The earlier run that this frame would continue with the least loss, if any."""
        runs = [run for run in self.earlier if run.is_behind(seq) and timestamp >= run.timestamp]
        return max(runs, key=lambda run: run.seq, default=None)

    def sent_before(self, seq: int, content_hash: int) -> bool:
        return any(run.has_frame(seq, content_hash) for run in self.earlier)

    def skipped_before(self, seq: int, timestamp: float) -> bool:
        return any(run.skipped(seq, timestamp) for run in self.earlier)

    def may_have_sent_before(self, seq: int, timestamp: float) -> bool:
        forgotten = timestamp <= self._forgotten_until
        return forgotten or any(run.may_have_sent(seq, timestamp) for run in self.earlier)
