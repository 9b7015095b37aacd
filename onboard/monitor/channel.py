"""One channel in flight: from a state to its status, numbers, alarm and headroom."""

from collections.abc import Mapping
from math import asinh, inf, isfinite
from sys import float_info, intern
from typing import NamedTuple

from onboard.estimate import ChannelEstimate, Headroom, ModeEstimate, Status
from onboard.monitor.alarms import Annunciator
from onboard.monitor.backlog import Backlog, Deferred
from onboard.monitor.mission import Mission
from onboard.monitor.solver import ChannelSolver
from onboard.monitor.trend import Trend
from onboard.pack.spec import ChannelSpec, Tier, phase_key

# Looking up an enum's member, or calling a NamedTuple, costs more than the code around it.
_OK, _DEGRADED, _CLIPPED, _FULL = Status.OK, Status.DEGRADED, Status.CLIPPED, Tier.FULL
_LARGEST = float_info.max
_new_tuple = tuple.__new__
_NO_BETA = (None,) * 10  # from `pf_mission` to `pf_upper`
_NO_NUMBERS = (None,) * 10  # from `beta` on


class LearntSnapshot(NamedTuple):
    """What a channel has learnt from readings."""

    digest: str  # of the sensors' surrogates, for which alone `sums` are valid
    sums: bytes
    sensors: tuple[str, ...]  # that have had a reading
    awaited: tuple[str, ...]  # whose readings were lost with an earlier pack


