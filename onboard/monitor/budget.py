"""The time budget: what each tier costs, and which tier a channel can afford."""

import random
from collections.abc import Callable, Sequence
from itertools import accumulate
from math import inf

from onboard.estimate import Status
from onboard.monitor.channel import ChannelMonitor
from onboard.pack.reader import PackError
from onboard.pack.spec import Field, Tier

# More states are likelier to include a slow one, and more repeats to include an undisturbed run.
# Both lengthen the start.
TIMED_STATES = 16
TIMING_REPEATS = 3
_MOST_DRAWS = 1024  # of states, in search of those at which the channel gives a number
MISSES_FOR_OVERLOAD = 3  # in a row; one or two may be a passing interruption
OVERLOAD_TICKS = 50  # then the measured costs are tried again, at the risk of one more miss

Costs = tuple[float, ...]  # seconds, by tier

_TABLE, _REFINE, _FULL = Tier


class BudgetError(ValueError):
    """A budget that the pack cannot keep on this computer."""


def measure_costs(channel: ChannelMonitor, clock: Callable[[], float]) -> Costs:
    """The slowest measured time of each tier, in seconds, over a few sample states.

    At each state the quickest of a few repeats counts, so that a busy moment does not inflate the
    cost. This also warms the channel up.
    """
    generator = random.Random(0)
    costs = [0.0] * len(Tier)
    timed = 0
    for _ in range(_MOST_DRAWS):
        state = {field.name: _draw(field, generator) for field in channel.spec.fields}
        for tier in Tier:
            quickest = inf
            for _ in range(TIMING_REPEATS):
                channel.reset()  # a mission costs most when the state is new to it
                channel.rehearse(state)
                start = clock()
                estimate = channel.update(state, 0.0, None, tier)
                quickest = min(quickest, clock() - start)
            if estimate.status is Status.INVALID:
                raise PackError(f"channel {channel.spec.name!r} gives no finite answer at {state}")
            costs[tier] = max(costs[tier], quickest)
        timed += estimate.status is not Status.OUTSIDE
        if timed == TIMED_STATES:
            break
    channel.reset()
    channel.forget()
    return tuple(accumulate(costs, max))


def _draw(field: Field, generator: random.Random) -> float:
    if field.values:
        return generator.choice(field.values)
    return field.value_at(generator.uniform(*map(field.coordinate, (field.lower, field.upper))))


class Budget:
    """Shares a tick's time among channels that are served in order of priority.

    Each channel gets the best tier that leaves the later ones time for their table tier. One slow
    tick degrades only the later channels of that tick. Several in a row are an overload: the
    costs are then scaled up, until a tick is quick again or `OVERLOAD_TICKS` have passed.

    `spare` is the seconds of a tick that are left when every channel has its full tier. Until so
    much is spent, `tier` gives them all that tier.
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
        self._time_needed = [
            [tier + sum(tables[position + 1 :]) for tier in cost]
            for position, cost in enumerate(costs)
        ]
        self._full_time = sum(cost[_FULL] for cost in costs)
        self._scale_costs(1.0)
        self._misses = 0
        self._overload_ticks_left = 0

    def tier(self, position: int, spent: float) -> Tier:
        """The tier for the channel at `position`, after `spent` seconds of this tick."""
        left = (self._seconds - spent) / self._slowdown
        _, refine, full = self._time_needed[position]
        return _FULL if full <= left else _REFINE if refine <= left else _TABLE

    def record(self, spent: float, planned: float) -> None:
        """Update the slowdown from a tick that took `spent` seconds for `planned` seconds' work."""
        if not planned:
            return
        if spent > self._seconds:
            self._misses += 1
            if self._misses >= MISSES_FOR_OVERLOAD:
                self._scale_costs(spent / planned)
                self._overload_ticks_left = OVERLOAD_TICKS
        elif self._overload_ticks_left:
            self._overload_ticks_left -= 1
            ratio = min(self._slowdown, spent / planned) if self._overload_ticks_left else 1.0
            self._scale_costs(ratio)
            if self._slowdown == 1.0:
                self._overload_ticks_left = 0
        else:
            self._misses = 0

    def _scale_costs(self, slowdown: float) -> None:
        self._slowdown = max(1.0, slowdown)
        self.spare = self._seconds - self._slowdown * self._full_time
