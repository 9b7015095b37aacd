"""The probability of failure at any moment of the flight, and whether all of it was seen."""

import numpy as np

from onboard.kernels.directional import Directions
from onboard.kernels.mission import GAIN, MAX_GAIN, MIN_GAIN, PF, MissionState

_INITIAL_MARGIN = 1e30  # above any g, and finite in single precision


class MissionAccumulator:
    """Owns the state that `onboard.kernels.mission` updates at each tick of the full tier."""

    def __init__(self, directions: Directions) -> None:
        lowest = np.empty(directions.margins.shape[1], np.float32)
        self.state = MissionState(directions, lowest, totals=np.empty(3))
        self.reset()

    @property
    def pf(self) -> float:
        return self.state.totals.item(PF)

    def reset(self) -> None:
        self.state.lowest.fill(_INITIAL_MARGIN)
        self.state.totals.fill(0.0)
        self.state.totals[GAIN] = 1.0

    def snapshot(self) -> bytes:
        """The three totals as doubles, then the least g at each point as singles; little-endian."""
        _, lowest, totals = self.state
        return totals.astype("<f8").tobytes() + lowest.astype("<f4").tobytes()

    def restore(self, snapshot: bytes) -> None:
        """Raises `ValueError`, and changes nothing, if the snapshot does not fit this channel."""
        if len(snapshot) != self.state.totals.nbytes + self.state.lowest.nbytes:
            raise ValueError("the mission's state has the wrong size for this channel")
        totals = np.frombuffer(snapshot, "<f8", 3)
        lowest = np.frombuffer(snapshot, "<f4", offset=totals.nbytes)
        plausible = (totals >= (0, 0, MIN_GAIN)).all() and (totals <= (1, 1, MAX_GAIN)).all()
        if not plausible or np.isnan(lowest).any():
            raise ValueError("the mission's state holds impossible numbers")
        self.state.totals[:] = totals
        self.state.lowest[:] = lowest


class Mission:
    """A channel's mission, which starts with the first state after a reset.

    `peak` is the largest pf so far, a lower bound that holds in tiers that do not accumulate.
    `carried` is the mission probability under earlier versions of the channel. Their failure sets
    cannot be intersected with this one's, so it is added: P(A or B) <= P(A) + P(B).
    """

    def __init__(self, accumulator: MissionAccumulator) -> None:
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

    def mark_incomplete(self) -> None:
        """Part of the flight was not evaluated, so `pf` may be too low."""
        self.started, self.complete = True, False

    def mark_gap(self) -> None:
        """States stopped or were skipped, which matters only once the mission has started."""
        if self.started:
            self.complete = False
