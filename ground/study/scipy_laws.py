"""The continuous laws of scipy.stats, which a study names as `scipy.NAME`."""

import warnings
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy

from ground.errors import suggestion
from ground.study.distributions import Distribution, Scaled
from ground.study.quantile_table import QuantileTable

PREFIX = "scipy."

_SLOW = "scipy takes too long over its density, which is needed at thousands of points"
_REFUSED = {
    "scipy.vonmises": "it repeats around a circle; scipy.vonmises_line is one turn of it",
    "scipy.levy_stable": _SLOW,
    "scipy.studentized_range": _SLOW,
}


def is_known(name: str) -> bool:
    return name in _laws()


def checked_name(given: str) -> str:
    name = given.replace("scipy.stats.", PREFIX)
    if not is_known(name):
        hint = suggestion(name.removeprefix(PREFIX), (n.removeprefix(PREFIX) for n in _laws()))
        raise ValueError(f"scipy.stats has no continuous law {name.removeprefix(PREFIX)!r}{hint}")
    if name in _REFUSED:
        raise ValueError(f"{name} cannot be used: {_REFUSED[name]}")
    return name


def keywords(name: str) -> list[str]:
    """The law's shape parameters, then `loc` and `scale`."""
    return [*(_laws()[name].shapes or "").replace(",", " ").split(), "loc", "scale"]


def scipy_law(name: str, given: Mapping[str, float]) -> Distribution:
    """Raises `ValueError` for parameters that are missing, or that the law does not allow."""
    shapes = keywords(name)[:-2]
    if missing := [key for key in shapes if key not in given]:
        raise ValueError(f"{name} needs {' and '.join(missing)}")
    if given.get("scale", 1.0) <= 0:
        raise ValueError("scale must be positive")
    try:
        table = _standard_table(name, tuple(given[key] for key in shapes))
    except (ValueError, ArithmeticError, RuntimeError, TypeError) as error:
        stated = ", ".join(f"{key} = {given[key]:g}" for key in shapes)
        raise ValueError(f"{name} with {stated or 'no shape'}: {error}") from None
    return Scaled(table, given.get("loc", 0.0), given.get("scale", 1.0))


@lru_cache(maxsize=256)
def _standard_table(name: str, shapes: tuple[float, ...]) -> QuantileTable:
    law = _laws()[name]
    with warnings.catch_warnings(action="ignore"):  # of overflow, far out in the tails
        lower, upper = map(float, law.support(*shapes))
        if not lower < upper:
            raise ValueError("scipy.stats does not allow these values")
        quartiles = law.ppf(np.array([0.25, 0.5, 0.75]), *shapes)
        return QuantileTable(lambda x: law.pdf(x, *shapes), (lower, upper), quartiles)


@cache
def _laws() -> dict[str, Any]:
    members, continuous = vars(scipy.stats).items(), scipy.stats.rv_continuous
    return {PREFIX + name: law for name, law in members if isinstance(law, continuous)}
