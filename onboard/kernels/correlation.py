"""The Gaussian correlation and the derivatives of a weighted sum of it.

Coordinates are scaled by √θ, so the correlation of q with point pᵢ is exp(−‖q − pᵢ‖²).
`points` has a row for each coordinate, so that the inner loops run along memory.
"""

from onboard.kernels.exponential import exp_negative
from onboard.kernels.jit import Array, inlined, kernel


@inlined
def correlate(points: Array, query: Array, out: Array) -> None:
    """out[i] = exp(−‖query − pᵢ‖²) for the first `len(out)` points."""
    count = len(out)
    for i in range(count):
        out[i] = 0.0
    for k in range(len(query)):
        row, coordinate = points[k], query[k]
        for i in range(count):
            out[i] += (coordinate - row[i]) ** 2
    for i in range(count):
        out[i] = exp_negative(out[i])


@kernel
def correlate_rows(points: Array, queries: Array, out: Array) -> None:
    """`correlate` for each row of `queries`."""
    for j in range(len(queries)):
        correlate(points, queries[j], out[j])


@kernel
def weighted_sum(
    points: Array, weights: Array, query: Array, terms: Array, gradient: Array
) -> float:
    """Return Σ wᵢ rᵢ and fill its gradient, 2 Σ wᵢ rᵢ (pᵢ − query).

    rᵢ is the correlation with pᵢ. `terms` keeps each wᵢ rᵢ for `weighted_hessian`.
    """
    correlate(points, query, terms)
    total = 0.0
    for i in range(len(terms)):
        terms[i] *= weights[i]
        total += terms[i]
    for k in range(len(query)):
        row, coordinate, derivative = points[k], query[k], 0.0
        for i in range(len(terms)):
            derivative += terms[i] * (row[i] - coordinate)
        gradient[k] = 2.0 * derivative
    return total


@kernel
def weighted_hessian(points: Array, query: Array, terms: Array, hessian: Array) -> None:
    """Fill the Hessian Σ wᵢ rᵢ (4 dᵢ dᵢᵀ − 2 I), where dᵢ = pᵢ − query."""
    total = 0.0
    for i in range(len(terms)):
        total += terms[i]
    for k in range(len(query)):
        for m in range(k + 1):
            first, second, a, b, moment = points[k], points[m], query[k], query[m], 0.0
            for i in range(len(terms)):
                moment += terms[i] * (first[i] - a) * (second[i] - b)
            hessian[k, m] = hessian[m, k] = 4.0 * moment
        hessian[k, k] -= 2.0 * total
