"""A channel that learns from its sensors."""

from collections.abc import Mapping
from contextlib import suppress
from math import inf, isnan, nan

from onboard.estimate import ChannelEstimate, SensorEstimate, Status, VariableEstimate
from onboard.monitor.channel import ChannelMonitor, LearntSnapshot
from onboard.monitor.posterior import LONG_AGO
from onboard.monitor.posterior_solver import PosteriorSolver
from onboard.pack.spec import ChannelSpec, Tier

_REVIEW_PERIOD = 0.1  # s between solves of the mission's worst state, which each cost a tick
_OUTSIDE = Status.OUTSIDE
_new_tuple = tuple.__new__


class SensingChannel(ChannelMonitor):
    """What it has learnt outlasts `reset`, since the next flight is of the same structure."""

    solver: PosteriorSolver

    def __init__(self, spec: ChannelSpec) -> None:
        super().__init__(spec, PosteriorSolver(spec))
        self._updater = self.solver.updater
        self._sensors = spec.sensor_names
        self._variables = [variable.name for variable in spec.variables]
        self._awaited: set[str] = set()  # sensors whose readings were lost with an earlier pack
        self._prior_variables = {v.name: VariableEstimate(v.mean, v.std) for v in spec.variables}
        self._prior_sensors = {s.name: SensorEstimate(s.fault) for s in spec.sensors}

    def reset(self) -> None:
        super().reset()
        self._sensed_at = self._reviewed_at = -inf

    def sense(self, state: Mapping[str, float] | None, phase: str | None, now: float) -> None:
        """Take the readings in a state, if the channel's models hold there."""
        values = self._values(state, phase, None)
        if state is None or type(values) is not list:
            return
        readings = [state.get(name, nan) for name in self._sensors]
        self._updater.take(values, readings, min(now - self._sensed_at, LONG_AGO))
        self._sensed_at = now
        if now >= self._reviewed_at + _REVIEW_PERIOD:
            self._reviewed_at, self.solver.review_due = now, True
        if self._awaited:
            self._await(self._awaited.difference(state))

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
        solver.beta_prior, solver.unverified_beta = None, nan
        estimate = super().update(state, timestamp, phase, tier, seconds, confirmed)
        if estimate[0] >= _OUTSIDE:
            if not isnan(solver.unverified_beta):  # not fit to publish, but fit to warn by
                self.annunciator.observe_drained(solver.unverified_beta)
                estimate = estimate._replace(alarm=self.annunciator.observe_gap())
        elif self._updater.informed:
            estimate.variables = variables = {}
            for name, row in zip(self._variables, solver.work.variables.tolist()):  # noqa: B905
                variables[name] = _new_tuple(VariableEstimate, row)
        else:
            estimate.variables = dict(self._prior_variables)
        if solver.beta_prior is not None and self._updater.informed:
            estimate.sensors = sensors = {}
            for name, fault in zip(self._sensors, solver.work.faults.tolist()):  # noqa: B905
                sensors[name] = _new_tuple(SensorEstimate, (fault if fault >= 0.0 else None,))
        elif estimate[0] < _OUTSIDE:
            estimate.sensors = dict(self._prior_sensors)
        estimate.beta_prior = solver.beta_prior if estimate[0] < _OUTSIDE else None
        return estimate

    def rehearse(self, state: Mapping[str, float]) -> None:
        self.forget()
        if type(values := self._values(state, None, None)) is list:
            self._updater.take(values, self._updater.predict(values), LONG_AGO)

    def forget(self) -> None:
        self._updater.forget()
        self._await(set())
        self._restart_trends()

    def learnt(self) -> LearntSnapshot | None:
        updater = self._updater
        if not (updater.informed or self._awaited):
            return None
        read = (name for name, has in zip(self._sensors, updater.has_read(), strict=True) if has)
        return LearntSnapshot(
            updater.digest, updater.snapshot(), tuple(read), tuple(sorted(self._awaited))
        )

    def restore_learnt(self, saved: LearntSnapshot) -> None:
        """Sums mean nothing to another surrogate. The prior might hide what they showed, so the
        channel then gives no number until each of their sensors has read again."""
        awaited = {*saved.sensors, *saved.awaited}
        if saved.digest == self._updater.digest:
            with suppress(ValueError):
                self._updater.restore(saved.sums)
                awaited = set(saved.awaited)
        self._await(awaited.intersection(self._sensors))

    def _await(self, sensors: set[str]) -> None:
        self._awaited, self.solver.lacks_readings = sensors, bool(sensors)

    def _without_numbers(self, status: Status) -> ChannelEstimate:
        estimate = super()._without_numbers(status)
        estimate.variables = dict.fromkeys(self._variables, VariableEstimate())
        estimate.sensors = dict.fromkeys(self._sensors, SensorEstimate())
        return estimate
