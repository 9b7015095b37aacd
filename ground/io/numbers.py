"""Numbers as people, spreadsheets and Fortran write them."""

import math
import re
from typing import Literal

Mark = Literal[".", ","]

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SHAPE = re.compile(r"([+-]?)([\d.,' ]+?)(?:[eEdD]([+-]?\d{1,4}))?")
_PLAIN = re.compile(r"\d+\.?\d*|\.\d+")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_MISSING = re.compile(r"|[-–—?]+|[+-]?nan|n/?a|null|none|#[a-z/0]+[!?]?", re.I)
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.I)


def readings(text: str) -> dict[Mark, float]:
    """The value of `text` under each decimal mark that makes it a number. 1,234 has two."""
    text = text.translate(_SIGNS).strip()
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    shape = _SHAPE.fullmatch(text) if len(text) <= 400 else None
    if not shape:
        return {".": float(text), ",": float(text)} if _INFINITE.fullmatch(text) else {}
    sign, digits, exponent = shape.groups()
    found: dict[Mark, float] = {}
    marks: tuple[tuple[Mark, Mark], ...] = ((".", ","), (",", "."))
    for mark, other in marks:
        if not exponent and _GROUPED[mark].fullmatch(digits):
            plain = re.sub(f"[{other}' ]", "", digits)
        else:
            plain = digits
        if other not in plain and _PLAIN.fullmatch(plain := plain.replace(mark, ".")):
            found[mark] = float(f"{sign}{plain}e{exponent or 0}")
    return found


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value: empty, a dash, NaN, N/A, #DIV/0! and the like."""
    return bool(_MISSING.fullmatch(text.strip()))


def numeral(value: float) -> str:
    """The shortest text that reads back as `value`; empty for NaN."""
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
