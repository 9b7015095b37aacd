"""A study's `[models.NAME]` table."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ground.errors import suggestion
from ground.io.toml import TomlTable

_KEYS = {
    "python": {"vectorized", "files"},
    "command": {
        "inputs",
        "templates",
        "files",
        "results",
        "read",
        "fails_if",
        "timeout",
        "retries",
    },
    "table": {"inputs"},
    "exchange": {"inputs"},
}

Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Names = Annotated[tuple[Text, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise ValueError(f"the pattern is not a regular expression: {error}") from None


class OutputLocation(TomlTable):
    """Where a command writes one output. By default the key or column is the output's name."""

    file: Text | None = None
    key: Text | None = None
    column: Text | None = None
    pattern: Text | None = None
    take: Literal["first", "last", "min", "max", "absmax"] | None = None

    @model_validator(mode="after")
    def _one_locator(self) -> Self:
        if sum(way is not None for way in (self.key, self.column, self.pattern)) > 1:
            raise ValueError("give only one of key, column and pattern")
        if self.pattern and _compiled(self.pattern).groups != 1:
            raise ValueError("the pattern needs one group, in brackets, around the number")
        return self


class ModelSpec(TomlTable):
    python: Text | None = None
    command: tuple[str, ...] | None = Field(default=None, min_length=1)
    table: Text | None = None
    exchange: Text | None = None
    outputs: Names = Field(min_length=1)
    vectorized: bool = False
    inputs: Names | None = Field(default=None, min_length=1)
    templates: Names = ()
    files: Names = ()
    results: Text | None = None
    read: dict[str, OutputLocation] = Field(default_factory=dict)
    fails_if: Names = ()
    units: dict[str, Annotated[Text, Field(max_length=64)]] = Field(default_factory=dict)
    timeout: float | None = Field(default=None, gt=0, le=1e6)
    retries: int = Field(default=0, strict=True, ge=0, le=100)

    @field_validator("python")
    @classmethod
    def _names_a_function(cls, reference: str) -> str:
        if not re.fullmatch(r".+:[\w.]+", reference):
            raise ValueError('should be "file.py:function" or "package.module:function"')
        return reference

    @field_validator("fails_if")
    @classmethod
    def _are_patterns(cls, patterns: tuple[str, ...]) -> tuple[str, ...]:
        for pattern in patterns:
            if _compiled(pattern).search(""):
                raise ValueError(f"{pattern!r} matches empty text, so every run would fail")
        return patterns

    @field_validator("command", mode="before")
    @classmethod
    def _is_a_list(cls, command: Any) -> Any:
        if not isinstance(command, list | tuple):
            raise ValueError('should be a list such as ["ccx", "-i", "job"]: no shell is used')
        if any("\0" in str(word) for word in command):
            raise ValueError("an argument cannot hold a NUL character")
        return [str(word) if type(word) in (int, float) else word for word in command]

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in _KEYS if getattr(self, kind)]
        if len(kinds) != 1:
            raise ValueError("give one of python, command, table and exchange")
        if stray := sorted(self.model_fields_set - {"outputs", "units", *kinds, *_KEYS[kinds[0]]}):
            raise ValueError(f"{stray[0]} does not apply to a {kinds[0]} model")
        for key in ("read", "units"):
            for name in getattr(self, key).keys() - set(self.outputs):
                hint = suggestion(name, self.outputs)
                raise ValueError(f"{key}: {name!r} is not an output{hint}")
        return self
