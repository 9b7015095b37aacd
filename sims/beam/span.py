"""Cubic Euler-Bernoulli elements along the span, clamped at both ends."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sims.arrays import Array
from sims.beam.specimen import LENGTH

ELEMENTS = 20  # enough for the first three frequencies to within 0.01%


@dataclass(frozen=True)
class Span:
    """Matrices over the free nodes' deflections and slopes, for unit properties.

    `mass`, `geometric` and `bending` are ∫NᵀN, ∫N′ᵀN′ and ∫N″ᵀN″. `curvature` gives w″ at the
    stations, two Gauss points an element, each of which stands for `station_length`.
    """

    mass: Array
    geometric: Array
    bending: Array
    curvature: Array
    station_length: float
    midspan: Array


@cache
def span() -> Span:
    mass, geometric, bending = (_integral(order) for order in range(3))
    curvature, lengths = _sampled(2, points=2)
    midspan = np.eye(len(mass))[ELEMENTS - 2]
    return Span(mass, geometric, bending, curvature, float(lengths[0]), midspan)


def _integral(order: int) -> Array:
    shapes, lengths = _sampled(order, points=4)
    return shapes.T @ (lengths[:, None] * shapes)


def _sampled(order: int, points: int) -> tuple[Array, Array]:
    """A derivative of every shape function at every Gauss point, and the points' weights."""
    size = LENGTH / ELEMENTS
    nodes, weights = np.polynomial.legendre.leggauss(points)
    hermite = np.array([[1, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]]).T
    derivative = np.polynomial.polynomial.polyder(hermite * [1, size, 1, size], order, 1 / size)
    local = np.polynomial.polynomial.polyval((nodes + 1) / 2, derivative).T
    shapes = np.zeros((ELEMENTS, points, 2 * ELEMENTS + 2))
    for element in range(ELEMENTS):
        shapes[element, :, 2 * element : 2 * element + 4] = local
    return shapes.reshape(ELEMENTS * points, -1)[:, 2:-2], np.tile(weights * size / 2, ELEMENTS)
