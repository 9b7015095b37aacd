"""The numbers that a user's pattern finds in a solver's text, and the ways it can misread them."""

import math
import re
from collections.abc import Iterator

from ground.errors import InputError
from ground.io.numbers import parse_number
from ground.io.units import is_common_unit

_NEARBY = 60  # characters on each side of a group that may belong to its number

# What follows a group that stopped inside a number: an exponent, or decimals.
_REST = re.compile(r"[eEdDqQ][+-]?\d+|[+-]\d{1,3}(?![\d.])|\.\d+")
_REST_AFTER_COMMA = re.compile(r"(?:,\d+)+(?:\.\d+)?(?!\S)")
_POWER_OF_TEN = re.compile(r" ?[x×*·] ?10(?:\^|\*\*)[+-]?\d+| [ED][+-]\d+")
# What precedes a group that began inside a number: digits, or a sign that is no hyphen or rule.
_START = re.compile(r"(?<![\w.+−-])(?:[+−-]?\d+\.?\d*|[−-])\Z")
# A pattern that counts columns may cut anywhere, and one that spells out a minus means to drop it.
_COUNTS_COLUMNS = re.compile(r"(?<!\\)\.(?:\{|\.\.)")
_SKIPS_MINUS = re.compile(r"-[+\]?* ]*\(")

# Fortran fills a field with stars when the value overflows it. A line that starts with stars is a
# banner, and is matched whole so as to be passed over.
_NO_VALUE = re.compile(
    r"^[ \t]*\*.*|(?P<value> ?(?:\*{4,}|[+-]?\b(?:nan|inf(?:inity)?)\b))", re.I | re.M
)
# A word that ends the line, is bracketed, or is followed by no = or : as a label would be.
_UNIT = re.compile(r" ?[(\[]([^\s()\[\]]+)[)\]]|[ \t]*([^\s\d.,;=:][^\s,;=:]*)(?![^\s,;]| *[=:])")
_PREPOSITION = re.compile(r"[ \t]*in +\w")


def numbers_in(text: str, pattern: str) -> list[float]:
    """NaN stands for each value that the solver could not print. Raises `InputError`."""
    matches = list(re.finditer(pattern, text, re.M))
    found = {match.start(1): _number(match) for match in matches}
    if matches:
        found |= dict.fromkeys(_unprinted(text, pattern, matches[0][1].strip()), math.nan)
    return [found[place] for place in sorted(found)]


def units_in(text: str, pattern: str) -> set[str]:
    """The units that are printed just after those numbers."""
    ends = [m.end(1) - len(m[1]) + len(m[1].rstrip()) for m in re.finditer(pattern, text, re.M)]
    words = (_UNIT.match(text, end) for end in ends if not _PREPOSITION.match(text, end))
    return set(filter(is_common_unit, {word[1] or word[2].rstrip(".") for word in words if word}))


def _number(match: re.Match[str]) -> float:
    text = match[1] or ""
    found = parse_number(text, from_solver=True)
    if "," in text and len(set(found.values())) > 1:
        raise InputError(f"{text!r} could be {found['.']:g} or {found[',']:g}")
    if not found:
        raise InputError(f"{text!r:.60} is not a number")
    if whole := _longer_number(match):
        raise InputError(f"the pattern takes only {text.strip()!r} of {whole.strip()!r}")
    return found.get(".", found.get(",", math.nan))


def _longer_number(match: re.Match[str]) -> str | None:
    """The number of which the group took only a part, if there is one."""
    text, pattern, (start, end) = match[1], match.re.pattern, match.span(1)
    if power := _POWER_OF_TEN.match(match.string, end):
        return text + power[0]
    rests = [_REST] if "," in pattern else [_REST, _REST_AFTER_COMMA]
    wholes = [text + rest[0] for form in rests if (rest := form.match(match.string, end))]
    head = _START.search(match.string, max(start - _NEARBY, 0), start)
    meant = _COUNTS_COLUMNS.search(pattern) or _SKIPS_MINUS.search(pattern)
    if head and not meant and re.match(r"[\d.]", text):
        wholes.append(head[0] + text)
    return next((whole for whole in wholes if parse_number(whole, from_solver=True)), None)


def _unprinted(text: str, pattern: str, stand_in: str) -> Iterator[int]:
    """Where the pattern would have found a value, but for stars, NaN or Inf in its place.

    A pattern of digits passes over those, though stars hide the largest value of all. Each is
    replaced by a number that the pattern is known to take. A pattern that takes any number
    anywhere cannot tell a lost value from decoration, and finds none.
    """
    places: dict[int, int] = {}  # from the end of each stand-in to the start of what it replaces
    growth = 0

    def replaced(match: re.Match[str]) -> str:
        nonlocal growth
        if not match["value"]:
            return match[0]
        growth += 1 + len(stand_in) - len(match[0])
        places[match.end() + growth] = match.start()
        return f" {stand_in}"

    filled = _NO_VALUE.sub(replaced, text)
    for match in re.finditer(pattern, filled, re.M) if places else ():
        labelled = match[0].strip() != stand_in or pattern.startswith("^")
        if labelled and match.end(1) in places:
            yield places[match.end(1)]
