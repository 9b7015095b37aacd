"""The time budget: what each tier costs, and which tier a channel can afford."""

import random
from collections.abc import Callable, Sequence
from itertools import accumulate
from math import inf

from onboard.estimate import Status
from onboard.monitor.channel import ChannelMonitor
from onboard.pack.reader import PackError
from onboard.pack.spec import Tier

PROBES = 16
REPEATS = 3
MISSES_FOR_PRESSURE = 3
PRESSURE_TICKS = 50

Costs = tuple[float, ...]

_TABLE, _REFINE, _FULL = Tier


class BudgetError(ValueError):
    """A budget that the pack cannot keep on this computer."""


def measure_costs(watch: ChannelMonitor, clock: Callable[[], float]) -> Costs:
    """Seconds for each tier at the dearest of some states. This also warms the channel up.

    The quickest of a few repeats counts, so that a busy moment does not inflate the cost.
    """
    generator = random.Random(0)
    costs = [0.0] * len(Tier)
    for _ in range(PROBES):
        state = {f.name: generator.uniform(f.lower, f.upper) for f in watch.spec.fields}
        for tier in Tier:
            quickest = inf
            for _ in range(REPEATS):
                watch.reset()  # a mission costs most when the state is new to it
                start = clock()
                estimate = watch.update(state, 0.0, None, tier)
                quickest = min(quickest, clock() - start)
            if estimate.status >= Status.OUTSIDE:
                raise PackError(f"channel {watch.spec.name!r} gives no finite answer at {state}")
            costs[tier] = max(costs[tier], quickest)
    watch.reset()
    return tuple(accumulate(costs, max))


class Budget:
    """Shares a tick's time among channels that are served in order of priority.

    Each channel gets the best tier that still leaves the later ones their tables. One slow tick
    costs only its own later channels. Several in a row mean that the computer is slower than it
    was measured: costs are then scaled up, until a tick is quick again or it is time to retry.
    """

    def __init__(self, microseconds: float, costs: Sequence[Costs]) -> None:
        self.microseconds = microseconds
        self.costs = costs
        self._seconds = microseconds * 1e-6
        tables = [cost[_TABLE] for cost in costs]
        if not self._seconds >= sum(tables):
            raise BudgetError(
                f"a budget of {microseconds:g} µs is too small: on this computer the tables alone "
                f"take {sum(tables) * 1e6:.1f} µs, and the full answer "
                f"{sum(cost[_FULL] for cost in costs) * 1e6:.1f} µs"
            )
        self._needs = [
            [tier + sum(tables[place + 1 :]) for tier in cost] for place, cost in enumerate(costs)
        ]
        self._slowdown = 1.0
        self._misses = 0
        self._pressure = 0

    def tier(self, place: int, spent: float) -> Tier:
        """The tier for the channel at `place`, after `spent` seconds of this tick."""
        left = (self._seconds - spent) / self._slowdown
        _, refine, full = self._needs[place]
        return _FULL if full <= left else _REFINE if refine <= left else _TABLE

    def record(self, spent: float, planned: float) -> None:
        """Learn from a tick that took `spent` seconds for work measured at `planned`."""
        if not planned:
            return
        if spent > self._seconds:
            self._misses += 1
            if self._misses >= MISSES_FOR_PRESSURE:
                self._slowdown, self._pressure = max(1.0, spent / planned), PRESSURE_TICKS
        elif self._pressure:
            self._pressure -= 1
            ratio = min(self._slowdown, spent / planned) if self._pressure else 1.0
            self._slowdown = max(1.0, ratio)
            if self._slowdown == 1.0:
                self._pressure = 0
        else:
            self._misses = 0
