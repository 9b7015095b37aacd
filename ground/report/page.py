"""A self-contained HTML page. Everything given to it is text, never markup."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources
from pathlib import Path
from typing import Literal

from bokeh.embed import components
from bokeh.model import Model
from bokeh.resources import Resources

from onboard.files import write_atomically

Tone = Literal["good", "caution", "bad"]


@dataclass(frozen=True)
class ColouredCell:
    """A table cell in the colour of a verdict."""

    text: str
    tone: Tone


class Page:
    """Blocks appear in the order in which they are added."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title = title
        self._blocks: list[str | tuple[Model, ...]] = [_tag("h1", title)]
        self._blocks.append(_tag("p", subtitle, "subtitle"))

    def heading(self, text: str) -> None:
        self._blocks.append(_tag("h2", text))

    def text(self, text: str) -> None:
        self._blocks.append(_tag("p", text))

    def notice(self, text: str, tone: Tone = "caution") -> None:
        self._blocks.append(_tag("p", text, f"notice {tone}"))

    def facts(self, facts: Mapping[str, object]) -> None:
        """A row of headline figures, each under its label."""
        tiles = (f"<div>{_tag('dt', k)}{_tag('dd', value)}</div>" for k, value in facts.items())
        self._blocks.append(f"<dl>{''.join(tiles)}</dl>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        head = "".join(_tag("th", name) for name in header)
        body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
        self._blocks.append(f'<div class="table"><table><tr>{head}</tr>{body}</table></div>')

    def figures(self, *figures: Model | None) -> None:
        """Bokeh figures side by side, wrapping where the window is narrow. None is left out."""
        if present := tuple(figure for figure in figures if figure is not None):
            self._blocks.append(present)

    def html(self) -> str:
        figures = [f for block in self._blocks if isinstance(block, tuple) for f in block]
        script, places = components(figures) if figures else ("", ())
        library = Resources("inline", components=["bokeh"]).render_js() if figures else ""
        sections = (f"<section>{place}</section>" for place in places)
        body = "\n".join(
            block
            if isinstance(block, str)
            else f'<div class="figures">{"".join(next(sections) for _ in block)}</div>'
            for block in self._blocks
        )
        style = resources.files("ground.report").joinpath("page.css").read_text("utf-8")
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<link rel="icon" href="data:,">{_tag("title", self.title)}<style>{style}</style>'
            f"</head>\n<body><main>\n{body}\n</main>{library}{script}</body></html>\n"
        )

    def write(self, path: str | Path) -> None:
        write_atomically(path, self.html().encode(errors="replace"))


def _tag(name: str, content: object, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(str(content))}</{name}>"


def _cell(value: object) -> str:
    return (
        _tag("td", value.text, value.tone) if isinstance(value, ColouredCell) else _tag("td", value)
    )
