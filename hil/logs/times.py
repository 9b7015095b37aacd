"""A log's time column in seconds, from numbers, clocks, IRIG time or dates."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from statistics import median_low

DATE_ORDERS = ("mdy", "dmy")

_HOUR, _DAY = 3600, 86400
_NEAR_THE_TURN = 1 / 24  # of a clock's period: a step back of over 23 h is a new day
_SECONDS = r"([0-5]\d(?:[.,]\d{1,9})?)"
_CLOCK = re.compile(rf"(?:(\d{{1,4}}):)?([0-5]?\d):{_SECONDS}")
_TIME_OF_DAY = re.compile(
    rf"([01]?\d|2[0-3]):([0-5]\d)(?::{_SECONDS})? ?([AP]M)? ?(?:Z|UTC)?", re.I
)
_IRIG = re.compile(r"(\d{1,3})[:\- ](\d\d:\d\d:\d\d\S*)")  # the day of the year, then the time
_DATED = re.compile(r"(\d{1,4})([/.-])(\d\d?)\2(\d{4}|\d\d?),?[ T]+(.+)")
_EPOCH = date(1970, 1, 1).toordinal()
_UNIX_SECONDS = (9e8, 4.2e9)  # 1998 to 2103: under a factor of 1,000, so only one unit can fit
_MOST_SECONDS = 1e11  # over 3,000 years
_SERIAL_DAYS = (35e3, 75e3)  # about the same years, as a spreadsheet counts days
_SERIAL_STEP = 2e-4  # 17 s if in days, and over 5 kHz if in seconds
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(
    rf"(?:(\d\d?)[ -])?({'|'.join(_MONTHS)})[a-z]*\.?(?: (\d\d?),?)?[ -](\d{{4}})(,? .+)",
    re.I | re.A,
)


def unstated_unit(times: Sequence[float]) -> str:
    """The unit of times that state none: s, unless only a Unix time in a finer unit is so large.

    Raises `ValueError` if they are neither.
    """
    value, step = median_low(times), (max(times) - min(times)) / max(len(times) - 1, 1)
    if len(times) > 1 and _SERIAL_DAYS[0] < value < _SERIAL_DAYS[1] and step < _SERIAL_STEP:
        raise ValueError(f"{value:.12g} may be a spreadsheet's date, whose unit is day")
    if abs(value) < _MOST_SECONDS:
        return "s"
    for unit, per_second in (("ms", 1e3), ("µs", 1e6), ("ns", 1e9)):
        if _UNIX_SECONDS[0] < value / per_second < _UNIX_SECONDS[1]:
            return unit
    raise ValueError(f"{value:.0f} is too large for seconds")


@dataclass(frozen=True)
class ClockReader:
    """Reads times that have a colon. A date is UTC unless it says otherwise."""

    order: str | None = None  # of 03/01/2023; None for a log that stays within one such day
    hours_first: bool = False  # whether 12:30 is hh:mm, and not mm:ss

    @classmethod
    def of(cls, cells: Iterable[str], order: str | None, unit: str) -> "ClockReader":
        """The first date that can be read in only one way settles the order of day and month.

        Raises `ValueError` if none does and the log has several dates.
        """
        hours_first = unit.lower().startswith("h")
        ambiguous: dict[date | None, str] = {}
        for cell in () if order else cells:
            if dated := _DATED.fullmatch(cell):
                us, other = _date(dated, "mdy"), _date(dated, "dmy")
                if (us is None) != (other is None):
                    return cls("mdy" if us else "dmy", hours_first)
                if us and _is_unordered(dated):
                    ambiguous.setdefault(us, cell)
        if len(ambiguous) > 1:
            raise ValueError(f"{[*ambiguous.values()][1]!r} could have the day or the month first")
        return cls(order or (None if ambiguous else "dmy"), hours_first)

    def seconds(self, text: str) -> float | None:
        if ":" not in text:
            return None
        if clock := _CLOCK.fullmatch(text):
            seconds = 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + _decimal(clock[3])
            return seconds * (60 if self.hours_first and not clock[1] else 1)
        if (time_of_day := _after(0, text)) is not None:
            return time_of_day
        if (irig := _IRIG.fullmatch(text)) and int(irig[1]) <= 366:
            return _after(int(irig[1]) - 1, irig[2])
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if named := _NAMED_MONTH.fullmatch(text):
            month = _MONTHS.index(named[2].casefold()) + 1
            text = f"{named[4]}/{month}/{named[1] or named[3]}{named[5]}"
        if (dated := _DATED.fullmatch(text)) and (day := _date(dated, self.order or "mdy")):
            return _after(day.toordinal() - _EPOCH if self.order else 0, dated[5])
        return None


class RunningClock:
    """Reads a log's times in order. Those with no date go on past midnight, or past the hour."""

    def __init__(self, reader: ClockReader) -> None:
        self._reader, self._turns, self._last = reader, 0, math.nan

    def seconds(self, text: str) -> float | None:
        if (time := self._reader.seconds(text)) is None:
            return None
        has_no_hours = (clock := _CLOCK.fullmatch(text)) and not clock[1]
        period = _HOUR if has_no_hours and not self._reader.hours_first else _DAY
        last, self._last = self._last, time
        if 0 <= time < period and 0 <= last < period:
            if last - time > period * (1 - _NEAR_THE_TURN):
                self._turns += 1
            elif self._turns and time - last > period * (1 - _NEAR_THE_TURN):  # a late row
                self._turns -= 1
        return time + self._turns * period


def is_dated(text: str) -> bool:
    return bool(_DATED.fullmatch(text))


def _is_unordered(dated: re.Match[str]) -> bool:
    """Neither 2023/03/01, nor 01.03.2023, which is only written with the day first."""
    return len(dated[1]) <= 2 and dated[2] != "."


def _date(dated: re.Match[str], order: str) -> date | None:
    first, second, third = int(dated[1]), int(dated[3]), int(dated[4])
    with suppress(ValueError):
        if len(dated[1]) > 2:
            return date(first, second, third)
        month, day = (first, second) if order == "mdy" and dated[2] != "." else (second, first)
        return date(third + 2000 * (third < 100), month, day)
    return None


def _after(days: int, time_of_day: str) -> float | None:
    if not (time := _TIME_OF_DAY.fullmatch(time_of_day)):
        return None
    hours = int(time[1]) % 12 + 12 * (time[4].upper() == "PM") if time[4] else int(time[1])
    return _DAY * days + 3600 * hours + 60 * int(time[2]) + _decimal(time[3] or "0")


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))
