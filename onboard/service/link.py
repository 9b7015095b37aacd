"""The link from the vehicle: which states are new, and whether they are still arriving.

Time is an argument throughout: `now` is in seconds on the monitor's own steady clock.
"""

from collections.abc import Callable
from math import inf

from onboard.service.health import Counters
from onboard.service.sender import Run, Sender

# A frame from before all that is remembered of its run is a stray or a restarted sender. These two
# empirical limits say when to follow it: lower ones do so sooner, but more often follow a stray.
RESTART_DISTANCE = 64  # frames behind the newest
RESTART_RUN = 3  # old frames in a row, in rising order
# Frames that may be old are confirmed once they have come in order for this long, by both clocks.
# A longer time catches longer runs of strays, and leaves the alarm unknown for longer at a restart.
SETTLING = 0.5  # s
BACKLOG_SPAN = 0.02  # s of flight that wait at once after a silence; more than ordinary jitter
LATE_AFTER = 0.05  # s by which the two clocks may differ over one frame, above ordinary jitter
TIME_JUMP = 1.0  # s that a timestamp may gain on the monitor's clock, as in a burst after a delay
FROZEN_SECONDS, FROZEN_FRAMES = 1.0, 256  # with one timestamp; fewer may be a coarse clock


class Link:
    """Follows the sender's sequence and clock. `notify` is called with each change's name.

    After `admit` has taken a state, `confirmed` says that it cannot be an old one, and `elapsed` is
    the monitor's time since the state before.
    """

    def __init__(
        self, counters: Counters, stale_after: float, notify: Callable[[str], None], now: float
    ) -> None:
        self.stale_after = stale_after
        self._counters = counters
        self._notify = notify
        self._prompt = min(stale_after, LATE_AFTER)  # s: a state within this is not late
        self.reset(now)

    def reset(self, now: float) -> None:
        """Wait for a first state."""
        self.status = "waiting"
        self.seq = -1
        self.sender = Sender()
        self.confirmed, self.elapsed = True, 0.0
        self.has_gap = False  # states were missed since the owner last cleared this
        self._timestamp = 0.0
        self._accepted_at = self._received_at = now
        self._settled_at = self._held_until = -inf
        self._wary = False
        self._steady = False  # the next frame in order needs no judging
        self._in_order_for = inf  # s of the sender's clock without a loss, since the run changed
        self._backlog_delay: float | None = None  # None once states come at their own pace
        self._rising_old_frames, self._last_old_seq = 0, -inf
        self._frozen_frames, self._frozen_since = 0, now
        self._jumped_seq: int | None = None
        self._leap = range(0)  # the frames that were last skipped

    def resume(self, old_until: float, wary: bool) -> None:
        """After a restart of the monitor, frames up to this timestamp may be old ones.

        The first run to be heard is doubted for it only if `wary`, as with an alarm to protect.
        """
        self.sender.forget_until(old_until)
        self._wary = wary

    def timestamp(self, now: float) -> float:
        """The sender's clock, extrapolated from its last state."""
        return self._timestamp + (now - self._accepted_at)

    def admit(
        self, seq: int, timestamp: float, content_hash: int, now: float, unread: int, queued: bool
    ) -> bool:
        """Take a state and return True, unless it is a copy or was overtaken.

        `unread` messages were drained just before it, and are not counted as lost. It is `queued`
        if the state before has not been answered.
        """
        sender, step = self.sender, timestamp - self._timestamp
        self.elapsed = elapsed = now - self._accepted_at
        usual = self._steady and seq == self.seq + 1 and timestamp > sender.horizon
        on_time = 0.0 < step < TIME_JUMP and elapsed < self._prompt
        if not (usual and on_time):
            if not self._find_run(seq, timestamp, content_hash, now, unread):
                self._received_at = now
                return False
            self._judge(seq, timestamp, content_hash, now, queued)
        sender.run.record(seq, timestamp, content_hash)
        self.seq, self._timestamp = seq, timestamp
        self._accepted_at = self._received_at = now
        return True

    def is_stale(self, now: float) -> bool:
        """Whether the last new state is too old. Duplicate and malformed ones do not count."""
        if now - self._accepted_at <= self.stale_after:
            return False
        if self.status == "up":
            self.status, self._steady = "stale", False
            self._counters.stale += 1
            self._notify("stale")
        return True

    def _find_run(
        self, seq: int, timestamp: float, content_hash: int, now: float, unread: int
    ) -> bool:
        """Make the frame's run the sender's present one. False if the frame is to be dropped."""
        sender, run = self.sender, self.sender.run
        if self.status == "waiting":
            sender.run, self._backlog_delay = Run(seq, timestamp), now - timestamp
            if self._wary:
                self._settled_at, self._in_order_for = now + SETTLING, 0.0
            return True
        step, ahead = timestamp - self._timestamp, run.is_behind(seq)
        in_step = step >= 0 and (seq == run.seq + 1 or step <= self.elapsed + LATE_AFTER)
        in_order = ahead and in_step
        if not in_order and self._is_late(seq, timestamp, content_hash, now):
            return False
        nearest = None if in_order and run.confirmed else sender.nearest_behind(seq, timestamp)
        if nearest and not (ahead and run.seq >= nearest.seq):
            if run.confirmed and not in_step:  # the last frames of the run before, overtaken
                self._held_until = now + SETTLING
            self._change_run(nearest, now)
        elif in_order or (ahead and not self._fits_an_earlier_run(seq, timestamp, content_hash)):
            if seq > run.seq + 1:
                self._counters.lost += max(0, seq - run.seq - 1 - unread)
                self.has_gap, self._leap = True, range(run.seq + 1, seq)
            elif step > 0.0:
                self._in_order_for += step
            self._compare_clocks(seq, timestamp, now)
        else:
            self._change_run(Run(seq, timestamp), now)
        return True

    def _judge(
        self, seq: int, timestamp: float, content_hash: int, now: float, queued: bool
    ) -> None:
        """Say whether a frame that has been taken is confirmed, and that the link is up."""
        is_new = self._is_new(seq, timestamp, content_hash, now)
        self.sender.run.confirmed |= is_new
        if self._backlog_delay is not None or self.elapsed > self.stale_after:
            self._watch_for_backlog(timestamp, now, queued)
        if self.status != "up":
            self.status = "up"
            self._notify("up")
        # By time alone, and with room for jitter, so that a clock of whole seconds is believed.
        stopped = self._frozen_frames and now - self._frozen_since > FROZEN_SECONDS + LATE_AFTER
        was_confirmed = self.confirmed
        self.confirmed = is_new and now >= self._held_until and not stopped
        if was_confirmed and not self.confirmed:
            self._notify("unconfirmed")
        self._rising_old_frames = 0
        self._steady = self.confirmed and self._backlog_delay is None and not self._frozen_frames

    def _change_run(self, run: Run, now: float) -> None:
        self.sender.follow(run)
        self._settled_at, self._in_order_for = now + SETTLING, 0.0
        self._frozen_frames, self.has_gap = 0, True
        self._counters.restarts += 1
        self._notify("restart")

    def _fits_an_earlier_run(self, seq: int, timestamp: float, content_hash: int) -> bool:
        sender = self.sender
        return sender.sent_before(seq, content_hash) or sender.may_have_sent_before(seq, timestamp)

    def _is_late(self, seq: int, timestamp: float, content_hash: int, now: float) -> bool:
        """True for a copy or an overtaken frame, which is counted.

        Once nothing new is coming they are followed, since a sender may repeat its flight. The
        exception is a sender that is frozen on one frame.
        """
        sender, run = self.sender, self.sender.run
        silent = now - self._received_at > self.stale_after
        if silent or (self.elapsed > self.stale_after and seq != self.seq):
            return False
        if run.has_frame(seq, content_hash) or sender.sent_before(seq, content_hash):
            self._counters.duplicate += 1
            return True
        if seq > run.seq:
            overtaken = sender.skipped_before(seq, timestamp)
        elif timestamp > self._timestamp or run.has_seq(seq):
            overtaken = False
        elif run.skipped(seq, timestamp):
            overtaken = not self._leap_was_a_stray(seq)
        else:
            rising = self._count_old_frame(seq)
            overtaken = run.seq - seq < RESTART_DISTANCE and rising < RESTART_RUN
        self._counters.reordered += overtaken
        return overtaken

    def _leap_was_a_stray(self, seq: int) -> bool:
        """Whether nothing follows a frame that leapt ahead, while those that it skipped go on."""
        if seq not in self._leap or self._leap.stop != self.seq:
            return False
        return self._count_old_frame(seq) > RESTART_RUN and self.elapsed > LATE_AFTER

    def _count_old_frame(self, seq: int) -> int:
        """How many old frames have now come in a row, in rising order."""
        self._rising_old_frames = self._rising_old_frames + 1 if seq > self._last_old_seq else 1
        self._last_old_seq, self._steady = seq, False
        return self._rising_old_frames

    def _is_new(self, seq: int, timestamp: float, content_hash: int, now: float) -> bool:
        """Whether a frame of the present run cannot instead be an old one of another."""
        sender = self.sender
        if sender.sent_before(seq, content_hash):
            return False
        if not sender.run.confirmed and sender.skipped_before(seq, timestamp):
            return False
        settled = now >= self._settled_at and self._in_order_for >= SETTLING
        return settled or not sender.may_have_sent_before(seq, timestamp)

    def _watch_for_backlog(self, timestamp: float, now: float, queued: bool) -> None:
        """After a silence, waiting states may be the oldest that a sender's queue has kept.

        They show by gaining on the monitor's clock, and none is confirmed until that has stopped.
        """
        delay = now - timestamp
        if self._backlog_delay is None or self.elapsed > self.stale_after:
            self._backlog_delay = delay
        elif queued and delay < self._backlog_delay - BACKLOG_SPAN:
            self._backlog_delay, self._held_until = delay, now + SETTLING
        elif not queued and now >= self._held_until and self.status != "waiting":
            self._backlog_delay = None

    def _compare_clocks(self, seq: int, timestamp: float, now: float) -> None:
        step = timestamp - self._timestamp
        if not step:
            self._count_frozen_frame(now)
            return
        self._frozen_frames = 0
        if step < 0.0 or step > self.elapsed + TIME_JUMP:
            if step > 0.0:
                self._jumped_seq = seq
            elif self._jumped_seq != self.seq:  # a lone wild timestamp is forgotten
                self.sender.run.peak = self.sender.run.latest
            self._counters.time_jumps += 1
            self._notify("time_jump")
        elif self.elapsed - step > LATE_AFTER:
            self._counters.late += 1

    def _count_frozen_frame(self, now: float) -> None:
        if not self._frozen_frames:
            self._frozen_since = self._accepted_at
        self._frozen_frames += 1
        if self._frozen_frames <= FROZEN_FRAMES:
            if now - self._frozen_since <= FROZEN_SECONDS and self._frozen_frames < FROZEN_FRAMES:
                return
            self._frozen_frames, self.elapsed = FROZEN_FRAMES, now - self._frozen_since
            self._counters.time_jumps += 1
            self._notify("frozen")
        self._counters.frozen += 1
        self.has_gap = True
