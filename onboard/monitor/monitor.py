"""The monitor as a Python object: a pack in, and one estimate for each state."""

from collections.abc import Mapping
from math import inf, isfinite, nan
from numbers import Real
from os import PathLike
from pathlib import Path
from sys import intern
from time import perf_counter
from typing import Any

from onboard.estimate import Estimate, Status
from onboard.monitor.budget import Budget, measure_costs
from onboard.monitor.channel import ChannelMonitor
from onboard.monitor.clock import MAX_SECONDS, FlightClock
from onboard.monitor.guards import build_guards
from onboard.monitor.history import History
from onboard.monitor.life import LifeCurve
from onboard.monitor.sensing import SensingChannel
from onboard.monitor.stored_answers import require_stored_answers
from onboard.pack.reader import Pack, PackError, read_pack
from onboard.pack.spec import Tier

# Before an answer, the backlog gets this share of the budget's spare time, which leaves room for a
# slow solve, and at most this long, because the newest state matters most.
_CATCH_UP_SHARE, _LONGEST_CATCH_UP = 0.5, 0.002  # s

_OUTSIDE, _FULL = Status.OUTSIDE, Tier.FULL
_MINUS_INF = -inf  # comparing with the infinities is quicker than calling `isfinite`
_new_tuple = tuple.__new__


class Sample:
    """The last state that the monitor accepted. One object is reused, which is quicker."""

    __slots__ = ("finite", "phase", "seconds", "suspect", "time", "timestamp", "trusted", "valid")

    timestamp: float  # as it was given
    time: float  # as a float
    finite: dict[str, float]  # the fields that the pack uses, where they are finite numbers
    trusted: dict[str, float] | None  # those that are not suspect; None if it is flagged
    suspect: dict[str, str] | None
    valid: bool
    phase: str | None
    seconds: float  # of the flight that go unseen in a channel that cannot evaluate it


