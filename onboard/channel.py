"""One channel's numbers at a state: the typed layer over the tick kernel."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from onboard.engine import build_engine, build_lines
from onboard.kernels.jit import bind
from onboard.kernels.tick import SCALARS, tick
from onboard.mission import Mission
from onboard.pack import PackError
from onboard.spec import ChannelSpec, Tier


class Solution(NamedTuple):
    """Indices are clipped to the band. In an η channel they are η, and the pf mean nothing."""

    degraded: bool
    clipped: bool
    beta: float
    pf: float
    beta_form: float
    beta_error: float
    beta_lower: float
    beta_upper: float
    pf_lower: float
    pf_upper: float
    modes: list[float]
    governing: int
    headroom: list[tuple[float, float, bool, bool]]  # up, down, and whether each is to the edge


class Channel:
    """Compiles and allocates everything when it is made. One thread may use it at a time."""

    def __init__(self, spec: ChannelSpec) -> None:
        self.spec = spec
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                self.engine = build_engine(spec)
                mission = Mission(build_lines(spec, self.engine.surrogate, "mission_lines", 1))
        except (FloatingPointError, np.linalg.LinAlgError):
            raise PackError(f"channel {spec.name!r}: its surrogate is not finite") from None
        self.mission = mission if spec.settings.mission else None
        names = [field.name for field in spec.fields]
        watched = np.array([names.index(name) for name in spec.settings.headroom], np.int64)
        self._end = SCALARS + len(spec.modes)
        self._state = np.zeros(len(names))
        self._out = np.zeros(self._end + 4 * len(watched))
        self._sides = range(self._end, len(self._out), 4)
        arguments = (self.engine, mission.history, watched, self._state, self._out)
        self._tick = partial(bind(tick, *arguments, 0, 0.0), *arguments)

    def solve(self, values: Sequence[float], tier: Tier, warning: float) -> Solution:
        """`values` are finite, inside the envelope and in the order of the spec's fields."""
        self._state[:] = values
        self._tick(tier, warning)
        out = self._out.tolist()
        return Solution._make(
            (
                out[0] > 0,
                out[1] > 0,
                *out[2:10],
                out[SCALARS : self._end],
                int(out[10]),
                [(out[k], out[k + 1], out[k + 2] > 0, out[k + 3] > 0) for k in self._sides],
            )
        )
