"""What the station takes from the monitor's messages, trusting no key to have the right type."""

from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from onboard.estimate import Alarm, Status
from onboard.pack.spec import Field, Settings
from onboard.transport.wire import Message

MAX_NAMES = 256  # channels, or state fields, on one page
MAX_TEXT = 300
LARGEST = 1e100

_STATUSES = {int(status): status for status in Status}
_ALARMS = {int(alarm): alarm for alarm in Alarm}


def number(value: Any) -> float | None:
    """The value if it is a number small enough to plot."""
    kind = type(value)
    return value if (kind is float or kind is int) and -LARGEST < value < LARGEST else None


def text(value: Any) -> str:
    return value[:MAX_TEXT] if type(value) is str else ""


def mapping(value: Any) -> Message:
    return value if type(value) is dict else {}


def named(value: Any) -> list[tuple[str, Any]]:
    """The entries of a map whose keys are text, within the limits of a page."""
    entries = islice(mapping(value).items(), MAX_NAMES)
    return [(name, item) for name, item in entries if type(name) is str and len(name) <= MAX_TEXT]


def alarm_of(value: Any) -> Alarm:
    return _ALARMS.get(value, Alarm.UNKNOWN) if type(value) is int else Alarm.UNKNOWN


class Span(NamedTuple):
    """An index, between the worst and the best case that its bounds and its error allow."""

    value: float
    worst: float
    best: float


class ChannelReading(NamedTuple):
    """One channel of one estimate. `span` is None if the status allows no number."""

    status: Status
    alarm: Alarm
    span: Span | None
    message: Message
    suspect: Any = None  # this and the next are the whole estimate's
    unconfirmed: bool = False

    @property
    def level(self) -> str:
        """The colour on the page. Only a reading with a number is ever normal."""
        if self.alarm in (Alarm.CAUTION, Alarm.WARNING):
            return self.alarm.name.lower()
        if self.status is Status.INACTIVE:
            return "inactive"
        return "normal" if self.span and self.alarm is Alarm.NORMAL else "unknown"


def read_channel(value: Any, estimate: Message) -> ChannelReading:
    """A channel whose status is not known, or promises a number that is not there, is invalid."""
    message = mapping(value)
    code = message.get("status")
    status = _STATUSES.get(code, Status.INVALID) if type(code) is int else Status.INVALID
    span = None
    if status < Status.OUTSIDE and (span := _span(message)) is None:
        status = Status.INVALID
    doubts = estimate.get("suspect"), estimate.get("unconfirmed") is True
    return ChannelReading(status, alarm_of(message.get("alarm")), span, message, *doubts)


def _span(message: Message) -> Span | None:
    get = message.get
    index, error_key = ("eta", "eta_error") if "eta" in message else ("beta", "beta_error")
    if (value := number(get(index))) is None:
        return None
    error = abs(number(get(error_key)) or 0.0)
    lower, upper = number(get("beta_lower")), number(get("beta_upper"))
    return Span(
        value,
        (value if lower is None else min(lower, value)) - error,
        (value if upper is None else max(upper, value)) + error,
    )


@dataclass(frozen=True)
class Description:
    """What `health` says of a channel. Until it has, there are no thresholds to draw."""

    index: str = ""
    band: tuple[float, float] = Settings.band
    thresholds: dict[str, float] = field(default_factory=dict)
    fields: dict[str, Field] = field(default_factory=dict)
    enabled: bool = True
    allowable: dict[str, float | None] = field(default_factory=dict)  # of each rainflow field
    prior_stds: dict[str, float | None] = field(default_factory=dict)  # in a channel with sensors
    sensors: dict[str, str] = field(default_factory=dict)  # the unit of each


def read_description(value: Any) -> Description:
    message = mapping(value)
    band = message.get("band")
    limits = {key: number(message.get(key)) for key in ("caution", "warning")}
    fields = {}
    history = named(message.get("history"))
    for name, entry in [*named(message.get("fields")), *history]:
        if bounds := _interval(mapping(entry).get("lower"), mapping(entry).get("upper")):
            listed = entry["values"] if type(entry.get("values")) is list else ()
            values = tuple(value for value in listed if number(value) is not None)
            fields[name] = Field(name, *bounds, text(entry.get("unit")), values or None)
    return Description(
        index=text(message.get("index")),
        band=(type(band) is list and len(band) == 2 and _interval(*band)) or Settings.band,
        thresholds={key: limit for key, limit in limits.items() if limit is not None},
        fields=fields,
        enabled=message.get("enabled") is not False,
        prior_stds={n: number(mapping(v).get("std")) for n, v in named(message.get("variables"))},
        sensors={n: text(mapping(v).get("unit")) for n, v in named(message.get("sensors"))},
        allowable={
            name: number(entry.get("allowable"))
            for name, entry in history
            if mapping(entry).get("kind") == "rainflow"
        },
    )


def _interval(lower: Any, upper: Any) -> tuple[float, float] | None:
    ordered = number(lower) is not None and number(upper) is not None and lower < upper
    return (lower, upper) if ordered else None
