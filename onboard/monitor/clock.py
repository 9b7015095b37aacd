"""How much of the flight each state stands for."""

from math import isfinite, isnan, nan

# A step of the sender's clock is a jump if it is over both limits, which leave room for jitter.
MIN_JUMP = 1.0  # s
JUMP_RATIO = 10.0  # times the step before
LONGEST_FIRST_STEP = 60.0  # s, where nothing shows the sender's pace
MAX_SECONDS = 1e9  # keeps sums finite, whatever the timestamps are


class FlightClock:
    """The time since the flight began, which runs on when the sender's clock jumps or stands."""

    __slots__ = ("_stood", "duration", "gap", "step", "timestamp")

    def __init__(self) -> None:
        self.timestamp = nan  # of the last state
        self.step = 0.0  # between the last two states with no gap between them
        self.duration = 0.0
        self.gap = False  # the time up to the next state, or the last, went unseen
        self._stood = 0.0  # seconds that were counted while the timestamp stood still

    def advance(self, timestamp: float, elapsed: float) -> float:
        """The seconds since the last state. Sets `gap` if the sender's clock jumped.

        `elapsed` is that time on the receiver's clock, or 0. A gap takes the longer of the two.
        """
        step = timestamp - self.timestamp
        if 0.0 < step <= MIN_JUMP and not (self.gap or self._stood):
            self.step = step
        elif not isfinite(timestamp):
            return self.step  # a guess, which the next step makes good
        else:
            step = self._uneven_step(step, elapsed)
        self.timestamp = timestamp
        self.duration += step
        return step

    def _uneven_step(self, step: float, elapsed: float) -> float:
        if isnan(step):  # the first state
            return elapsed if self.gap else 0.0
        pace = self.step or elapsed
        longest = max(MIN_JUMP, JUMP_RATIO * pace) if pace else LONGEST_FIRST_STEP
        if not (self.gap or self._stood) and 0.0 <= step <= longest:
            self.step = step or self.step
            return step
        seconds = min(max(step - self._stood, elapsed, self.step), MAX_SECONDS)
        self.gap, self._stood = True, 0.0 if step else self._stood + seconds
        return seconds
