"""The manual's pages, and the commands and snippets in them."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


@dataclass(frozen=True)
class Step:
    """One command of an `sh` block, or a whole block of another language."""

    language: str
    text: str
    file: str | None = None  # where the paragraph above says "Save this as `FILE`"

    @property
    def words(self):
        return shlex.split(self.text, comments=True)


def text_of(page):
    return PAGES[page].read_text("utf-8")


def prose_of(page):
    return _BLOCK.sub("", text_of(page))


def steps_of(page):
    text, steps = text_of(page), []
    for block in _BLOCK.finditer(text):
        language, content = block.groups()
        if language == "sh":
            steps += [Step("sh", line) for line in joined_lines(content)]
        else:
            paragraph = text[: block.start()].rstrip().rpartition("\n\n")[2]
            saved = re.search(r"Save\s+this\s+as\s+`(\S+)`", paragraph)
            steps.append(Step(language, content, saved and saved[1]))
    return steps


def blocks_of(page, language):
    return [step.text for step in steps_of(page) if step.language == language]


def joined_lines(text):
    return [line for line in re.sub(r"\\\n\s*", "", text).splitlines() if line.strip()]
