"""The most probable point of a branch, and the second-order correction there."""

import math

from onboard.kernels.jit import Array, internal, kernel
from onboard.kernels.normal import clip, density, tail
from onboard.kernels.surrogate import Surrogate, margin, margin_hessian

_TOLERANCE = 0.02  # on the step; the error in β is of the order of its square


@kernel
def search(
    s: Surrogate, case: int, b: int, u: Array, last: Array, steps: int, limits: tuple[float, float]
) -> tuple[float, bool]:
    """HL-RF from `u`, which becomes the MPP. Returns the signed β and whether it converged.

    The iterate never leaves the radius that `limits` set on β, and a limit that is returned
    means "at least this far". Each step is relaxed by the secant of the last two, which damps
    the plain method's oscillation on a curved surface. `last` is working memory.
    """
    beta, relaxation, last_squared = math.nan, 1.0, 0.0
    for _ in range(steps):
        g, norm, along, radius = margin(s, case, b, u), 0.0, 0.0, 0.0
        for j in range(len(u)):
            norm += s.gradient[j] ** 2
            along += s.gradient[j] * u[j]
            radius += u[j] ** 2
        norm = math.sqrt(norm) + 1e-300
        beta = clip((g - along) / norm, limits[0], limits[1])
        squared = overlap = 0.0
        for j in range(len(u)):
            step = -beta * s.gradient[j] / norm - u[j]
            squared += step * step
            overlap += step * last[j]
            last[j] = step
        if squared < _TOLERANCE**2:
            return beta, True
        at_limit = beta == limits[0] or beta == limits[1]
        if at_limit and radius > 0.8 * beta**2 and g * beta > norm * abs(beta):
            return beta, True
        if last_squared > 0.0:
            relaxation = clip(relaxation / max(1.0 - overlap / last_squared, 0.1), 0.05, 1.5)
        for j in range(len(u)):
            u[j] += relaxation * last[j]
        last_squared = squared
    return beta, False


@kernel
def second_order_pf(s: Surrogate, case: int, b: int, u: Array, beta: float, work: Array) -> float:
    """Φ(−β) Π(1 + ψ κᵢ)^−½ with ψ = φ(β)/Φ(−β) (Hohenbichler and Rackwitz 1988).

    Call it straight after `search`. The product is det(I + ψ P H P / ‖∇g‖), with P the projector
    on the tangent plane, so it needs no eigenvalues. NaN if a factor is not positive.
    """
    margin_hessian(s, case, b, u)
    size, matrix, normal, norm, bend = len(u), s.hessian, s.gradient, 0.0, 0.0
    for j in range(size):
        norm += normal[j] ** 2
    norm = math.sqrt(norm)
    for j in range(size):
        normal[j] /= norm
    for j in range(size):
        work[j] = 0.0
        for k in range(size):
            work[j] += matrix[j, k] * normal[k]
        bend += work[j] * normal[j]
    first_order = tail(beta)
    factor = density(beta) / first_order / norm
    for j in range(size):
        for k in range(j + 1):
            across = normal[j] * (work[k] - bend * normal[k]) + work[j] * normal[k]
            matrix[j, k] = factor * (matrix[j, k] - across)
        matrix[j, j] += 1.0
    return first_order / math.sqrt(_positive_determinant(matrix))


@internal
def _positive_determinant(lower: Array) -> float:
    """By elimination on the lower triangle, in place. NaN unless positive definite."""
    product = 1.0
    for k in range(len(lower)):
        if not lower[k, k] > 0.0:
            return math.nan
        product *= lower[k, k]
        for j in range(k + 1, len(lower)):
            for m in range(k + 1, j + 1):
                lower[j, m] -= lower[j, k] * lower[m, k] / lower[k, k]
    return product
