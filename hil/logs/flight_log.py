"""How a file is to be read as states, and what comes out of it."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ground.errors import InputError, suggestion
from hil.logs.anomalies import Anomalies
from hil.logs.times import DATE_ORDERS
from onboard.transport.wire import Message

TIME, PHASE = "time", "phase"


@dataclass(frozen=True)
class LogOptions:
    """What the user says about a file, by the pack's field names, `time` and `phase`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, float] = field(default_factory=dict)
    rate: float | None = None  # rows a second, in place of a time column
    hold: float | None = None  # seconds for which a value stands in for empty cells below it
    dates: str | None = None  # one of DATE_ORDERS

    def check(self, fields: Collection[str]) -> None:
        for given, extra in (
            (self.columns, [TIME, PHASE]),
            (self.units, [TIME]),
            (self.constants, []),
        ):
            for name in given:
                if name not in (known := [*fields, *extra]):
                    raise InputError(f"the pack has no field {name!r}{suggestion(name, known)}")
        if both := self.constants.keys() & {*self.columns, *self.units}:
            raise InputError(f"{both.pop()} is given a constant, so it takes no column or unit")
        if self.hold is not None and not 0 <= self.hold < math.inf:
            raise InputError(f"--hold must be a finite number of seconds from 0, not {self.hold:g}")
        if self.dates is not None and self.dates not in DATE_ORDERS:
            raise InputError(f"--dates is mdy or dmy, not {self.dates!r}")
        if self.rate and TIME in self.columns:
            raise InputError("give a time column or a rate, not both")


class Sample(NamedTuple):
    """One row. A value that could not be read is NaN, and `notes` say why."""

    place: int  # the line of a log, or the seq of a recorded estimate
    time: float
    state: Mapping[str, float]
    phase: str | None = None
    valid: bool = True
    after_gap: bool = False
    notes: tuple[str, ...] = ()
    recorded: Mapping[str, Message] | None = None  # each channel's estimate at the time
    held: frozenset[str] = frozenset()  # the fields whose values come from earlier rows


@dataclass(frozen=True)
class FlightLog:
    """`anomalies` fills as `samples` is drawn. `sources` says where each field comes from."""

    samples: Iterator[Sample]
    anomalies: Anomalies
    sources: Mapping[str, str]
    recorded: bool = False
