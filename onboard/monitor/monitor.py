"""The monitor as a Python object: a pack in, and one estimate for each state."""

from collections.abc import Mapping
from math import isfinite, nan
from numbers import Real
from os import PathLike
from pathlib import Path
from time import perf_counter
from typing import Any

from onboard.estimate import Estimate, Status
from onboard.monitor.budget import Budget, measure_costs
from onboard.monitor.channel import ChannelMonitor
from onboard.pack.reader import Pack, PackError, read_pack

_OUTSIDE = Status.OUTSIDE


class Monitor:
    """Answers states with the reliability of each channel in a pack.

    Building one compiles, warms up and times every channel. It raises PackError for a pack that
    cannot fly, and ValueError for a budget that even the tables cannot keep. Use a monitor from
    one thread at a time.
    """

    def __init__(self, pack: str | PathLike[str] | Pack, budget_us: float = 1000.0) -> None:
        loaded = pack if isinstance(pack, Pack) else read_pack(Path(pack))
        specs = sorted(loaded.channels, key=lambda spec: -spec.settings.priority)
        try:
            self.channels = {spec.name: ChannelMonitor(spec) for spec in specs}
            costs = [measure_costs(channel, perf_counter) for channel in self.channels.values()]
        except PackError as error:
            raise PackError(f"{'the pack' if pack is loaded else pack}: {error}") from None
        self.digest = loaded.digest
        self.budget = Budget(budget_us, costs)
        self._fields = tuple(dict.fromkeys(field.name for spec in specs for field in spec.fields))
        self._order = [
            (position, name, channel, costs[position])
            for position, (name, channel) in enumerate(self.channels.items())
        ]
        self._seq = -1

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
        start = perf_counter()
        finite = {}
        for name in self._fields:
            value = state.get(name)
            if type(value) is not float:
                value = _as_float(value)
            if isfinite(value):
                finite[name] = value
        time = timestamp if type(timestamp) is float else _as_float(timestamp)
        trusted = finite if valid and isfinite(time) else None

        budget, estimates, planned = self.budget, {}, 0.0
        spent = 0.0
        for position, name, channel, costs in self._order:
            tier = budget.tier(position, spent)
            estimates[name] = estimate = channel.update(trusted, time, phase, tier)
            if estimate.status < _OUTSIDE:
                planned += costs[tier]
            spent = perf_counter() - start
        budget.record(spent, planned)
        self._seq = seq = self._seq + 1 if seq is None else seq
        fields = (seq, timestamp, spent * 1e6, estimates, finite, valid, phase)
        return tuple.__new__(Estimate, fields)

    def stale(self, timestamp: float) -> Estimate:
        """The estimate to give when no state has arrived in time."""
        estimates = {name: channel.stale() for name, channel in self.channels.items()}
        return Estimate(self._seq, timestamp, 0.0, estimates, {})

    def mark_gap(self) -> None:
        """Say that states were skipped, so that `mission_complete` turns false."""
        for channel in self.channels.values():
            if channel.mission:
                channel.mission.mark_gap()

    def reset(self) -> None:
        """Start a new flight: clear missions, alarms and trends."""
        self._seq = -1
        for channel in self.channels.values():
            channel.reset()


def _as_float(value: object) -> float:
    """A real number as a float, and anything else as NaN."""
    if isinstance(value, bool) or not isinstance(value, int | Real):
        return nan
    try:
        return float(value)
    except (OverflowError, TypeError):
        return nan
