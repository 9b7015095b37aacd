"""Small dense linear algebra in place, on the leading `size` rows and columns."""

import math

from onboard.kernels.jit import Array
from onboard.kernels.posterior.jit import internal


@internal
def cholesky(matrix: Array, size: int) -> float:
    """Replace the lower triangle by L, where A = L Lᵀ. Returns ln det L, or NaN without an L."""
    determinant = 1.0
    for j in range(size):
        for k in range(j + 1):
            total = matrix[j, k]
            for m in range(k):
                total -= matrix[j, m] * matrix[k, m]
            if k < j:
                matrix[j, k] = total / matrix[k, k]
            elif total > 0.0:
                matrix[j, j] = math.sqrt(total)
            else:
                return math.nan
        determinant *= matrix[j, j]
    return math.log(determinant)


@internal
def forward(lower: Array, vector: Array, size: int) -> None:
    """vector ← L⁻¹ vector."""
    for j in range(size):
        total = vector[j]
        for k in range(j):
            total -= lower[j, k] * vector[k]
        vector[j] = total / lower[j, j]


@internal
def backward(lower: Array, vector: Array, size: int) -> None:
    """vector ← L⁻ᵀ vector."""
    for j in range(size - 1, -1, -1):
        total = vector[j]
        for k in range(j + 1, size):
            total -= lower[k, j] * vector[k]
        vector[j] = total / lower[j, j]


@internal
def add_row(triangle: Array, row: Array, weight: float, size: int, work: Array) -> None:
    """RᵀR ← RᵀR + weight · row rowᵀ by Givens rotations. Column `size` is the right-hand side.

    Unlike the normal equations, the triangle loses nothing to cancellation in a long flight.
    """
    root = math.sqrt(weight)
    for k in range(size + 1):
        work[k] = root * row[k]
    for j in range(size):
        length = math.sqrt(triangle[j, j] ** 2 + work[j] ** 2)
        if length > 0.0:
            cosine, sine = triangle[j, j] / length, work[j] / length
            for k in range(j, size + 1):
                above = triangle[j, k]
                triangle[j, k] = cosine * above + sine * work[k]
                work[k] = cosine * work[k] - sine * above


@internal
def dot(first: Array, second: Array, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += first[j] * second[j]
    return total


@internal
def copy(source: Array, target: Array) -> None:
    for j in range(len(source)):
        target[j] = source[j]


@internal
def copy_matrix(source: Array, target: Array) -> None:
    for j in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[j, k] = source[j, k]


@internal
def clear(matrix: Array) -> None:
    for j in range(matrix.shape[0]):
        for k in range(matrix.shape[1]):
            matrix[j, k] = 0.0
