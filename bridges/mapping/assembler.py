"""Whole states from messages that each bring a few values, at their own rates."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from bridges.mapping.plan import Plan
from bridges.mapping.state_map import PHASE, TIME
from ground.errors import InputError
from onboard.pack.spec import Field

DEFAULT_HOLD = 1.0  # s: two periods of an autopilot's usual telemetry
SECONDS = Field(TIME, 0.0, math.inf, "s")


class Record(NamedTuple):
    """The wanted values of one message, by their columns' keys."""

    values: Mapping[str, float]
    after_gap: bool = False  # messages before it were lost


class State(NamedTuple):
    time: float  # NaN while the vehicle's clock, if it is mapped, has no value
    values: dict[str, float]
    valid: bool
    phase: str | None
    after_gap: bool
    fresh_for: float  # s until the first of its values is too old
    lacking: list[str]  # what has no value, in words


class Assembler:
    """Makes a state of each record that has the trigger, or else any field's or sensor's column.

    If the map names the vehicle's clock, a value must be fresh both on that and since it arrived.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, given = plan, plan.map
        self._triggers = {plan.find(given.trigger).key} if given.trigger.text else {*plan.columns}
        if not self._triggers:
            raise InputError("every field is a constant, so no message would make a state")
        if given.time.unit and not given.time.text:
            raise InputError("--unit time=… needs a column, as --map time=COLUMN")
        self._clock = plan.formula(given.time, SECONDS) if given.time.text else None
        self._phase = plan.find(given.phase) if given.phase.text else None
        self._since_arrival = plan.new_hold(DEFAULT_HOLD)
        self._on_clock = plan.new_hold(DEFAULT_HOLD)
        self._longest_step = max(map(self._on_clock.limit, plan.needed or self._triggers))
        self._new: set[str] = set()
        self._after_gap, self._time = False, math.nan
        self.keys = {*plan.columns, *self._triggers}
        self.sources = ({TIME: self._clock.description} if self._clock else {}) | plan.sources
        if self._phase:
            if not (given.phases or self._phase.enumeration):
                cause = f"{self._phase.label} is a number; name its codes under [phases] in a map"
                raise InputError(given.phase.place + cause)
            self.keys.add(self._phase.key)
            self.sources[PHASE] = self._phase.label

    def take(self, record: Record, arrival: float) -> State | None:
        self._after_gap |= record.after_gap
        if not record.values:
            return None
        self._new.update(record.values)
        self._since_arrival.update(record.values, arrival)
        values, time = self._since_arrival.at(arrival), arrival
        if self._clock:
            time = self._clock(values)
            self._on_clock.update(record.values, time)
            values = {key: value for key, value in self._on_clock.at(time).items() if key in values}
        if self._triggers.isdisjoint(record.values):
            return None
        return self._state(values, time, arrival)

    def _state(self, values: Mapping[str, float], time: float, arrival: float) -> State:
        plan, step = self._plan, time - self._time
        numbers = plan.state(values, self._new)
        after_gap = self._after_gap or step < 0 or step > self._longest_step
        self._new, self._after_gap, self._time = set(), False, time
        expiry = min(map(self._since_arrival.expiry, plan.needed), default=math.inf)
        valid, phase = plan.is_valid(values), self._phase_of(values)
        lacking = ["no reading for time"] if math.isnan(time) else self._lacking(values, numbers)
        return State(time, numbers, valid, phase, after_gap, expiry - arrival, lacking)

    def _lacking(self, values: Mapping[str, float], numbers: Mapping[str, float]) -> list[str]:
        too_old = sorted(self._plan.needed - values.keys())
        return [self._plan.too_old(key, self._on_clock) for key in too_old] or [
            f"no reading for {name}" for name, number in numbers.items() if math.isnan(number)
        ]

    def _phase_of(self, values: Mapping[str, float]) -> str | None:
        """An old or unknown code gives no phase, which leaves every channel active."""
        if not self._phase:
            return None
        names = self._plan.map.phases or self._phase.enumeration
        return names.get(values.get(self._phase.key, math.nan))
