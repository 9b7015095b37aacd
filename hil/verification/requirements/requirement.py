"""What every requirement is given, and what it gives back."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator

from hil.rig.trace import Trace
from hil.scenario.tables import Timed
from hil.verification.reference import Reference

Folded = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
Level = Annotated[Literal["caution", "warning"], Folded]
AlarmName = Annotated[Literal["normal", "caution", "warning", "unknown"], Folded]
StatusName = Annotated[
    Literal["ok", "degraded", "clipped", "outside", "invalid", "stale", "inactive"], Folded
]


@dataclass(frozen=True)
class Evidence:
    trace: Trace
    references: Mapping[str, Reference]


@dataclass(frozen=True)
class Finding:
    """`passed` is None if the run cannot judge it. `exercised` is false if it had no occasion."""

    passed: bool | None
    detail: str
    measured: float | None = None
    exercised: bool = True


class Requirement(Timed):
    """One line of the verdict. With no evidence to judge by, it fails."""

    name: str | None = None

    @property
    def title(self) -> str:
        return self.name or self.statement() + self.span

    @abstractmethod
    def statement(self) -> str:
        """What is required, in a few words."""

    @abstractmethod
    def judge(self, evidence: Evidence) -> Finding: ...


class ChannelRequirement(Requirement):
    channel: str
