"""Units as instruments and engineers spell them, and conversion between them, with pint."""

import math
import re
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any

from onboard.pack.reader import Pack
from onboard.pack.spec import Field

Conversion = Callable[[float], float]

# What a spelling means where pint does not know it, or would take it for something else. Of
# several meanings, the one that measures the same as the other unit is used.
_SPELLINGS = {
    spelling: meanings.split("|")
    for spellings, meanings in {
        "g|gs|g's": "standard_gravity",
        "mg": "millistandard_gravity",
        "c|deg c|degc": "degC",
        "f|deg f|degf": "degF",
        "r|deg r|degr": "degR",
        "k|deg k|degk|°k": "K",
        "fps": "ft/s",
        "fpm": "ft/min",
        "dps": "deg/s",
        "kt|kts|kias|kcas|keas|ktas": "knot",
        "kph|kmh": "km/h",
        "psf": "lbf/ft**2",
        "psia": "psi",
        "mb": "mbar",
        "lb|lbs": "lbf|lb",
        "mil|mils": "nato_mil|thou",
        "ue|µε|με|ustrain|microstrain": "ppm",
        "pct": "percent",
        "°": "deg",
        "-|1": "",
    }.items()
    for spelling in spellings.split("|")
}
# Units that are known in any letter case. No two of them differ only in case.
_ANY_CASE = {
    unit.lower(): unit
    for unit in """
        m km cm mm um µm ft in nmi s sec ms msec us usec µs ns min h hr deg rad mrad rpm Hz kHz
        kg N kN lbf kip kips Pa hPa kPa MPa GPa bar mbar psi ksi inHg mph mps knot knots
        meter meters metre metres feet inch inches degree degrees radian radians second seconds
    """.split()  # noqa: SIM905
}
_WORDS = "|".join(map(re.escape, [*_ANY_CASE, *_SPELLINGS.keys() - {"-", "1"}, "nm", "knm"]))
_COMMON_WORD = rf"(?:(?i:{_WORDS})|[kMGmµ]?[WJV]|°[CF]|%)(?:\^?-?\d|[²³])?"
_COMMON = re.compile(rf"(?:1/)?{_COMMON_WORD}(?:[*/·-]{_COMMON_WORD}){{0,3}}")
_DATUM = re.compile(r"[\s_-]+(agl|msl|asl|amsl)$", re.I)
_PLAIN = re.compile(r"(?:(?:[^\W\d]+|[°%]\w?)(?:(?:\^|\*\*|)-?\d)?(?:\s*[*/· ]\s*|$)|1\s*/\s*)*")
_MULTIPLE = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]?\d\d?)?) ([^\d/\s].*)")  # as in 0.01 degC
_NM = re.compile(r"\bnm\b")
_DIGITS = str.maketrans("²³", "23")
_LONGEST = 40  # characters


class UnitError(ValueError):
    """Units that cannot be converted into each other."""


def fields_by_name(fields: Iterable[Field]) -> dict[str, Field]:
    """The fields of several channels. Of two with one name, it keeps the one with a unit."""
    known: dict[str, Field] = {}
    for field in fields:
        if field.name not in known or not known[field.name].unit:
            known[field.name] = field
    return known


def fields_of(pack: Pack) -> dict[str, Field]:
    return fields_by_name(field for spec in pack.channels for field in spec.inputs)


def is_common_unit(text: str) -> bool:
    """Whether text is plainly a unit. pint cannot tell: it has units named "point" and "count"."""
    return len(text) <= _LONGEST and bool(_COMMON.fullmatch(_DATUM.sub("", text)))


@lru_cache(maxsize=256)
def conversion(source: str, target: str) -> Conversion:
    """A function from values in `source` to values in `target`."""
    if _spelled_alike(source, target):
        return float
    if (multiple := _MULTIPLE.fullmatch(source)) and (factor := float(multiple[1])):
        of_one = conversion(multiple[2], target)
        return lambda value: of_one(factor * value)
    problem = f"cannot convert {source or 'a plain number'} to {target or 'a plain number'}"
    for old in _candidates(source):
        for new in _candidates(target):
            if old.dimensionality == new.dimensionality and _is_angle(old) == _is_angle(new):
                if _NM.search(f"{source} {target}") and "nanometer" in f"{old} {new}":
                    raise UnitError(f"{problem}: write nmi or nanometer, since nm may be either")
                return _affine(old, new)
    unknown = [unit for unit in (source, target) if not _candidates(unit)]
    raise UnitError(f"{problem}: {unknown[0]!r:.40} is not a known unit" if unknown else problem)


def field_conversion(source: str, field: Field) -> Conversion:
    """From `source` to a state field's unit. Over an envelope of metres, nm is nautical miles."""
    if source.strip() == "nm" and converts(field.unit, "m"):
        metres = conversion(field.unit, "m")(field.upper - field.lower)
        source = "nmi" if metres >= 1 else source
    return conversion(source, field.unit)


def converts(source: str, target: str) -> bool:
    try:
        conversion(source, target)
    except UnitError:
        return False
    return True


def same_unit(first: str, second: str) -> bool:
    """Whether two spellings are one unit, as N/mm² and MPa are."""
    return converts(first, second) and all(
        math.isclose(conversion(first, second)(value), value) for value in (1.0, 2.0)
    )


def base_units(text: str) -> tuple[float, dict[str, float]] | None:
    """A unit's size in the base units, and the power of each dimension. None if it is unknown."""
    for unit in _candidates(text)[:1]:
        return float(_registry().get_root_units(unit)[0]), dict(unit.dimensionality)
    return None


def _spelled_alike(first: str, second: str) -> bool:
    """Spaces and marks aside. Letter case too, unless it tells milli from mega or nm from Nm."""
    first, second = (
        re.sub(r"[\s^*·]", "", re.sub(r"\bm[\s*·]s", "m.s", text)).translate(_DIGITS)
        for text in (first, second)
    )
    case_matters = re.fullmatch(r"[mM](?:Pa|N|W|J|V|Hz)|[nN][mM]", first)
    return first == second or (first.lower() == second.lower() and not case_matters)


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
    text = _DATUM.sub("", text.strip()).replace("º", "°").translate(_DIGITS)
    text = re.sub(r"(?<=[A-Za-z])[-.](?=[A-Za-z])", "*", text)  # ft-lbf
    text = re.sub(r"\b(k?N)(m?m)\b", r"\1*\2", re.sub(r"\bNM\b", "nmi", text))
    folded = re.sub(r"[A-Za-zµ]+", lambda word: _ANY_CASE.get(word[0].lower(), word[0]), text)
    spellings = [
        *_SPELLINGS.get(text.lower(), ()),
        text,
        folded,
        re.sub(r"\blbs?\b", "lbf", folded),
    ]
    if re.search(r"\bMm\b|\bMs\b", text):  # from a title-cased header, and no megametre
        spellings.remove(text)
    if re.search(r"\bmils?\b", text):
        spellings = [re.sub(r"\bmils?\b", meaning, folded) for meaning in _SPELLINGS["mil"]]
    return [unit for spelling in spellings if (unit := _parse(spelling)) is not None]


def _parse(text: str) -> Any:
    if len(text) > _LONGEST or not _PLAIN.fullmatch(text):  # pint would work out 9**9**9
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

    registry: Any = pint.UnitRegistry()
    registry.define("nato_mil = turn / 6400")
    return registry
