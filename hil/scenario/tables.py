"""What the tables of a scenario share: a span of time, and a `kind` that says which table it is."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ground.errors import suggestion
from ground.io.toml import TomlTable

TIME_ROUNDING = 1e-9  # s; times closer than this differ only by floating-point rounding

Number = Annotated[float, Field(strict=True)]
Seconds = Annotated[float, Field(strict=True, ge=0, le=1e6)]
Magnitude = Annotated[float, Field(strict=True, ge=0)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e12)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]


class Timed(TomlTable):
    """A table that applies from `start` until just before `end`; by default, throughout."""

    kind: str
    start: Seconds = 0.0
    end: Seconds = math.inf

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must come after start")
        return self

    def covers(self, time: Any) -> Any:
        """Whether it applies at a time, or at each of an array of times."""
        return (self.start <= time) & (time < self.end)

    @property
    def span(self) -> str:
        """The span in words, with a leading space; nothing if it is the whole run."""
        if math.isfinite(self.end):
            return f" from {self.start:g} to {self.end:g} s"
        return f" from {self.start:g} s" if self.start else ""


def by_kind(kinds: Mapping[str, type[TomlTable]]) -> BeforeValidator:
    """A validator that reads a table as the class that its `kind` names."""

    def read(data: Any) -> TomlTable:
        if not isinstance(data, Mapping):
            raise ValueError(f"should be a table, not {data!r:.60}")
        key = next((key for key in data if key.lower() == "kind"), None)
        if key is None:
            raise ValueError(f"needs a kind: one of {', '.join(kinds)}")
        kind = str(data[key]).strip().lower().replace("_", "-")
        if kind not in kinds:
            raise ValueError(f"unknown kind {data[key]!r:.60}{suggestion(kind, kinds)}")
        return kinds[kind].model_validate({**data, key: kind})

    return BeforeValidator(read)
