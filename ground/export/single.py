"""Limits in single precision, rounded so that they admit nothing that the pack does not."""

import numpy as np

from ground.arrays import Array
from onboard.pack.spec import Field

ROUNDOFF = 2.0**-24  # relative, of one operation

_LARGEST = 1e30  # of a field's value, which leaves room for differences and products
_INFINITY = np.float32(np.inf)
_NEIGHBOURS = 3  # on each side of a discrete value: more singles than can pass for it


def at_least(value: float) -> float:
    """The least single that is not below `value`."""
    nearest = np.float32(value)
    return float(nearest if float(nearest) >= value else np.nextafter(nearest, _INFINITY))


def at_most(value: float) -> float:
    return -at_least(-value)


def single_knots(field: Field, knots: Array) -> tuple[Array, Array | None]:
    """The knots. In a discrete field, the least and the most that pass for each value."""
    if field.values is None:
        inner = knots[1:-1].astype(np.float32)
        return np.array([at_least(knots[0]), *inner, at_most(knots[-1])], dtype=float), None
    passing = []
    for value in field.values:
        near = [np.float32(value)]
        for _ in range(_NEIGHBOURS):
            near = [np.nextafter(near[0], -_INFINITY), *near, np.nextafter(near[-1], _INFINITY)]
        passing.append([x for x in map(float, near) if field.admit(x) == value] or [np.nan])
    return np.array([x[0] for x in passing]), np.array([x[-1] for x in passing])


def single_range(field: Field) -> tuple[float, float]:
    """The least and the greatest single that the field admits."""
    ends = np.clip([field.lower, field.upper], -_LARGEST, _LARGEST)
    knots, tops = single_knots(field, ends)
    return float(knots[0]), float((knots if tops is None else tops)[-1])


def resolves(field: Field, knots: Array) -> bool:
    """Whether single precision holds these knots and tells them apart."""
    if np.abs(knots).max() >= _LARGEST:
        return False
    return bool((np.diff(single_knots(field, knots)[0]) > 0).all())
