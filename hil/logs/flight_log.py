"""How a file is to be read as states, and what comes out of it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bridges.mapping.state_map import MapOptions
from ground.errors import InputError
from hil.logs.anomalies import Anomalies
from hil.logs.times import DATE_ORDERS
from onboard.transport.wire import Message


@dataclass(frozen=True)
class LogOptions(MapOptions):
    """The map, and what only a CSV log needs."""

    rate: float | None = None  # rows a second, in place of a time column
    dates: str | None = None  # one of DATE_ORDERS

    def __post_init__(self) -> None:
        if self.dates is not None and self.dates not in DATE_ORDERS:
            raise InputError(f"--dates is mdy or dmy, not {self.dates!r}")


class Sample(NamedTuple):
    """One row. A value that could not be read is NaN, and `notes` say why."""

    place: int  # the line or record of a log, or the seq of a recorded estimate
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
    sensors: tuple[str, ...] = ()  # names that a state has only when they have a reading
    last_place: Callable[[], int] | None = None  # if that is quick to find