class ChannelMonitor:
    """A channel's solver, with the alarm, mission and trends that last from tick to tick."""

    def __init__(self, spec: ChannelSpec, solver: ChannelSolver | None = None) -> None:
        self.spec = spec
        self.solver = solver = solver or ChannelSolver(spec)
        self._envelope = [
            (i, intern(f.name), *((-_LARGEST, _LARGEST) if f.values else (f.lower, f.upper)))
            for i, f in enumerate(spec.fields)
        ]
        self._discrete = [(i, field) for i, field in enumerate(spec.fields) if field.values]
        self._knees = [(i, field.knee) for i, field in enumerate(spec.fields) if field.knee]
        names = [field.name for field in spec.fields]
        self._scaled_headrooms = [
            (row, i, spec.fields[i])
            for row, i in enumerate(map(names.index, spec.settings.headroom))
            if spec.fields[i].knee
        ]
        self._is_plain = not (self._discrete or self._knees)
        self._phases = frozenset(map(phase_key, spec.settings.phases))
        self._modes, self._mode_names = list(enumerate(spec.modes)), spec.modes
        self._no_modes = dict.fromkeys(spec.modes, ModeEstimate())
        self._no_headroom = dict.fromkeys(spec.settings.headroom, Headroom())
        self._is_eta = spec.index == "eta"
        self._band_bottom, self._error_limit = spec.settings.band[0], spec.error_limit
        self.backlog = Backlog()
        self.mission = None
        if solver.accumulator:
            self.mission = Mission(solver.accumulator, solver.upper_accumulator, self.backlog)
        self.reset()

    def reset(self) -> None:
        """Start a new flight, with the pack's own settings."""
        self.enabled = True
        self.annunciator = Annunciator(self.spec.settings)
        self._restart_trends()
        self.backlog.clear()
        if self.mission:
            self.mission.reset()

    def set_thresholds(self, caution: float, warning: float) -> None:
        """Move the thresholds. A raised alarm still has to clear in the usual way."""
        lowest, highest = self.spec.settings.band
        if not lowest <= warning <= caution <= highest:
            raise ValueError(
                f"thresholds must keep {lowest:g} <= warning <= caution <= {highest:g}; "
                f"got warning {warning:g} and caution {caution:g}"
            )
        self.annunciator.caution.threshold = caution
        self.annunciator.warning.threshold = warning
        self._restart_trends()

    def update(
        self,
        state: Mapping[str, float] | None,
        timestamp: float,
        phase: str | None,
        tier: Tier,
        seconds: float = 0.0,
        confirmed: bool = True,
    ) -> ChannelEstimate:
        """The estimate for `state`, which holds the trusted fields, or is None if it is flagged.

        It stands for `seconds` of the flight. Unless it is `confirmed`, it may be an old one.
        """
        if refusal := self._load(state, phase, seconds):
            return self._without_numbers(refusal)
        (
            degraded, clipped, beta, pf, form, error, lower, upper, pf_lower, pf_upper,
            governing_mode, modes, headrooms,
        ) = self.solver.run(tier, self.annunciator.warning.threshold)  # fmt: skip
        if error >= self._error_limit:
            return self._without_numbers(self._missed(Status.OUTSIDE, seconds))
        total = beta + form + error + lower + upper  # each pf follows from an index
        by_mode, is_eta = {}, self._is_eta
        for i, name in self._modes:
            total += (index := modes[i])
            by_mode[name] = _new_tuple(ModeEstimate, (None, index) if is_eta else (index, None))
        for up, down, _, _ in headrooms:
            total += up + down
        if total - total != 0.0 or error < 0.0:  # NaN, unless every term is finite
            return self._without_numbers(self._missed(Status.INVALID, seconds))

        status, worst = _DEGRADED if degraded else _CLIPPED if clipped else _OK, lower - error
        mission_upper = pf_upper
        if lower <= self._band_bottom:  # the true index may be anything lower
            status, worst, mission_upper = _CLIPPED if clipped else status, -inf, 1.0
        annunciator = self.annunciator
        alarm = annunciator.observe(worst) if confirmed else annunciator.observe_unconfirmed(worst)
        governing = self._mode_names[governing_mode]
        headroom = self._headroom(headrooms, timestamp) if headrooms else None
        if is_eta:
            head = (status, alarm, "eta", by_mode, governing, headroom)
            return _new_tuple(ChannelEstimate, head + _NO_BETA + (beta, error))
        pf_mission = complete = None
        if mission := self.mission:
            if tier is not _FULL:
                self._queue(Deferred(list(self.solver.state), seconds, answered=True))
            mission.observe(pf, mission_upper)
            pf_mission, complete = mission.pf, mission.is_complete()
        fields = (
            status, alarm, "beta", by_mode, governing, headroom, pf_mission, complete,
            beta, pf, form, error, lower, upper, pf_lower, pf_upper, None, None,
        )  # fmt: skip
        estimate = _new_tuple(ChannelEstimate, fields)
        if mission:
            estimate.pf_mission_upper = mission.pf_upper
            estimate.mission_unseen_s = 0.0 if complete else mission.unseen_seconds
        return estimate

    def defer(self, state: Mapping[str, float] | None, phase: str | None, seconds: float) -> None:
        """Keep a state that gets no answer, for `catch_up`."""
        if not self._load(state, phase, seconds):
            self._queue(Deferred(list(self.solver.state), seconds, answered=False))

    def catch_up(self) -> None:
        """Solve the oldest state of the backlog, for the mission and for a danger in it."""
        values, seconds, answered = self.backlog.pop()
        found = self.solver.solve(values, _FULL, inf)  # no headroom is sought
        worst = found.beta_lower - found.beta_error
        if not (0.0 <= found.beta_error < self._error_limit and isfinite(worst + found.pf)):
            self._missed(Status.OUTSIDE, seconds)
            return
        below_band = found.beta_lower <= self._band_bottom
        if not answered:
            self.annunciator.observe_drained(-inf if below_band else worst)
        if self.mission:
            self.mission.observe(found.pf, 1.0 if below_band else found.pf_upper)

    def stale(self) -> ChannelEstimate:
        """The estimate while no state arrives."""
        return self._without_numbers(Status.STALE if self.enabled else Status.INACTIVE)

    def rehearse(self, state: Mapping[str, float]) -> None:
        """Prepare for a timed update at `state`. A channel with sensors makes up readings."""

    def forget(self) -> None:
        """Drop all that was learnt from readings, if the channel has sensors."""

    def learnt(self) -> LearntSnapshot | None:
        return None

    def restore_learnt(self, saved: LearntSnapshot) -> None:
        """Go on from what `learnt` gave, in this channel or in an earlier version of it."""

    def _load(
        self, state: Mapping[str, float] | None, phase: str | None, seconds: float | None
    ) -> Status | None:
        """Put the fields in the solver's `state`, or return the reason why they get no number.

        Without `seconds`, the mission is left alone.
        """
        if not self.enabled:
            return self._missed(Status.INACTIVE, seconds)
        if state is None:  # then its phase is not to be trusted either
            return self._missed(Status.INVALID, seconds)
        phases = self._phases
        if phase is not None and phases and phase not in phases and phase_key(phase) not in phases:
            if self.mission and seconds is not None:
                self.mission.started = True
            return Status.INACTIVE
        values = self.solver.state
        for i, name, lower, upper in self._envelope:
            value = state.get(name, inf)
            if not lower <= value <= upper:
                all_present = all(field.name in state for field in self.spec.fields)
                return self._missed(Status.OUTSIDE if all_present else Status.INVALID, seconds)
            values[i] = value
        if self._is_plain:
            return None
        for i, knee in self._knees:
            values[i] = asinh(values[i] / knee)
        for i, field in self._discrete:
            if (admitted := field.admit(values[i])) is None:
                return self._missed(Status.OUTSIDE, seconds)
            values[i] = admitted
        return None

    def _queue(self, state: Deferred) -> None:
        dropped = self.backlog.add(state)
        if self.mission:
            self.mission.started = True
            if dropped:
                self.mission.miss(dropped.seconds)

    def _headroom(self, headrooms: list[list[float]], timestamp: float) -> dict[str, Headroom]:
        for row, i, field in self._scaled_headrooms:
            (up, down, *edges), at = headrooms[row], self.solver.state[i]
            value = field.value_at(at)
            up, down = field.value_at(at + up) - value, value - field.value_at(at - down)
            headrooms[row] = [up, down, *edges]
        headroom = {}
        for i, name, trend in self._trends:
            up, down, up_edge, down_edge = headrooms[i]
            up_at_edge, down_at_edge = up_edge > 0.0, down_edge > 0.0
            time = trend.time_left(timestamp, up, down, up_at_edge, down_at_edge)
            headroom[name] = _new_tuple(Headroom, (up, down, up_at_edge, down_at_edge, time))
        return headroom

    def _missed(self, status: Status, seconds: float | None) -> Status:
        """Pass on a status without numbers, which leaves `seconds` of the mission unseen."""
        if self.mission and seconds is not None:
            self.mission.miss(seconds)
        return status

    def _without_numbers(self, status: Status) -> ChannelEstimate:
        alarm, modes = self.annunciator.observe_gap(), self._no_modes.copy()
        headroom = self._no_headroom.copy() if self._no_headroom else None
        complete = self.mission.is_complete() if self.mission else None
        head = (status, alarm, self.spec.index, modes, None, headroom, None, complete)
        return _new_tuple(ChannelEstimate, head + _NO_NUMBERS)

    def _restart_trends(self) -> None:
        self._trends = [(i, name, Trend()) for i, name in enumerate(self.spec.settings.headroom)]