class Monitor:
    """Answers states with the reliability of each channel in a pack.

    Building one compiles, tests, warms up and times every channel. It raises PackError for a pack
    that cannot fly, and ValueError for a budget that even the tables cannot keep. Use a monitor
    from one thread at a time.

    Every state passes through `accept`, in order, and then through `answer` or `defer`.
    """

    def __init__(self, pack: str | PathLike[str] | Pack, budget_us: float = 1000.0) -> None:
        loaded = pack if isinstance(pack, Pack) else read_pack(Path(pack))
        specs = sorted(loaded.channels, key=lambda spec: -spec.settings.priority)
        try:
            self.channels = {
                spec.name: (SensingChannel if spec.sensors else ChannelMonitor)(spec)
                for spec in specs
            }
            costs = [measure_costs(channel, perf_counter) for channel in self.channels.values()]
            for channel in self.channels.values():
                require_stored_answers(channel.solver)
        except PackError as error:
            raise PackError(f"{'the pack' if pack is loaded else pack}: {error}") from None
        self.digest = loaded.digest
        self.budget = Budget(budget_us, costs)
        self.history = History(specs)
        self._histories = self.history.by_channel()
        self.lives = {
            spec.name: {
                h.name: LifeCurve(spec, h.name) for h in spec.history if h.kind == "rainflow"
            }
            for spec in specs
        }
        sent = [field.name for spec in specs for field in spec.inputs]
        sent += [name for spec in specs for name in spec.sensor_names]
        self._sensing = [c for c in self.channels.values() if isinstance(c, SensingChannel)]
        self._fields = tuple(dict.fromkeys(map(intern, [*sent, *self.history.inputs])))
        self._order = [
            (position, name, channel, costs[position], self._histories.get(name))
            for position, (name, channel) in enumerate(self.channels.items())
        ]
        self.missions = [channel.mission for channel in self.channels.values() if channel.mission]
        self._guards = build_guards(field for spec in specs for field in spec.fields)
        self.behind = False  # a channel may have a backlog
        self._seq, self.sample = -1, Sample()
        self.reset()

    def update(
        self,
        state: Mapping[str, Any],
        timestamp: float,
        *,
        valid: bool = True,
        phase: str | None = None,
        seq: int | None = None,
    ) -> Estimate:
        """The estimate for `state` at `timestamp` seconds.

        A bad value gives a status, never an exception. Without a `phase` every channel is active.
        `seq` is echoed; by default it counts calls.
        """
        self.accept(state, timestamp, valid, phase)
        return self.answer(seq)

    def accept(
        self,
        state: Mapping[str, Any],
        timestamp: float,
        valid: bool,
        phase: str | None,
        elapsed: float = 0.0,
    ) -> None:
        """Do all that must see every state in order, whether or not it will be answered.

        `elapsed` is the time since the state before on the receiver's clock, if there is one.
        """
        finite = {}
        for name in self._fields:
            value = state.get(name)
            if type(value) is not float:
                value = _as_float(value)
            if _MINUS_INF < value < inf:
                finite[name] = value
        time = timestamp if type(timestamp) is float else _as_float(timestamp)
        trusted = finite if valid and _MINUS_INF < time < inf else None
        seconds, suspect = self.clock.advance(time, elapsed), None
        if self.clock.gap and isfinite(time):
            self._end_gap(seconds)
            seconds = 0.0
        if self._guards and trusted:
            suspect, in_hindsight = self._check_sensors(trusted)
            if suspect:
                trusted = {name: value for name, value in finite.items() if name not in suspect}
                seconds += in_hindsight
                if in_hindsight:
                    self.history.distrust(suspect, in_hindsight)
        if self.history.is_kept:
            self.history.advance(finite, trusted, self.clock.duration)
        for channel in self._sensing:
            channel.sense(trusted, phase, self.clock.duration)
        sample = self.sample
        sample.timestamp, sample.time, sample.seconds = timestamp, time, seconds
        sample.finite, sample.trusted, sample.suspect = finite, trusted, suspect
        sample.valid, sample.phase = valid, phase

    def answer(self, seq: int | None, confirmed: bool = True, hurry: bool = False) -> Estimate:
        """The estimate for the last state accepted. Unless `confirmed`, it can clear no alarm.

        Some of the backlog is solved first, unless there is a `hurry`.
        """
        start = perf_counter()
        sample, budget, estimates = self.sample, self.budget, {}
        spent = planned = 0.0
        if self.behind and not hurry:
            self.catch_up(min(_CATCH_UP_SHARE * budget.spare, _LONGEST_CATCH_UP))
            spent = planned = perf_counter() - start
        for position, name, channel, costs, history in self._order:
            tier = _FULL if spent < budget.spare else budget.tier(position, spent)
            estimates[name] = found = channel.update(
                sample.trusted, sample.time, sample.phase, tier, sample.seconds, confirmed
            )
            if history is not None:
                found.history, found.history_unseen_s = history.values, history.unseen
            if found[0] < _OUTSIDE:
                planned += costs[tier]
            if tier is not _FULL and channel.backlog.states:
                self.behind = True
            spent = perf_counter() - start
        budget.record(spent, planned)
        self._seq = seq = self._seq + 1 if seq is None else seq
        fields = (
            seq,
            sample.timestamp,
            spent * 1e6,
            estimates,
            sample.finite,
            sample.valid,
            sample.phase,
        )
        estimate = _new_tuple(Estimate, fields)
        if sample.suspect or not confirmed:
            estimate.suspect, estimate.unconfirmed = sample.suspect or None, not confirmed or None
        return estimate

    def defer(self) -> None:
        """Keep the last state accepted for `catch_up`, because a newer one is waiting."""
        self.behind, sample = True, self.sample
        for channel in self.channels.values():
            channel.defer(sample.trusted, sample.phase, sample.seconds)

    def catch_up(self, seconds: float) -> None:
        """Solve states that were deferred or degraded, starting none after `seconds`."""
        deadline = perf_counter() + seconds
        while behind := [channel for channel in self.channels.values() if channel.backlog.states]:
            for channel in behind:
                if perf_counter() >= deadline:
                    return
                channel.catch_up()
        self.behind = False

    def stale(self, timestamp: float) -> Estimate:
        """The estimate to give when no state has arrived in time."""
        if isfinite(self.clock.timestamp):
            self.mark_gap()
        silence = _as_float(timestamp) - self.clock.timestamp
        for mission in self.missions:
            if mission.started and silence > 0.0:
                mission.silent_seconds = min(silence, MAX_SECONDS)
        estimates = {name: channel.stale() for name, channel in self.channels.items()}
        for name, history in self._histories.items():
            found = estimates[name]
            found.history, found.history_unseen_s = history.values, history.unseen
        return Estimate(self._seq, timestamp, 0.0, estimates, {})

    def mark_gap(self) -> None:
        """Say that states were skipped: the time up to the next one is unseen."""
        self.clock.gap = True
        for mission in self.missions:
            mission.missed |= mission.started

    def reset(self) -> None:
        """Start a new flight: clear missions, alarms, trends and lags.

        Damage stays, and so does what the sensors have shown.
        """
        self._seq, self.clock = -1, FlightClock()
        self.history.reset()
        for channel in self.channels.values():
            channel.reset()
        for guard in self._guards.values():
            guard.reset()

    def set_history(self, name: str, value: float) -> None:
        """Give a rainflow field the damage so far. Raises ValueError for a bad name or value."""
        self.history.set(name, value)

    def forget(self, channel: str | None = None) -> None:
        """Drop what the sensors have shown, in one channel or in all, as after a repair.

        Raises ValueError for a channel that has no sensors.
        """
        chosen = [each for each in self._sensing if channel in (None, each.spec.name)]
        if channel is not None and not chosen:
            raise ValueError(f"there is no channel {channel!r} with sensors")
        for each in chosen:
            each.forget()

    def take_over(self, old: "Monitor") -> None:
        """Go on from another pack's history, clock, sensors and backlogs.

        Raises HistoryError, and changes nothing, if that would lose damage.
        """
        self.history.take_over(old.history, old.clock.duration)
        self.clock, self.behind = old.clock, old.behind
        for name in self._guards.keys() & old._guards.keys():
            self._guards[name].take_over(old._guards[name])
        for name, channel in old.channels.items():
            heir = self.channels.get(name)
            same_fields = heir and heir.spec.fields == channel.spec.fields
            if heir and same_fields and (heir.mission or not channel.mission):
                while channel.backlog.states:
                    heir.backlog.add(channel.backlog.pop())

    def _end_gap(self, seconds: float) -> None:
        self.clock.gap = False
        if self.history.is_kept:
            self.history.miss_until(self.clock.duration)
        for mission in self.missions:
            if mission.started:
                mission.miss(max(seconds, mission.silent_seconds))
                mission.silent_seconds = 0.0

    def _check_sensors(self, state: Mapping[str, float]) -> tuple[dict[str, str], float]:
        """The faults by field, and for how long one that is newly found stuck was believed."""
        faults, in_hindsight = {}, 0.0
        for name, guard in self._guards.items():
            before = guard.fault
            if name in state and (fault := guard.check(state[name], self.clock)):
                faults[name] = fault
                if fault == "stuck" and before is None:
                    in_hindsight = max(in_hindsight, guard.stuck_after)
        return faults, in_hindsight


def _as_float(value: object) -> float:
    """A real number as a float, and anything else as NaN."""
    if isinstance(value, bool) or not isinstance(value, int | Real):
        return nan
    try:
        return float(value)
    except (OverflowError, TypeError):
        return nan
