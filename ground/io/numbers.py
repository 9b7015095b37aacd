"""Numbers as people, spreadsheets, Fortran and Nastran write them."""

import re
from collections.abc import Sequence
from typing import Literal

DecimalMark = Literal[".", ","]

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SHAPE = re.compile(r"([+-]?)([\d.,' ]+?)(?:[eEdDqQ]([+-]?\d{1,4}| \d\d))?")
# Nastran leaves the E out of any exponent, and Fortran out of one with three digits.
_SHORT = re.compile(r"([+-]?(?:\d+[.,]\d*|[.,]\d+))([+-]\d{1,3})")
# The short forms that nobody would write for a range or a date, unlike 1.5-3 and 12.03-24.
_PLAINLY_SHORT = re.compile(r"[+-]?(?:\d{0,3}[.,]\d*\+|(?:\d?[.,]\d{3,}|\d+\.|\.\d+)-)\d{1,3}")
_PLAIN = re.compile(r"\d+\.?\d*|\.\d+")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
# What most cells hold, and `float` reads as `parse_number` would. Only in the group `thousands`
# could the point be something other than the decimal mark.
ORDINARY = re.compile(
    r"-?(?:(?P<thousands>[1-9]\d{0,2}\.\d{3})|\d{1,30}(?:\.\d{1,30})?(?:[eE][+-]?\d{1,3})?)", re.A
)
# Several, each ended by a NUL, which no cell holds. A failure does not go back over earlier ones.
ORDINARY_CELLS = re.compile(rf"(?>{ORDINARY.pattern}\0)+", re.A)
_MISSING = re.compile(r"|[-–—?]+|[+-]?nan|n/?a|null|none|#[a-z/0]+[!?]?", re.I)
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.I)


def parse_number(text: str, from_solver: bool = False) -> dict[DecimalMark, float]:
    """The value of `text` for each decimal mark that fits it: 1,234 may be 1234 or 1.234.

    1.5-3 is 0.0015 only `from_solver`, since a person may mean a range by it.
    """
    text = text.translate(_SIGNS).strip()
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    if (short := _SHORT.fullmatch(text)) and (from_solver or has_short_exponent(text)):
        text = f"{short[1]}E{short[2]}"
    shape = _SHAPE.fullmatch(text) if len(text) <= 400 else None
    if not shape:
        return {".": float(text), ",": float(text)} if _INFINITE.fullmatch(text) else {}
    sign, digits, exponent = shape.groups()
    found: dict[DecimalMark, float] = {}
    marks: tuple[tuple[DecimalMark, DecimalMark], ...] = ((".", ","), (",", "."))
    for mark, other in marks:
        grouped = not exponent and _GROUPED[mark].fullmatch(digits)  # has thousands separators
        plain = re.sub(f"[{other}' ]", "", digits) if grouped else digits
        if other not in plain and _PLAIN.fullmatch(plain := plain.replace(mark, ".")):
            found[mark] = float(f"{sign}{plain}e{int(exponent or 0)}")
    return found


def has_short_exponent(text: str) -> bool:
    """Whether `text` can only be a number with no E before its exponent, such as 3.00000+2."""
    return bool(_SHORT.fullmatch(text) and _PLAINLY_SHORT.fullmatch(text))


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value: empty, a dash, NaN, N/A, #DIV/0! and the like."""
    return bool(_MISSING.fullmatch(text.strip()))


def format_number(value: float) -> str:
    """The shortest text that reads back as `value`; empty for NaN."""
    return format_numbers([float(value)])[0]


def format_numbers(values: Sequence[float]) -> list[str]:
    """`format_number` of many floats, in a few passes over one string."""
    text = ",".join(map(repr, values)) + ","
    return text.replace(".0,", ",").replace("nan", "").split(",")[: len(values)]
