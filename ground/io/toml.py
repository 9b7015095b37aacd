"""Reading a TOML file into a validated model, with errors that say where and why."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ground.errors import InputError, suggestion
from ground.io.text import read_text

Key = Sequence[str | int]

_SYNTAX_HINTS = (
    (r"[“”‘’]", "use straight quotes"),
    (r"=\s*-?\d+,\d", "write decimals with a point"),
    (r"[=\[,]\s*-?\.\d|\d\.(?![\d\w])", "a number needs a digit on both sides of its point"),
    (r"\u00a0", "the line has a no-break space"),
    (r'"[^"]*\\', "in a path, use / or single quotes"),
)


class TomlTable(BaseModel):
    """A TOML table with a fixed set of keys, in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        folded: dict[str, Any] = {}
        for key, value in data.items():
            if key.lower() not in known:
                raise ValueError(f"unknown key {key!r}{suggestion(key, known)}")
            if key.lower() in folded:
                raise ValueError(f"{key!r} is given twice")
            folded[key.lower()] = value
        return folded


Schema = TypeVar("Schema", bound=BaseModel)


@dataclass(frozen=True)
class TomlFile:
    """A file's text, kept so that an error found after parsing can still name its line."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: str | Path) -> "TomlFile":
        return cls(Path(path), read_text(Path(path)))

    def parse(self, schema: type[Schema]) -> Schema:
        try:
            return schema.model_validate(tomllib.loads(self.text))
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(error) from None
        except RecursionError:
            raise InputError(f"{self.path}: nested too deeply") from None
        except ValidationError as error:
            faults = [str(self.error(f["loc"], _cause(f))) for f in error.errors()[:5]]
            raise InputError("\n".join(faults)) from None
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None

    def error(self, key: Key, cause: str) -> InputError:
        """An error about the value at `key`, such as ("modes", "bending", "g")."""
        unknown = re.match(r"unknown key '(.*?)'", cause)
        line = self._line_of([*key, unknown[1]] if unknown else key)
        place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in key).lstrip(".")
        where = f"{self.path}, line {line}" if line else str(self.path)
        return InputError(f"{where}: {place}: {cause}" if place else f"{where}: {cause}")

    def _line_of(self, key: Key) -> int:
        """The line of the deepest part of `key` that the text shows, or 0."""
        position, pattern = -1, None
        for part in key:
            if isinstance(part, str):
                name = re.escape(part)
                pattern = re.compile(rf'(?:^|[\[.{{,])[ \t]*"?{name}"?[ \t]*[=\].]', re.M | re.I)
            for _ in range(1 if isinstance(part, str) else part):
                if pattern and (match := pattern.search(self.text, max(position, 0))):
                    position = match.end() - 1
        return self.text.count("\n", 0, position) + 1 if position >= 0 else 0

    def _syntax_error(self, error: tomllib.TOMLDecodeError) -> InputError:
        message = f"{self.path}: not valid TOML: {error}"
        if number := re.search(r"line (\d+)", str(error)):
            line = self.text.split("\n")[int(number[1]) - 1][:500]
            hints = [hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)]
            message += f"; {hints[0]}" if hints else ""
        return InputError(message)


def _cause(fault: Any) -> str:
    if fault["type"] == "missing":
        return "is required"
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] in ("model_type", "dict_type"):
        return f"should be a table, not {fault['input']!r:.60}"
    return f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"
