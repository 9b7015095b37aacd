"""One channel's numbers at a state: the typed layer over the tick kernel."""

from collections.abc import MutableSequence, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from onboard.kernels.jit import bind
from onboard.kernels.pinning import pin
from onboard.kernels.tick import Workspace, tick
from onboard.monitor.engine import build_directions, build_engine
from onboard.monitor.mission import MissionAccumulator
from onboard.monitor.packing import packed
from onboard.pack.reader import PackError
from onboard.pack.spec import ChannelSpec, Tier


class Solution(NamedTuple):
    """Indices are clipped to the band. In an η channel they are η, and the pf mean nothing.

    None of it may be published where `beta_error` reaches the spec's `error_limit`.
    """

    degraded: bool
    clipped: bool  # the index or either of its bounds
    beta: float
    pf: float
    beta_form: float
    beta_error: float
    beta_lower: float
    beta_upper: float
    pf_lower: float
    pf_upper: float
    governing: int  # the mode with the lowest index
    modes: list[float]
    headroom: list[list[float]]  # up, down, and for each 1 if it is to the envelope's edge


class ChannelSolver:
    """Compiles and allocates everything when it is made. One thread may use it at a time."""

    def __init__(self, spec: ChannelSpec) -> None:
        self.spec = spec
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                self.engine = engine = packed(build_engine(spec))
                nominal, upper = (
                    MissionAccumulator(build_directions(spec, engine.surrogate, "mission_lines", n))
                    for n in (1, engine.cases if engine.cases > 1 else 0)
                )
        except (FloatingPointError, np.linalg.LinAlgError):
            raise PackError(f"channel {spec.name!r}: its surrogate is not finite") from None
        self.accumulator = nominal if spec.settings.mission else None
        self.upper_accumulator = upper if spec.settings.mission and engine.cases > 1 else None
        names = [field.name for field in spec.fields]
        positions = np.array([names.index(name) for name in spec.settings.headroom], np.int64)
        continuous = np.array([spec.fields[i].values is None for i in positions], np.int64)
        state, modes = np.zeros(len(names)), np.zeros(len(spec.modes))
        headrooms = np.zeros((len(positions), 4))
        missions = nominal.state, upper.state
        work = pin(Workspace(engine, *missions, positions, continuous, state, modes, headrooms))
        self._tick = partial(bind(tick, work, 0, 0.0), work)
        # Memory views, since a tick that calls into NumPy has that much more code to fetch.
        self.state = cast(MutableSequence[float], state.data)
        self._modes, self._headrooms = modes.data.tolist, headrooms.data.tolist

    def run(self, tier: Tier, warning: float) -> tuple[Any, ...]:
        """The `Solution` at `state` as a plain tuple, which is quicker to make and to unpack."""
        return self._tick(tier, warning) + (self._modes(), self._headrooms())  # noqa: RUF005

    def solve(self, values: Sequence[float], tier: Tier, warning: float) -> Solution:
        """`values` are finite, inside the envelope and in the order of the spec's fields."""
        for i, value in zip(range(len(self.state)), values, strict=True):
            self.state[i] = value
        return Solution._make(self.run(tier, warning))
