"""The numbers of a channel with sensors: the typed layer over the posterior's tick."""

from collections.abc import Sequence
from functools import partial
from math import inf, nan
from struct import Struct
from typing import Any

import numpy as np

from onboard.estimate import SensorEstimate, VariableEstimate
from onboard.kernels.jit import bind
from onboard.kernels.pinning import pin
from onboard.kernels.posterior.memory import FIRST_HEADROOM_SLOT, NOW, SLOTS_PER_FIELD, WORST_STATE
from onboard.kernels.posterior.tick import tick
from onboard.kernels.posterior.workspace import Workspace
from onboard.monitor.posterior import LONG_AGO, Updater
from onboard.monitor.posterior_mission import PosteriorMission
from onboard.monitor.solver import ChannelSolver, Solution
from onboard.pack.spec import ChannelSpec, Tier

_BETA, _PF, _ERROR = map(Solution._fields.index, ("beta", "pf", "beta_error"))
_TABLE, _FULL = Tier.TABLE, Tier.FULL
_new_tuple = tuple.__new__  # quicker than calling a NamedTuple


class PosteriorSolver(ChannelSolver):
    """Answers from the prior until there is a reading, and from the posterior ever after.

    Every table is the prior's, so the posterior is solved at every tier. A lower tier saves only
    the time of `beta_prior`.
    """

    review_due = False  # the mission's worst state should be solved again
    beta_prior = nan  # of the last state
    unverified_beta: float | None = None  # the last that was solved and withheld

    def __init__(self, spec: ChannelSpec) -> None:
        super().__init__(spec)
        names = [field.name for field in spec.fields]
        positions = np.array([names.index(name) for name in spec.settings.headroom], np.int64)
        slots = FIRST_HEADROOM_SLOT + SLOTS_PER_FIELD * len(positions)
        self.updater = Updater(spec, self.engine.surrogate, slots)
        self._work = work = Workspace(
            self.engine,
            np.array(spec.arrays["posterior_error"], float),
            positions,
            crossings=np.full((len(positions), 2, 2), nan),
            state=np.zeros(len(names)),
            modes=np.zeros(len(spec.modes)),
            headrooms=np.zeros((len(positions), 4)),
            variables=np.zeros((len(spec.variables), 2)),
            faults=np.zeros(len(spec.sensors)),
        )
        arguments = self.updater.kernels, pin(work)
        self._solve = partial(bind(tick, *arguments, 0, 0.0), *arguments)
        self._move_to = partial(Struct(f"{len(names)}d").pack_into, work.state.data, 0)
        self._mission = None
        if self.accumulator:
            self._mission = PosteriorMission(self.accumulator, len(names), len(spec.modes))
            self.accumulator = self._mission
        self._variables = {v.name: VariableEstimate(v.mean, v.std) for v in spec.variables}
        self._sensors = {sensor.name: SensorEstimate(sensor.fault) for sensor in spec.sensors}
        self._error_limit = spec.error_limit
        # Then a higher tier would add only the prior's first-order β, which is not published.
        self._table_is_prior = self.engine.presampled and not self._mission

    def run(self, tier: Tier, warning: float) -> tuple[Any, ...]:
        updater, mission, values = self.updater, self._mission, self.state
        if updater.informed:  # an infinite threshold seeks no headroom
            prior = self._tick(_TABLE if self._table_is_prior else tier, inf)
        else:
            prior = self._tick(tier, warning)
        self.beta_prior = prior[_BETA]
        if updater.awaited or prior[_ERROR] >= self._error_limit:
            return (*prior[:_ERROR], inf, *prior[_ERROR + 1 :], self._modes(), self._headrooms())
        if updater.informed:
            return self._run_posterior(values, tier, warning)
        if mission:
            mission.add(values, prior[_PF], self._modes())
        return (*prior, self._modes(), self._headrooms())

    def variables(self) -> dict[str, VariableEstimate]:
        """Each variable as the last answer had it."""
        variables = self._variables.copy()
        if self.updater.informed:
            for name, row in zip(self._variables, self._work.variables.tolist()):  # noqa: B905
                variables[name] = _new_tuple(VariableEstimate, row)
        return variables

    def sensors(self) -> dict[str, SensorEstimate]:
        """Each sensor as the last answer had it."""
        sensors = self._sensors.copy()
        if self.updater.informed:
            faults, ages = self._work.faults.tolist(), self.updater.ages.tolist()
            for name, fault, age in zip(self._sensors, faults, ages):  # noqa: B905
                known = fault if fault >= 0.0 else None, age if age < LONG_AGO else None
                sensors[name] = _new_tuple(SensorEstimate, known)
        return sensors

    def _run_posterior(
        self, values: Sequence[float], tier: Tier, warning: float
    ) -> tuple[Any, ...]:
        mission, work = self._mission, self._work
        if self.review_due and mission and (worst_state := mission.worst_state) is not None:
            self._review(mission, worst_state)
        self._move_to(*values)
        verified, clipped, beta, pf, form, error, governing = self._solve(NOW, warning)
        modes = work.modes.tolist()
        if not (verified and error < self._error_limit):
            self.unverified_beta, error = beta, inf
        elif mission:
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
            mission.add(state, pf, self._work.modes.tolist())
