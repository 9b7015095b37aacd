"""Text with `{{ expression }}` or `{{ expression : format }}` in it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

DEFAULT_FORMAT = ".12g"  # at most 19 characters: CalculiX and Abaqus read only 20 of a field

_PLACEHOLDER = re.compile(r"\{\{([^{}:\n]*)(?::([^{}\n]*))?\}\}")
_FORMAT = re.compile(r"[<>]?[+ ]?#?\d{0,2}(?:\.\d{1,2})?[eEfg]")


@dataclass(frozen=True)
class Placeholder:
    expression: str
    format: str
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
                style = (pieces[i + 2] or DEFAULT_FORMAT).strip()
                if not _FORMAT.fullmatch(style):
                    raise ValueError(f"line {line}: {style!r} is not a format such as 12.5e or .3f")
                parts.append(Placeholder(pieces[i + 1].strip(), style, line))
        return cls(tuple(parts))

    @property
    def placeholders(self) -> list[Placeholder]:
        return [part for part in self.parts if isinstance(part, Placeholder)]

    def fill(self, values: Mapping[str, float]) -> str:
        """`values` holds each expression's value, under its text."""
        return "".join(
            part if isinstance(part, str) else format(values[part.expression], part.format)
            for part in self.parts
        )
