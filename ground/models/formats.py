"""How a number is written into a solver's input."""

import re
from dataclasses import dataclass
from decimal import Decimal

from ground.io.numbers import parse_number

DEFAULT_FORMAT = ".12g"  # at most 19 characters: CalculiX and Abaqus read only 20 of a field

_PRINTF = re.compile(r"[<>]?[+ ]?#?(\d{0,2})(?:\.\d{1,2})?[eEfg]")
_PACKED = re.compile(r"(nastran|fit)([4-9]|[1-9]\d)")
_NARROWEST = 3  # a smaller width is printf's idiom for none, as in 1.6e and 0.3f
_DOUBLE_DIGITS = 17  # which tell any two doubles apart


@dataclass(frozen=True)
class Format:
    """A format of printf, or one that packs the most digits into its width."""

    text: str
    width: int | None
    exponent_mark: str | None = None  # of a packed format; Nastran's is empty

    @classmethod
    def parse(cls, text: str) -> "Format":
        if packed := _PACKED.fullmatch(text.lower()):
            return cls(text, int(packed[2]), "E" if packed[1] == "fit" else "")
        if printf := _PRINTF.fullmatch(text):
            width = int(printf[1] or 0)
            return cls(text, width if width >= _NARROWEST else None)
        raise ValueError(f"{text!r} is not a format such as nastran8, fit10, 12.5e or .3f")

    def write(self, value: float) -> str:
        """Raises `ValueError` if the text would be wider than the field."""
        if self.exponent_mark is None or self.width is None:
            text = format(value, self.text)
        else:
            text = _packed(value, self.width, self.exponent_mark).rjust(self.width)
        if self.width and len(text) > self.width:
            cause = f"which is {len(text)} characters in a field of {self.width}"
            raise ValueError(f"{value:.12g} is written as {text.strip()}, {cause}")
        return text

    def read_back(self, value: float) -> float:
        """The number that the solver gets."""
        return parse_number(self.write(value), from_solver=True)["."]


def _packed(value: float, width: int, mark: str) -> str:
    """The text with the most digits that fits. If none does, one that is too wide.

    It always has a decimal point, without which Nastran reads an integer and Fortran implies one.
    """
    exact = Decimal(repr(float(value)))
    for count in range(min(width, _DOUBLE_DIGITS), 0, -1):
        sign, digits, last = Decimal(f"{exact:.{count - 1}e}").normalize().as_tuple()
        forms = ["-" * sign + form for form in _forms("".join(map(str, digits)), int(last), mark)]
        for form in forms:
            if len(form) <= width and abs(parse_number(form, from_solver=True)["."]) < float("inf"):
                return form
    return f"{value:.{width}E}"


def _forms(digits: str, last: int, mark: str) -> list[str]:
    """Ways to write digits × 10^last, the most familiar first."""
    whole = len(digits) + last  # digits before the point
    if whole > 0:
        plain = [f"{digits[:whole].ljust(whole, '0')}.{digits[whole:]}"]
    else:
        plain = [f"{zero}.{'0' * -whole}{digits}" for zero in ("0", "")]
    # Moving the point can shorten the exponent: 210.05+9 holds a digit more than 2.100+11.
    return plain + [
        f"{digits[:point]}.{digits[point:]}{mark}{whole - point:{sign}d}"
        for sign in ("+-" if mark else "+")
        for point in (1, *range(len(digits) + 1))
    ]
