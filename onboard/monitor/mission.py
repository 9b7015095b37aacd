"""A channel's mission probability, and its state for a checkpoint."""

import numpy as np

from onboard.kernels.directional import Lines
from onboard.kernels.mission import GAIN, PF, History

_UNTOUCHED = 1e30


class Mission:
    """The probability of failure at any moment since the last reset."""

    def __init__(self, lines: Lines) -> None:
        self.history = History(lines, np.empty(lines.fields.shape[1], np.float32), np.empty(3))
        self.reset()

    @property
    def pf(self) -> float:
        return self.history.totals.item(PF)

    def reset(self) -> None:
        self.history.lowest.fill(_UNTOUCHED)
        self.history.totals.fill(0.0)
        self.history.totals[GAIN] = 1.0

    def snapshot(self) -> bytes:
        """Three little-endian doubles, then the least g at each point as singles."""
        _, lowest, totals = self.history
        return totals.astype("<f8").tobytes() + lowest.astype("<f4").tobytes()

    def restore(self, snapshot: bytes) -> None:
        """Raises `ValueError`, and changes nothing, if the snapshot does not fit this channel."""
        if len(snapshot) != self.history.totals.nbytes + self.history.lowest.nbytes:
            raise ValueError("the mission's state has the wrong size for this channel")
        totals = np.frombuffer(snapshot, "<f8", 3)
        lowest = np.frombuffer(snapshot, "<f4", offset=totals.nbytes)
        plausible = (totals >= (0, 0, 0.5)).all() and (totals <= (1, 1, 2)).all()
        if not plausible or np.isnan(lowest).any():
            raise ValueError("the mission's state holds impossible numbers")
        self.history.totals[:] = totals
        self.history.lowest[:] = lowest
