"""One channel in flight: from a state to its status, numbers, alarm and headroom."""

from collections.abc import Mapping
from math import inf, isfinite
from typing import Any

from onboard.estimate import ChannelEstimate, Headroom, ModeEstimate, Status
from onboard.monitor.alarms import Annunciator
from onboard.monitor.exposure import Exposure
from onboard.monitor.solver import ChannelSolver
from onboard.monitor.trend import Trend
from onboard.pack.spec import ChannelSpec, Tier

# Looking up an enum's member, or calling a NamedTuple, costs more than the code around it.
_OK, _DEGRADED, _CLIPPED, _FULL = Status.OK, Status.DEGRADED, Status.CLIPPED, Tier.FULL
_build = tuple.__new__
_NO_MODE, _NO_HEADROOM, _NO_BETA = ModeEstimate(), Headroom(), (None,) * 10


class ChannelMonitor:
    """A channel, and all that it remembers between ticks."""

    def __init__(self, spec: ChannelSpec) -> None:
        self.spec = spec
        self._channel = ChannelSolver(spec)
        self._envelope = [(field.name, field.lower, field.upper) for field in spec.fields]
        self._phases = frozenset(spec.settings.phases)
        self._modes = list(enumerate(spec.modes))
        self._by_eta = spec.index == "eta"
        self._band_bottom = spec.settings.band[0]
        self.exposure = Exposure(self._channel.mission) if self._channel.mission else None
        self.reset()

    def reset(self) -> None:
        """Forget the flight, and every setting that did not come from the pack."""
        self.enabled = True
        self.annunciator = Annunciator(self.spec.settings)
        self._restart_trends()
        if self.exposure:
            self.exposure.reset()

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
        self, numbers: Mapping[str, float] | None, timestamp: float, phase: str | None, tier: Tier
    ) -> ChannelEstimate:
        """Judge a state. `numbers` holds its finite fields, or is None if it is not trusted."""
        if not self.enabled:
            return self._miss(Status.INACTIVE)
        if self._phases and phase is not None and phase not in self._phases:
            if self.exposure:
                self.exposure.started = True
            return self._without_numbers(Status.INACTIVE)
        if numbers is None:
            return self._miss(Status.INVALID)
        values = []
        for name, lower, upper in self._envelope:
            value = numbers.get(name, inf)
            if not lower <= value <= upper:
                all_there = all(field.name in numbers for field in self.spec.fields)
                return self._miss(Status.OUTSIDE if all_there else Status.INVALID)
            values.append(value)
        solution = self._channel.run(values, tier, self.annunciator.warning.threshold)
        return self._judge(solution, timestamp, tier)

    def stale(self) -> ChannelEstimate:
        """The estimate while no state arrives."""
        if self.exposure:
            self.exposure.interrupt()
        return self._without_numbers(Status.STALE if self.enabled else Status.INACTIVE)

    def _judge(self, solution: tuple[Any, ...], timestamp: float, tier: Tier) -> ChannelEstimate:
        (
            degraded, clipped, beta, pf, form, error, lower, upper, pf_lower, pf_upper,
            lowest, modes, rooms,
        ) = solution  # fmt: skip
        total = sum(modes, beta + pf + form + error + lower + upper + pf_lower + pf_upper)
        for up, down, _, _ in rooms:
            total += up + down
        if not isfinite(total) or error < 0.0:
            return self._miss(Status.INVALID)

        status = _DEGRADED if degraded else _CLIPPED if clipped else _OK
        # At the bottom of the band the true index may be anything lower.
        alarm = self.annunciator.observe(lower - error if lower > self._band_bottom else -inf)
        governing = self._modes[lowest][1]
        headroom = self._headroom(rooms, timestamp) if rooms else None
        if self._by_eta:
            by_mode = {name: _build(ModeEstimate, (None, modes[i])) for i, name in self._modes}
            head = (status, alarm, "eta", by_mode, governing, headroom)
            return _build(ChannelEstimate, (*head, *_NO_BETA, beta, error))
        by_mode = {}
        for i, name in self._modes:
            by_mode[name] = _build(ModeEstimate, (modes[i], None))
        pf_mission = complete = None
        if exposure := self.exposure:
            pf_mission, complete = exposure.observe(pf, tier is _FULL), exposure.complete
        fields = (
            status, alarm, "beta", by_mode, governing, headroom, pf_mission, complete,
            beta, pf, form, error, lower, upper, pf_lower, pf_upper, None, None,
        )  # fmt: skip
        return _build(ChannelEstimate, fields)

    def _headroom(self, rooms: list[list[float]], timestamp: float) -> dict[str, Headroom]:
        headroom = {}
        for i, name, trend in self._trends:
            up, down, up_edge, down_edge = rooms[i]
            up_ends, down_ends = up_edge > 0.0, down_edge > 0.0
            time = trend.time_left(timestamp, up, down, up_ends, down_ends)
            headroom[name] = _build(Headroom, (up, down, up_ends, down_ends, time))
        return headroom

    def _miss(self, status: Status) -> ChannelEstimate:
        if self.exposure:
            self.exposure.miss()
        return self._without_numbers(status)

    def _without_numbers(self, status: Status) -> ChannelEstimate:
        spec = self.spec
        return ChannelEstimate(
            status,
            self.annunciator.observe_gap(),
            spec.index,
            dict.fromkeys(spec.modes, _NO_MODE),
            headroom=dict.fromkeys(spec.settings.headroom, _NO_HEADROOM) or None,
            mission_complete=self.exposure.complete if self.exposure else None,
        )

    def _restart_trends(self) -> None:
        self._trends = [(i, name, Trend()) for i, name in enumerate(self.spec.settings.headroom)]
