"""The polynomial part of a Kriging model."""

from typing import Literal

import numpy as np

from ground.arrays import Array

Trend = Literal["constant", "linear", "quadratic"]


def basis(trend: Trend, x: Array) -> Array:
    """The columns 1, xᵢ and xᵢxⱼ (i ≤ j), as far as the trend goes."""
    columns = [np.ones((len(x), 1))]
    if trend != "constant":
        columns.append(x)
    if trend == "quadratic":
        i, j = np.triu_indices(x.shape[1])
        columns.append(x[:, i] * x[:, j])
    return np.hstack(columns)


def slopes(coefficients: Array, dimension: int) -> Array:
    """The trend's gradient at the origin."""
    return coefficients[1 : dimension + 1] if len(coefficients) > 1 else np.zeros(dimension)


def supported(trend: Trend, x: Array) -> Trend:
    """`trend`, or the richest lower one that these points determine with two to spare."""
    ladder: list[Trend] = ["quadratic", "linear"]
    for candidate in ladder[ladder.index(trend) :] if trend in ladder else []:
        columns = basis(candidate, x)
        size = columns.shape[1]
        if len(x) >= size + 2 and np.linalg.matrix_rank(columns, tol=1e-7) == size:
            return candidate
    return "constant"
