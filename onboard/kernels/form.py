"""FORM and SORM on one branch: the search for its MPP, and the curvature correction there."""

import math

from onboard.kernels.jit import Array, internal, kernel
from onboard.kernels.normal import clip, normal_density, normal_tail
from onboard.kernels.surrogate import Surrogate, margin, margin_hessian

_STEP_TOLERANCE = 0.02  # the error in β is of the order of its square
# Empirical bounds on the relaxation. Wider ones adapt faster, but one poor secant can then stall
# the search or throw it far off.
_MIN_RELAXATION, _MAX_RELAXATION = 0.05, 1.5
_MIN_SECANT = 0.1  # keeps the divisor positive when the steps do not shrink
# The search may stop at a limit once ‖u‖² is this share of the limit's square. Empirical: a lower
# share saves steps, but extrapolates g further.
_NEAR_LIMIT = 0.8


@kernel
def search_mpp(
    s: Surrogate,
    case: int,
    b: int,
    u: Array,
    last_step: Array,
    steps: int,
    limits: tuple[float, float],
) -> tuple[float, bool]:
    """HL-RF from `u`, which becomes the MPP. Returns the signed β and whether it converged.

        β = (g − ∇g · u) / ‖∇g‖,   d = −β ∇g / ‖∇g‖ − u,   u ← u + ω d

    (Hasofer and Lind 1974; Rackwitz and Fiessler 1978). The plain method, ω = 1, oscillates on a
    curved limit state, so ω is divided at each step by the secant 1 − d · d₀ / ‖d₀‖², where d₀
    is the step before. β is clipped to `limits`, and a limit that is returned means "at least
    this far". `last_step` is working memory.
    """
    beta, relaxation, last_squared = math.nan, 1.0, 0.0
    for _ in range(steps):
        g, norm, projection, radius_squared = margin(s, case, b, u), 0.0, 0.0, 0.0
        for j in range(len(u)):
            norm += s.gradient[j] ** 2
            projection += s.gradient[j] * u[j]
            radius_squared += u[j] ** 2
        norm = math.sqrt(norm) + 1e-300
        beta = clip((g - projection) / norm, limits[0], limits[1])
        step_squared = overlap = 0.0
        for j in range(len(u)):
            step = -beta * s.gradient[j] / norm - u[j]
            step_squared += step * step
            overlap += step * last_step[j]
            last_step[j] = step
        if step_squared < _STEP_TOLERANCE**2:
            return beta, True
        at_limit = beta == limits[0] or beta == limits[1]
        if at_limit and radius_squared > _NEAR_LIMIT * beta**2 and g * beta > norm * abs(beta):
            return beta, True  # the linearised limit state is still over 1 further out
        if last_squared > 0.0:
            secant = max(1.0 - overlap / last_squared, _MIN_SECANT)
            relaxation = clip(relaxation / secant, _MIN_RELAXATION, _MAX_RELAXATION)
        for j in range(len(u)):
            u[j] += relaxation * last_step[j]
        last_squared = step_squared
    return beta, False


@kernel
def second_order_pf(s: Surrogate, case: int, b: int, u: Array, beta: float, work: Array) -> float:
    """Φ(−β) Π(1 + ψ κᵢ)^−½ with ψ = φ(β)/Φ(−β) (Hohenbichler and Rackwitz 1988).

    Call it straight after `search_mpp`. The product over the principal curvatures κᵢ is
    det(I + ψ P H P / ‖∇g‖), with H the Hessian of g and P the projector on the tangent plane, so it
    needs no eigenvalues. NaN if a factor is not positive.
    """
    margin_hessian(s, case, b, u)
    size, matrix, normal, norm, along_normal = len(u), s.hessian, s.gradient, 0.0, 0.0
    for j in range(size):
        norm += normal[j] ** 2
    norm = math.sqrt(norm)
    for j in range(size):
        normal[j] /= norm
    for j in range(size):
        work[j] = 0.0
        for k in range(size):
            work[j] += matrix[j, k] * normal[k]
        along_normal += work[j] * normal[j]
    first_order = normal_tail(beta)
    factor = normal_density(beta) / first_order / norm
    for j in range(size):
        for k in range(j + 1):
            off_plane = normal[j] * (work[k] - along_normal * normal[k]) + work[j] * normal[k]
            matrix[j, k] = factor * (matrix[j, k] - off_plane)
        matrix[j, j] += 1.0
    return first_order / math.sqrt(_positive_determinant(matrix))


@internal
def _positive_determinant(lower: Array) -> float:
    """det A by elimination in place on A's lower triangle. NaN unless A is positive definite."""
    product = 1.0
    for k in range(len(lower)):
        if not lower[k, k] > 0.0:
            return math.nan
        product *= lower[k, k]
        for j in range(k + 1, len(lower)):
            for m in range(k + 1, j + 1):
                lower[j, m] -= lower[j, k] * lower[m, k] / lower[k, k]
    return product
