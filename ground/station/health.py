"""The monitor's health, and the delay with which its messages arrive."""

from ground.station import rounding
from ground.station.telemetry import mapping, number, text
from onboard.transport.wire import Message

CLOCK_DRIFT = 2e-4  # s/s: two clocks of ±100 ppm may drift apart so fast without any delay
DROPS = ("drained", "malformed", "duplicate", "reordered", "expired", "lost")

Row = tuple[str, str, str]  # label, text, level


def count(label: str, total: float | None) -> Row:
    """The row of an error counter, in the colour of caution once it is above zero."""
    return label, rounding.NONE if total is None else f"{total:,.0f}", "caution" if total else ""


def health_rows(health: Message) -> list[Row]:
    timing, counters = mapping(health.get("timing")), mapping(health.get("counters"))
    median, tail = (_microseconds(timing.get(key)) for key in ("p50_us", "p99_us"))
    drops = [value for key in DROPS if (value := number(counters.get(key))) is not None]
    return [
        ("Rate", rounding.quantity(number(health.get("rate_hz")), "Hz"), ""),
        ("Latency p50 / p99", f"{median} / {tail} µs", ""),
        ("Budget", f"{_microseconds(health.get('budget_us'))} µs", ""),
        count("Misses", number(counters.get("misses"))),
        count("States dropped", sum(drops) if drops else None),
        ("Pack", text(health.get("pack_digest"))[:12] or rounding.NONE, ""),
    ]


def _microseconds(value: object) -> str:
    return rounding.quantity(number(value), digits=3)


class Delay:
    """How late `health` arrives: arrival time less `uptime`, above the least such offset so far.

    A congested link, or a station that cannot keep up, delivers a steady stream of old numbers.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._uptime = float("inf")
        self._least_offset = 0.0

    def follow(self, time: float, health: Message) -> None:
        if (uptime := number(health.get("uptime"))) is None:
            return
        offset = time - uptime
        if uptime <= self._uptime:  # the first message, or a restarted monitor
            self._least_offset = offset
        else:
            drift = CLOCK_DRIFT * (uptime - self._uptime)
            self._least_offset = min(offset, self._least_offset + drift)
        self._uptime = uptime
        self.seconds = offset - self._least_offset
