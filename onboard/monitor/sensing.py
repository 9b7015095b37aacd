"""A channel that learns from its sensors."""

from collections.abc import Mapping
from math import inf, isnan, nan

from onboard.estimate import ChannelEstimate, SensorEstimate, Status, VariableEstimate
from onboard.monitor.channel import ChannelMonitor, LearntSnapshot
from onboard.monitor.posterior import LONG_AGO
from onboard.monitor.posterior_solver import PosteriorSolver
from onboard.pack.spec import ChannelSpec, Tier

_REVIEW_PERIOD = 0.1  # s between solves of the mission's worst state, which each cost a tick
_OUTSIDE = Status.OUTSIDE


class SensingChannel(ChannelMonitor):
    """`sense` learns from every state, and `update` answers some of them from the posterior.

    What it has learnt outlasts `reset`, since the next flight is of the same structure.
    """

    solver: PosteriorSolver

    def __init__(self, spec: ChannelSpec) -> None:
        super().__init__(spec, PosteriorSolver(spec))
        self._updater, self._sensors = self.solver.updater, spec.sensor_names

    def reset(self) -> None:
        super().reset()
        self._sensed_at = self._reviewed_at = -inf

    def sense(self, state: Mapping[str, float] | None, phase: str | None, now: float) -> None:
        """Take the readings in a state, if the channel's models hold there."""
        if state is None or self._load(state, phase, None):
            return
        readings = [state.get(name, nan) for name in self._sensors]
        self._updater.take(self.solver.state, readings, min(now - self._sensed_at, LONG_AGO))
        self._sensed_at = now
        if now >= self._reviewed_at + _REVIEW_PERIOD:
            self._reviewed_at, self.solver.review_due = now, True

    def update(
        self,
        state: Mapping[str, float] | None,
        timestamp: float,
        phase: str | None,
        tier: Tier,
        seconds: float = 0.0,
        confirmed: bool = True,
    ) -> ChannelEstimate:
        solver = self.solver
        solver.unverified_beta = None  # in case this state is not solved at all
        estimate = ChannelMonitor.update(self, state, timestamp, phase, tier, seconds, confirmed)
        if estimate.status < _OUTSIDE:
            estimate.beta_prior = solver.beta_prior
            estimate.variables, estimate.sensors = solver.variables(), solver.sensors()
        elif solver.unverified_beta is not None:
            return self._withheld(estimate, solver.unverified_beta)
        return estimate

    def rehearse(self, state: Mapping[str, float]) -> None:
        self.forget()
        if not self._load(state, None, None):
            values = list(self.solver.state)
            self._updater.take(values, self._updater.predict(values), LONG_AGO)

    def forget(self) -> None:
        self._updater.forget()
        self._restart_trends()

    def learnt(self) -> LearntSnapshot | None:
        return self._updater.snapshot()

    def restore_learnt(self, saved: LearntSnapshot) -> None:
        self._updater.restore(saved)

    def _withheld(self, estimate: ChannelEstimate, beta: float) -> ChannelEstimate:
        """A β that is not fit to publish is fit to warn by. The sensors' health may say why."""
        if not isnan(beta):
            self.annunciator.observe_drained(beta)
            estimate = estimate._replace(alarm=self.annunciator.observe_gap())
        estimate.sensors = self.solver.sensors()
        return estimate

    def _without_numbers(self, status: Status) -> ChannelEstimate:
        estimate = super()._without_numbers(status)
        estimate.variables = {variable.name: VariableEstimate() for variable in self.spec.variables}
        estimate.sensors = dict.fromkeys(self._sensors, SensorEstimate())
        return estimate
