"""What a scenario can require of the monitor. `hil.verification.checks` judges each kind."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ground.io.toml import TomlTable
from hil.scenario.tables import Fraction, Magnitude, Number, Positive, Seconds, Timed, by_kind

AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Level = Annotated[Literal["caution", "warning"], AnyCase]
AlarmName = Annotated[Literal["normal", "caution", "warning", "unknown"], AnyCase]
StatusName = Annotated[
    Literal["ok", "degraded", "clipped", "outside", "invalid", "stale", "inactive"], AnyCase
]


class ReferenceSettings(TomlTable):
    """An entry of `[reference]`: how a channel's true model is analysed, and at how many states.

    `method` names a method of `analyze`, to be used in place of the bench's own.
    """

    points: Annotated[int, Field(strict=True, ge=2, le=10_000)] = 40
    samples: Annotated[int, Field(strict=True, ge=1024, le=1 << 22)] = 16384
    method: str | None = None


class Requirement(Timed):
    """One row of the verdict."""

    name: str | None = None

    @property
    def title(self) -> str:
        return self.name or self.statement() + self.span

    @abstractmethod
    def statement(self) -> str:
        """What is required, in a few words."""


class ChannelRequirement(Requirement):
    channel: str


class TrueModelRequirement(ChannelRequirement):
    """Judged against the study's own model, at the vehicle's true state."""


class Accuracy(TrueModelRequirement):
    """The worst-case index against the true one, both clipped to the band and to `below`."""

    tolerance: Positive
    below: Number = math.inf

    def statement(self) -> str:
        return f"{self.channel} is within {self.tolerance:g} of the true model"


class NoMissedAlarm(TrueModelRequirement):
    """Where the true index is at or below the threshold, the alarm is up within `within`."""

    level: Level = "warning"
    within: Seconds = 0.1

    def statement(self) -> str:
        return f"{self.channel} misses no {self.level} by over {self.within:g} s"


class NoFalseAlarm(TrueModelRequirement):
    """The alarm is up only where the true index is within `margin` of the threshold or below it,
    or was so in the `within` seconds before."""

    level: Level = "warning"
    margin: Magnitude = 0.25
    within: Seconds = 0.1

    def statement(self) -> str:
        return f"{self.channel} raises no false {self.level}"


class NoAlarmDue(TrueModelRequirement):
    """The true index stays above the threshold, as a closed loop is meant to keep it."""

    level: Level = "warning"

    def statement(self) -> str:
        return f"{self.channel} is never due a {self.level}"


class Condition(ChannelRequirement):
    """The channel's alarm is one of `alarm`, and its status one of `status`."""

    alarm: Annotated[tuple[AlarmName, ...], OneOrMore] = ()
    status: Annotated[tuple[StatusName, ...], OneOrMore] = ()

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not (self.alarm or self.status):
            raise ValueError("needs an alarm, a status or both")
        return self

    @property
    def words(self) -> str:
        return " and ".join(" or ".join(names) for names in (self.alarm, self.status) if names)


class Reaches(Condition):
    """An estimate in the condition is received no later than `within` after `start`."""

    within: Seconds

    @model_validator(mode="after")
    def _has_no_end(self) -> Self:
        if "end" in self.model_fields_set:
            raise ValueError("takes within, not end")
        return self

    @property
    def title(self) -> str:
        return self.name or self.statement()

    def statement(self) -> str:
        return f"{self.channel} is {self.words} within {self.within:g} s of {self.start:g} s"


class Stays(Condition):
    """Every estimate of a state in the span is in the condition."""

    def statement(self) -> str:
        return f"{self.channel} stays {self.words}"

    def forbids(self, other: NoMissedAlarm) -> bool:
        """Whether this rules out the alarm that `other` looks for, in all of `other`'s span."""
        raised = {other.level, "warning"}
        covered = self.start <= other.start and other.end <= self.end
        excluded = bool(self.alarm) and raised.isdisjoint(self.alarm)
        return self.channel == other.channel and covered and excluded


class Learns(ChannelRequirement):
    """In each estimate of the span, the true value is within three of the posterior's standard
    deviations, which is at most `narrowing` times the prior's."""

    variable: str
    value: Number
    narrowing: Positive = 1.0

    def statement(self) -> str:
        return f"{self.channel} finds {self.variable} near {self.value:g}"


class Earns(ChannelRequirement):
    """In each estimate of the span, the readings move β from the prior's by at least `by`: upward,
    or downward if that is negative."""

    by: Number

    def statement(self) -> str:
        way = "below" if self.by < 0 else "above"
        return f"{self.channel} is {abs(self.by):g} or more {way} its prior"


class SensorHealth(ChannelRequirement):
    """In each estimate of the span, a fault is likelier than not, or is not."""

    sensor: str
    failed: Annotated[bool, Field(strict=True)]

    def statement(self) -> str:
        return f"{self.channel} holds {self.sensor} {'failed' if self.failed else 'sound'}"


class Answers(Requirement):
    """Each good state is answered; when paced, an answer to a newer one in time will do."""

    within: Positive = 0.25

    def statement(self) -> str:
        return "every good state is answered"


class Latency(Requirement):
    """A percentile of the round trip, or of the monitor's own `compute_us`."""

    limit_us: Positive
    percentile: Annotated[float, Field(strict=True, gt=0, le=100)] = 99.0
    of: Annotated[Literal["round-trip", "compute"], AnyCase] = "round-trip"

    def statement(self) -> str:
        return f"p{self.percentile:g} {self.of} within {self.limit_us:,.0f} µs"


class MissRate(Requirement):
    """The share of states with no answer by the deadline, which is by default one period."""

    limit: Fraction
    deadline_us: Positive | None = None

    def statement(self) -> str:
        return f"at most {100 * self.limit:g}% of deadlines missed"


AnyRequirement = Annotated[
    Requirement,
    by_kind(
        {
            "accuracy": Accuracy,
            "no-missed-alarm": NoMissedAlarm,
            "no-false-alarm": NoFalseAlarm,
            "no-alarm-due": NoAlarmDue,
            "reaches": Reaches,
            "stays": Stays,
            "learns": Learns,
            "earns": Earns,
            "sensor": SensorHealth,
            "answers": Answers,
            "latency": Latency,
            "miss-rate": MissRate,
        }
    ),
]
