"""Finding a state field whose sensor has stuck or jumped."""

from collections.abc import Iterable
from math import inf, nan

from onboard.monitor.clock import FlightClock
from onboard.pack.spec import Field

_ROUNDING = 1 + 1e-6  # a field that moves at exactly its `max_rate` has not jumped


class Guard:
    """Watches one field for the whole pack, by the strictest limits that any channel sets."""

    def __init__(self, fields: list[Field]) -> None:
        self.stuck_after = min(field.stuck_after or inf for field in fields)
        self._max_rate = _ROUNDING * min(field.max_rate or inf for field in fields)
        spans = [field.admitted_span for field in fields]
        self._lower, self._upper = min(span[0] for span in spans), max(span[1] for span in spans)
        self.reset()

    def reset(self) -> None:
        self.fault: str | None = None
        self._last = self._believed = nan, 0.0  # a value, and when it first or last came

    def take_over(self, other: "Guard") -> None:
        self.fault, self._last, self._believed = other.fault, other._last, other._believed

    def check(self, value: float, clock: FlightClock) -> str | None:
        """The field's fault now: "stuck", "jump" or None.

        The rate is taken from the last value that was believed. So the return from a spike is no
        second jump, and a lasting step is believed once the field could have got there.
        """
        time = clock.duration
        if value != self._last[0]:
            self._last = value, time
        believed, believed_at = self._believed
        if abs(value - believed) > self._max_rate * max(time - believed_at, clock.step):
            self.fault = "jump"
        elif time - self._last[1] >= self.stuck_after:
            self.fault = "stuck"
        else:
            self.fault = None
            if self._lower <= value <= self._upper:  # or a wild first value would lock out the rest
                self._believed = value, time
        return self.fault


def build_guards(fields: Iterable[Field]) -> dict[str, Guard]:
    """A guard for each name that has `stuck_after` or `max_rate` in one of its `fields`."""
    by_name: dict[str, list[Field]] = {}
    for field in fields:
        by_name.setdefault(field.name, []).append(field)
    return {
        name: Guard(alike)
        for name, alike in by_name.items()
        if any(field.stuck_after or field.max_rate for field in alike)
    }
