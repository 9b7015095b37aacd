"""Text with `{{ expression }}` or `{{ expression : format }}` in it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ground.models.formats import DEFAULT_FORMAT, Format

_PLACEHOLDER = re.compile(r"\{\{([^{}:\n]*)(?::([^{}\n]*))?\}\}")


@dataclass(frozen=True)
class Placeholder:
    expression: str
    format: Format
    line: int


@dataclass(frozen=True)
class Template:
    parts: tuple[str | Placeholder, ...]

    @classmethod
    def parse(cls, text: str) -> "Template":
        """Raises `ValueError`, which names the line."""
        parts: list[str | Placeholder] = []
        pieces, line = _PLACEHOLDER.split(text), 1
        for i in range(0, len(pieces), 3):
            if "{{" in (plain := pieces[i]):
                line += plain.count("\n", 0, plain.index("{{"))
                raise ValueError(f"line {line}: {{{{ is not closed by }}}}")
            parts.append(plain)
            line += plain.count("\n")
            if i + 1 < len(pieces):
                try:
                    style = Format.parse((pieces[i + 2] or DEFAULT_FORMAT).strip())
                except ValueError as error:
                    raise ValueError(f"line {line}: {error}") from None
                parts.append(Placeholder(pieces[i + 1].strip(), style, line))
        return cls(tuple(parts))

    @property
    def placeholders(self) -> list[Placeholder]:
        return [part for part in self.parts if isinstance(part, Placeholder)]

    def fill(self, values: Mapping[str, float]) -> str:
        """`values` holds each expression's value, under its text."""
        return "".join(
            part if isinstance(part, str) else part.format.write(values[part.expression])
            for part in self.parts
        )
