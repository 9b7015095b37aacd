"""Converting values to the units of a pack, with pint."""

import re
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any

from onboard.pack.spec import Field

Conversion = Callable[[float], float]

# How instruments spell units that pint does not know, or would take for something else.
_SPELLINGS = {
    "g": "standard_gravity",
    "gs": "standard_gravity",
    "g's": "standard_gravity",
    "c": "degC",
    "f": "degF",
    "deg c": "degC",
    "deg f": "degF",
    "fps": "ft/s",
    "kt": "knot",
    "kts": "knot",
    "kph": "km/h",
    "psf": "lbf/ft**2",
    "psia": "psi",
    "mb": "mbar",
    "°": "deg",
    "-": "",
}
_DATUM = re.compile(r"[\s_-]+(agl|msl|asl|amsl)$", re.I)
_PLAIN = re.compile(r"(?:(?:[^\W\d]+|[°%]\w?)(?:(?:\^|\*\*|)-?\d)?(?:\s*[*/· ]\s*|$)|1\s*/\s*)*")
_ANY_CASE = ("m", "km", "ft", "s", "sec", "min", "deg", "rad", "Pa", "kPa", "hPa", "psi", "Hz")


class UnitError(ValueError):
    """Units that cannot be converted into each other."""


def fields_by_name(fields: Iterable[Field]) -> dict[str, Field]:
    """The fields of several channels. Of two with one name, it keeps the one with a unit."""
    known: dict[str, Field] = {}
    for field in fields:
        if field.name not in known or not known[field.name].unit:
            known[field.name] = field
    return known


@lru_cache(maxsize=256)
def conversion(source: str, target: str) -> Conversion:
    """A function from values in `source` to values in `target`."""
    if source.strip() == target.strip():
        return float
    problem = f"cannot convert {source or 'a plain number'} to {target or 'a plain number'}"
    for old in _candidates(source):
        for new in _candidates(target):
            if old.dimensionality == new.dimensionality and _is_angle(old) == _is_angle(new):
                return _affine(old, new)
    unknown = [unit for unit in (source, target) if not _candidates(unit)]
    raise UnitError(f"{problem}: {unknown[0]!r:.40} is not a known unit" if unknown else problem)


def _affine(old: Any, new: Any) -> Conversion:
    """scale · value + offset. The scale is taken over a long span, so the offset costs no digit."""
    try:
        offset = _registry().convert(0.0, old, new)
        scale = (_registry().convert(2.0**20, old, new) - offset) / 2.0**20
    except Exception as error:  # pint's errors share no base class
        raise UnitError(f"cannot convert {old} to {new}: {error}") from None
    return lambda value: scale * value + offset


def _candidates(text: str) -> list[Any]:
    """The units that a spelling may mean, such as standard gravity or the gram for "g"."""
    text = _DATUM.sub("", text.strip()).replace("º", "°").replace("²", "2").replace("³", "3")
    cases = {unit.lower(): unit for unit in _ANY_CASE}
    folded = re.sub(r"[A-Za-z]+", lambda word: cases.get(word[0].lower(), word[0]), text)
    spellings = (_SPELLINGS.get(text.lower()), text, folded)
    return [unit for s in spellings if s is not None and (unit := _parse(s)) is not None]


def _parse(text: str) -> Any:
    if len(text) > 40 or not _PLAIN.fullmatch(text):  # pint would work out 9**9**9
        return None
    try:
        return _registry().parse_units(re.sub(r"(?<=[A-Za-z])(-?\d)", r"**\1", text))
    except Exception:  # pint's errors share no base class
        return None


def _is_angle(unit: Any) -> bool:
    """pint has radians as plain numbers, and so would turn 1 Hz into 1 rad/s."""
    return "radian" in str(_registry().get_root_units(unit)[1])


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
