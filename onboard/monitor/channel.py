"""One channel in flight: from a state to its status, numbers, alarm and headroom."""

from collections.abc import Mapping
from math import inf, isfinite
from sys import float_info
from typing import Any

from onboard.estimate import ChannelEstimate, Headroom, ModeEstimate, Status
from onboard.monitor.alarms import Annunciator
from onboard.monitor.mission import Mission
from onboard.monitor.solver import ChannelSolver
from onboard.monitor.trend import Trend
from onboard.pack.spec import ChannelSpec, Tier

# Looking up an enum's member, or calling a NamedTuple, costs more than the code around it.
_OK, _DEGRADED, _CLIPPED, _FULL = Status.OK, Status.DEGRADED, Status.CLIPPED, Tier.FULL
_LARGEST = float_info.max
_new_tuple = tuple.__new__
_NO_MODE, _NO_HEADROOM, _NO_BETA = ModeEstimate(), Headroom(), (None,) * 10


class ChannelMonitor:
    """A channel's solver, with the alarm, mission and trends that last from tick to tick."""

    def __init__(self, spec: ChannelSpec) -> None:
        self.spec = spec
        self._solver = ChannelSolver(spec)
        self._envelope = [
            (f.name, *((-_LARGEST, _LARGEST) if f.values else (f.lower, f.upper)))
            for f in spec.fields
        ]
        self._discrete = [(i, field) for i, field in enumerate(spec.fields) if field.values]
        self._phases = frozenset(spec.settings.phases)
        self._modes = list(enumerate(spec.modes))
        self._is_eta = spec.index == "eta"
        self._band_bottom, self._error_limit = spec.settings.band[0], spec.error_limit
        accumulator = self._solver.accumulator
        self.mission = Mission(accumulator) if accumulator else None
        self.reset()

    def reset(self) -> None:
        """Start a new flight, with the pack's own settings."""
        self.enabled = True
        self.annunciator = Annunciator(self.spec.settings)
        self._restart_trends()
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
        self, state: Mapping[str, float] | None, timestamp: float, phase: str | None, tier: Tier
    ) -> ChannelEstimate:
        """The estimate for `state`, which holds the finite fields, or is None if invalid."""
        if not self.enabled:
            return self._not_evaluated(Status.INACTIVE)
        if self._phases and phase is not None and phase not in self._phases:
            if self.mission:
                self.mission.started = True
            return self._without_numbers(Status.INACTIVE)
        if state is None:
            return self._not_evaluated(Status.INVALID)
        values = []
        for name, lower, upper in self._envelope:
            value = state.get(name, inf)
            if not lower <= value <= upper:
                all_present = all(field.name in state for field in self.spec.fields)
                return self._not_evaluated(Status.OUTSIDE if all_present else Status.INVALID)
            values.append(value)
        for i, field in self._discrete:
            if (admitted := field.admit(values[i])) is None:
                return self._not_evaluated(Status.OUTSIDE)
            values[i] = admitted
        solution = self._solver.run(values, tier, self.annunciator.warning.threshold)
        return self._estimate(solution, timestamp, tier)

    def stale(self) -> ChannelEstimate:
        """The estimate while no state arrives."""
        if self.mission:
            self.mission.mark_gap()
        return self._without_numbers(Status.STALE if self.enabled else Status.INACTIVE)

    def _estimate(self, solution: tuple[Any, ...], timestamp: float, tier: Tier) -> ChannelEstimate:
        (
            degraded, clipped, beta, pf, form, error, lower, upper, pf_lower, pf_upper,
            governing_mode, modes, headrooms,
        ) = solution  # fmt: skip
        if error >= self._error_limit:
            return self._not_evaluated(Status.OUTSIDE)
        # The sum is finite only if every term is.
        total = sum(modes, beta + pf + form + error + lower + upper + pf_lower + pf_upper)
        for up, down, _, _ in headrooms:
            total += up + down
        if not isfinite(total) or error < 0.0:
            return self._not_evaluated(Status.INVALID)

        status, worst = _DEGRADED if degraded else _CLIPPED if clipped else _OK, lower - error
        if lower <= self._band_bottom:  # the true index may be anything lower
            status, worst = _CLIPPED if clipped else status, -inf
        alarm = self.annunciator.observe(worst)
        governing = self._modes[governing_mode][1]
        headroom = self._headroom(headrooms, timestamp) if headrooms else None
        if self._is_eta:
            by_mode = {name: _new_tuple(ModeEstimate, (None, modes[i])) for i, name in self._modes}
            head = (status, alarm, "eta", by_mode, governing, headroom)
            return _new_tuple(ChannelEstimate, (*head, *_NO_BETA, beta, error))
        by_mode = {}
        for i, name in self._modes:
            by_mode[name] = _new_tuple(ModeEstimate, (modes[i], None))
        pf_mission = complete = None
        if mission := self.mission:
            pf_mission, complete = mission.observe(pf, tier is _FULL), mission.complete
        fields = (
            status, alarm, "beta", by_mode, governing, headroom, pf_mission, complete,
            beta, pf, form, error, lower, upper, pf_lower, pf_upper, None, None,
        )  # fmt: skip
        return _new_tuple(ChannelEstimate, fields)

    def _headroom(self, headrooms: list[list[float]], timestamp: float) -> dict[str, Headroom]:
        headroom = {}
        for i, name, trend in self._trends:
            up, down, up_edge, down_edge = headrooms[i]
            up_at_edge, down_at_edge = up_edge > 0.0, down_edge > 0.0
            time = trend.time_left(timestamp, up, down, up_at_edge, down_at_edge)
            headroom[name] = _new_tuple(Headroom, (up, down, up_at_edge, down_at_edge, time))
        return headroom

    def _not_evaluated(self, status: Status) -> ChannelEstimate:
        """An estimate without numbers, which leaves a gap in the mission."""
        if self.mission:
            self.mission.mark_incomplete()
        return self._without_numbers(status)

    def _without_numbers(self, status: Status) -> ChannelEstimate:
        spec = self.spec
        return ChannelEstimate(
            status,
            self.annunciator.observe_gap(),
            spec.index,
            dict.fromkeys(spec.modes, _NO_MODE),
            headroom=dict.fromkeys(spec.settings.headroom, _NO_HEADROOM) or None,
            mission_complete=self.mission.complete if self.mission else None,
        )

    def _restart_trends(self) -> None:
        self._trends = [(i, name, Trend()) for i, name in enumerate(self.spec.settings.headroom)]
