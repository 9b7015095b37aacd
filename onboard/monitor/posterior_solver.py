"""The numbers of a channel with sensors: the typed layer over the posterior's tick."""

from collections.abc import Sequence
from functools import partial
from math import inf, nan
from struct import Struct
from typing import Any

import numpy as np

from onboard.kernels.jit import bind
from onboard.kernels.pinning import pin
from onboard.kernels.posterior.memory import FIRST_HEADROOM_SLOT, NOW, SLOTS_PER_FIELD, WORST_STATE
from onboard.kernels.posterior.tick import Workspace, tick
from onboard.monitor.posterior import Updater
from onboard.monitor.posterior_mission import PosteriorMission
from onboard.monitor.solver import ChannelSolver
from onboard.pack.spec import ChannelSpec, Tier

_FULL = Tier.FULL


class PosteriorSolver(ChannelSolver):
    """Answers from the prior until there is a reading, and from the posterior ever after.

    Every table is the prior's, so the posterior is solved at every tier. A lower tier saves only
    the time of `beta_prior`.
    """

    def __init__(self, spec: ChannelSpec) -> None:
        super().__init__(spec)
        names = [field.name for field in spec.fields]
        positions = np.array([names.index(name) for name in spec.settings.headroom], np.int64)
        slots = FIRST_HEADROOM_SLOT + SLOTS_PER_FIELD * len(positions)
        self.updater = Updater(spec, self.engine.surrogate, slots)
        self.work = work = Workspace(
            self.engine,
            np.array(spec.arrays["posterior_error"], float),
            positions,
            crossings=np.full((len(positions), 2), nan),
            state=np.zeros(len(names)),
            modes=np.zeros(len(spec.modes)),
            headrooms=np.zeros((len(positions), 4)),
            variables=np.zeros((len(spec.variables), 2)),
            faults=np.zeros(len(spec.sensors)),
        )
        arguments = self.updater.kernels, pin(work)
        self._solve = partial(bind(tick, *arguments, 0, 0.0), *arguments)
        self._move_to = partial(Struct(f"{len(names)}d").pack_into, work.state.data, 0)
        self.mission = None
        if self.accumulator:
            self.mission = PosteriorMission(self.accumulator, len(names), len(spec.modes))
            self.accumulator = self.mission
        self.review_due = False  # the mission's worst state should be solved again
        self.lacks_readings = False  # that an earlier pack had, so that any answer may be too high
        self.beta_prior: float | None = None  # of the last state
        self.unverified_beta = nan  # of the last state, if it was withheld

    def run(self, values: Sequence[float], tier: Tier, warning: float) -> tuple[Any, ...]:
        informed, mission, work = self.updater.informed, self.mission, self.work
        self._set_state(*values)
        prior = self._tick(tier, inf if informed else warning)
        self.beta_prior, error = prior[2], prior[5]
        if self.lacks_readings or error >= self.spec.error_limit:
            self.beta_prior = None
            return (*prior[:5], inf, *prior[6:], self._modes(), self._headrooms())
        if not informed:
            if mission:
                mission.add(values, prior[3], self._modes())
            return (*prior, self._modes(), self._headrooms())
        if self.review_due and mission and (worst_state := mission.worst_state) is not None:
            self._review(mission, worst_state)
        self._move_to(*values)
        verified, clipped, beta, pf, form, error, governing = self._solve(NOW, warning)
        modes = work.modes.tolist()
        if not verified:
            self.unverified_beta, error = beta, inf
        elif mission and error < self.spec.error_limit:
            mission.add(values, pf, modes)
        return (
            tier is not _FULL, clipped, beta, pf, form, error, beta, beta, pf, pf, governing,
            modes, work.headrooms.tolist(),
        )  # fmt: skip

    def _review(self, mission: PosteriorMission, state: list[float]) -> None:
        """A structure that is found weak now may have been so at the worst moment of the flight."""
        self.review_due = False
        self._move_to(*state)
        verified, _, _, pf, *_ = self._solve(WORST_STATE, inf)
        if verified:
            mission.add(state, pf, self.work.modes.tolist())
