"""The probability of failure at any moment of the flight, and whether all of it was seen."""

from onboard.monitor.mission import Mission


class Exposure:
    """A channel's mission, which starts with the first state after a reset.

    `peak` is the largest pf so far, a lower bound that holds in tiers that do not accumulate.
    `carried` is the mission probability under earlier versions of the channel. Their failure sets
    cannot be intersected with this one's, so it is added: P(A or B) <= P(A) + P(B).
    """

    def __init__(self, accumulator: Mission) -> None:
        self.accumulator = accumulator
        self.reset()

    def reset(self) -> None:
        self.accumulator.reset()
        self.peak = self.carried = 0.0
        self.started = False
        self.complete = True

    @property
    def pf(self) -> float:
        return min(1.0, self.carried + max(self.peak, self.accumulator.pf))

    def observe(self, pf: float, accumulated: bool) -> float:
        """The mission probability after a state whose own probability is `pf`."""
        self.started = True
        if not accumulated:
            self.complete = False
        if pf > self.peak:
            self.peak = pf
        return self.pf

    def miss(self) -> None:
        """Part of the flight went unseen."""
        self.started, self.complete = True, False

    def interrupt(self) -> None:
        """States stopped or were skipped, which matters only once the mission has started."""
        if self.started:
            self.complete = False
