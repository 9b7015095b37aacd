"""The mission probability of a channel with sensors."""

from collections.abc import Sequence
from math import erfc, isfinite, sqrt
from struct import Struct

from onboard.kernels.mission import PEAK, PF
from onboard.monitor.mission import MissionAccumulator


class PosteriorMission(MissionAccumulator):
    """The prior's directions do not sample a posterior, so they give only a ratio: the prior's
    mission over its largest pf. The mission is the largest posterior pf times that ratio, or that
    pf plus what each failure mode adds at its own worst state, if that is more. It never falls.
    """

    def __init__(self, prior: MissionAccumulator, fields: int, modes: int) -> None:
        self.state, self._sizes = prior.state, (fields, modes)
        self._layout = Struct(f"<{4 + fields + 2 * modes}d")
        self.reset()

    def pf(self) -> float:
        return self._pf

    def reset(self) -> None:
        super().reset()
        fields, modes = self._sizes
        self._pf = self._peak = self._worst_pf = self._elsewhere = 0.0
        self._worst_state = [0.0] * fields
        self._mode_peaks, self._modes_at_peak = [0.0] * modes, [0.0] * modes

    @property
    def worst_state(self) -> list[float] | None:
        """The state to solve again when readings have moved the posterior."""
        return self._worst_state if self._peak else None

    def add(self, state: Sequence[float], pf: float, modes: Sequence[float]) -> None:
        """A state with its pf and each mode's β."""
        if pf >= self._worst_pf or state is self._worst_state:
            self._worst_state, self._worst_pf = list(state), pf
        if len(modes) > 1:
            pfs = [erfc(beta / sqrt(2)) / 2 for beta in modes]
            self._mode_peaks = list(map(max, self._mode_peaks, pfs))
            self._modes_at_peak = pfs if pf > self._peak else self._modes_at_peak
            self._elsewhere = sum(self._mode_peaks) - sum(self._modes_at_peak)
        self._peak = peak = max(self._peak, pf)
        totals = self.state.totals
        ratio = totals.item(PF) / (totals.item(PEAK) or 1.0)
        self._pf = min(max(self._pf, ratio * peak, peak + self._elsewhere), 1.0)

    def snapshot(self) -> bytes:
        totals = self._pf, self._peak, self._worst_pf, self._elsewhere
        lists = *self._mode_peaks, *self._modes_at_peak, *self._worst_state
        return self._layout.pack(*totals, *lists) + super().snapshot()

    def restore(self, snapshot: bytes) -> None:
        size, modes = self._layout.size, self._sizes[1]
        own = self._layout.unpack_from(snapshot) if len(snapshot) > size else ()
        if not (own and all(map(isfinite, own)) and all(0 <= pf <= 1 for pf in own[:3])):
            raise ValueError("the mission's state does not fit this channel")
        super().restore(snapshot[size:])
        self._pf, self._peak, self._worst_pf, self._elsewhere, *rest = own
        self._mode_peaks, self._modes_at_peak = rest[:modes], rest[modes : 2 * modes]
        self._worst_state = rest[2 * modes :]
