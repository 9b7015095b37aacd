"""The probability of failure at any moment of the flight, and how much of it went unseen."""

import numpy as np

from onboard.kernels.directional import Directions
from onboard.kernels.mission import GAIN, MAX_GAIN, MIN_GAIN, PF, MissionState
from onboard.monitor.backlog import Backlog
from onboard.monitor.packing import packed

_INITIAL_MARGIN = 1e30  # above any g, and finite in single precision


class MissionAccumulator:
    """Owns the state that `onboard.kernels.mission` updates at each tick of the full tier."""

    def __init__(self, directions: Directions) -> None:
        lowest = np.empty(directions.margins.shape[1], np.float32)
        self.state = packed(MissionState(directions, lowest, totals=np.empty(3)))
        self._totals = self.state.totals.data
        self.reset()

    def pf(self) -> float:
        return self._totals[PF]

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


class Total:
    """One mission probability: at the middle of the interval box, or its bound over the box.

    `peak` is the largest pf so far, a lower bound that holds in tiers that do not accumulate.
    `carried` is the probability under earlier versions of the channel. Their failure sets cannot be
    intersected with this one's, so it is added: P(A or B) <= P(A) + P(B).
    """

    __slots__ = ("accumulator", "carried", "peak")

    def __init__(self, accumulator: MissionAccumulator | None) -> None:
        self.accumulator = accumulator
        self.reset()

    def reset(self) -> None:
        self.peak = self.carried = 0.0
        if self.accumulator:
            self.accumulator.reset()


class Mission:
    """A channel's mission, which starts with the first state after a reset.

    States in the `backlog` count as unseen until they are solved. `missed` and `missed_seconds` are
    what can no longer be made up.
    """

    def __init__(
        self, nominal: MissionAccumulator, upper: MissionAccumulator | None, backlog: Backlog
    ) -> None:
        self.nominal, self.upper, self.backlog = Total(nominal), Total(upper), backlog
        self._accumulator = nominal
        self.reset()

    def reset(self) -> None:
        self.nominal.reset()
        self.upper.reset()
        self.backlog.clear()
        self.pf = self.pf_upper = 0.0
        self.started = self.missed = False
        self.missed_seconds = 0.0
        self.silent_seconds = 0.0  # so far, of a gap that has not ended

    def is_complete(self) -> bool:
        return not (self.missed or self.backlog.states)

    @property
    def unseen_seconds(self) -> float:
        return self.missed_seconds + self.silent_seconds + self.backlog.seconds

    def observe(self, pf: float, pf_upper: float) -> None:
        """Update `pf` and `pf_upper` after the kernels have solved a state with these two."""
        nominal, upper, self.started = self.nominal, self.upper, True
        if pf > nominal.peak:
            nominal.peak = pf
        own = self._accumulator.pf()
        own = bound = own if own > nominal.peak else nominal.peak
        if upper.accumulator:
            upper.peak = max(upper.peak, pf_upper)
            bound = max(own, upper.peak, upper.accumulator.pf())
        own, bound = nominal.carried + own, upper.carried + bound
        self.pf, self.pf_upper = own if own < 1.0 else 1.0, bound if bound < 1.0 else 1.0

    def miss(self, seconds: float) -> None:
        """So much of the flight was not evaluated, and the probabilities may be too low."""
        self.started = self.missed = True
        self.missed_seconds += seconds
