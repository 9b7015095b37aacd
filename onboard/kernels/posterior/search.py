"""The posterior's mode, its most probable point of failure, and the tail probability from both."""

import math

import numpy as np

from onboard.kernels.directional import NOMINAL
from onboard.kernels.jit import Array
from onboard.kernels.normal import clip, normal_tail
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.likelihood import complete_hessian, evaluate
from onboard.kernels.posterior.linear import backward, cholesky, copy, copy_matrix, dot, forward
from onboard.kernels.posterior.memory import HALF_LOG_DET, LEVEL, Posterior
from onboard.kernels.surrogate import margin, margin_hessian

MAX_STEPS = 40  # bounds the time of a search; a warm one takes 1 to 3, and a cold one about 6
# Steps are measured in standard deviations of the posterior. The last is not checked by another
# evaluation, which leaves an error of its cube in φ, and of its size in the determinants.
_MODE_TOLERANCE, _MPP_TOLERANCE = 0.02, 0.06
_LOOSEST = 10.0  # times that, for a hypothesis that adds next to nothing to pf
_NEWTON_RANGE = 1.5  # further off, large residuals make the full Hessian the worse guide
_GAUSS_STEPS = 8  # after so many, Gauss-Newton is oscillating: steps shrink, and Newton is tried
_LONGEST_STEP = 2.0  # in u
_NEAR_LIMIT = 0.85  # of the limit on β, from where a search may stop with "at least this far"
_SINGULAR, _ASIDE = 0.3, 0.6  # r* is 0/0 at r = 0, so within the first it is taken at the second
_STIFFENING = 10.0  # across the limit state, in units of the posterior's precision there
_NO_LEVEL = np.float64(0.0)


@kernel
def find_mode(p: Posterior, view: int, hypothesis: int, u: Array) -> tuple[float, float]:
    """Move `u` to a minimum of φ. Returns φ and ½ ln det ∇²φ there, and leaves the Cholesky factor
    in `factor`. The second is NaN if the search did not converge."""
    step, size, phi = p.scratch.vectors[0], len(u), math.nan
    for count in range(MAX_STEPS):
        phi = evaluate(p, view, hypothesis, u)
        copy_matrix(p.gauss, p.factor)
        cholesky(p.factor, size)
        length, half_log_det = _descend(p, step), math.nan
        if length < _NEWTON_RANGE or count >= _GAUSS_STEPS:
            complete_hessian(p, view)
            copy_matrix(p.hessian, p.factor)
            half_log_det = cholesky(p.factor, size)
            if not math.isnan(half_log_det):
                length = _descend(p, step)
        _move(u, step, 1.0 if not math.isnan(half_log_det) else _damping(count))
        if length < _MODE_TOLERANCE and not math.isnan(half_log_det):
            return phi - 0.5 * length**2, half_log_det
    return phi, math.nan


@kernel
def tail_index(
    p: Posterior, view: int, hypothesis: int, b: int, u: Array, negligible: float
) -> tuple[float, float, float]:
    """A branch's β under one hypothesis, searched from `u`, which becomes the MPP. Also its
    first-order value r, and the change in β for a unit of g. β is NaN if the search failed.

    With λ the multiplier of the constraint g = 0, H = ∇²φ + λ ∇²g, and û the mode,

        r = sign(λ) √(2 (φ(u) − φ(û))),   q = λ √(det H · ∇gᵀH⁻¹∇g / det ∇²φ(û)),
        β = r + ln(q / r) / r.

    This is the r* approximation of a marginal tail probability (DiCiccio and Martin 1991). A pf
    below `negligible` needs little accuracy. `normals` gets the branch's unit normal.
    """
    r, correction, deviation = _search(p, view, hypothesis, b, u, _NO_LEVEL, negligible)
    normal = p.scratch.normals[b]
    copy(p.surrogate.gradient, normal)
    forward(p.factors[view, hypothesis], normal, len(u))
    length = math.sqrt(dot(normal, normal, len(u))) + 1e-300
    for j in range(len(u)):
        normal[j] /= length
    if abs(r) < _SINGULAR:
        aside = p.scratch.vectors[3]
        copy(u, aside)
        level = (r - math.copysign(_ASIDE, r)) * deviation
        correction = _search(p, view, hypothesis, b, aside, level, 0.0 * negligible)[1]
    return r + correction, r, 1.0 / deviation


@internal
def _search(
    p: Posterior, view: int, hypothesis: int, b: int, u: Array, level: float, negligible: float
) -> tuple[float, float, float]:
    """Minimise φ on g = `level`. Returns r, ln(q / r) / r, and g's standard deviation there.

    Far from the MPP, a step is that of HL-RF in the metric of the linearised posterior. Near it, it
    is Newton's on the Lagrangian. Beyond a limit on β the search stops, and returns the limit.
    """
    s, size, fit = p.surrogate, len(u), p.fits[view, hypothesis]
    step, r, deviation = p.scratch.vectors[0], math.nan, math.nan
    for count in range(MAX_STEPS):
        rise = evaluate(p, view, hypothesis, u) - fit[LEVEL]
        g = margin(s, NOMINAL, b, u) - level
        copy_matrix(p.gauss, p.factor)
        cholesky(p.factor, size)
        deviation, travelled = _project(p)
        index = travelled + g / deviation
        # Where the tail is heavier than a normal's, the linearised index runs ahead of r.
        ahead = max(1.0, abs(travelled) / max(math.sqrt(max(2.0 * rise, 0.0)), 1.0))
        target = clip(index, ahead * p.limits[0], ahead * p.limits[1])
        if target != index and travelled / target > _NEAR_LIMIT and g * target > 0.0:
            return p.limits[1] if index > 0.0 else p.limits[0], 0.0, deviation * index / target
        multiplier = target / deviation
        length, share = _constrained_step(p, multiplier, step), _damping(count)
        if target == index and (length < _NEWTON_RANGE or count >= _GAUSS_STEPS):
            stiffening = _STIFFENING / deviation**2
            half_log_det = _factor_lagrangian(p, view, b, u, multiplier, stiffening)
            if not math.isnan(half_log_det):
                across, travelled = _project(p)
                multiplier = (travelled + g / across) / across
                length, share = max(length, _constrained_step(p, multiplier, step)), 1.0
                multiplier -= stiffening * g
                rise += 0.5 * (dot(p.gradient, step, size) + multiplier * g)
                r = math.copysign(math.sqrt(max(2.0 * rise, 0.0)), multiplier)
                if length < _tolerance(r, negligible):
                    _move(u, step, share)
                    q = multiplier * across * math.exp(half_log_det - fit[HALF_LOG_DET])
                    return r, math.log(q / r) / r if r else 0.0, deviation
        _move(u, step, share)
    return r, math.nan, deviation


@internal
def _tolerance(r: float, negligible: float) -> float:
    """The correction divides by r, so a small r needs a finer search."""
    slack = clip(math.sqrt(negligible / (normal_tail(r) + 1e-300)), 1.0, _LOOSEST)
    return _MPP_TOLERANCE * slack * clip(0.5 * abs(r), 0.1, 1.0)


@internal
def _factor_lagrangian(
    p: Posterior, view: int, b: int, u: Array, multiplier: float, stiffening: float
) -> float:
    """Factor H + stiffening · ∇g ∇gᵀ, and return ½ ln det of it.

    H need be positive definite only along the limit state. The added term changes neither the
    step nor det H · ∇gᵀH⁻¹∇g.
    """
    s = p.surrogate
    complete_hessian(p, view)
    margin_hessian(s, NOMINAL, b, u)
    for j in range(len(u)):
        for k in range(j + 1):
            across = stiffening * s.gradient[j] * s.gradient[k]
            p.factor[j, k] = p.hessian[j, k] + multiplier * s.hessian[j, k] + across
    return cholesky(p.factor, len(u))


@internal
def _project(p: Posterior) -> tuple[float, float]:
    """In the metric of `factor`: ‖∇g‖, and how far the point lies toward failure from the minimum
    of the quadratic φ. Keeps both gradients in that metric for `_constrained_step`."""
    by_phi, by_g, size = p.scratch.vectors[1], p.scratch.vectors[2], len(p.gradient)
    copy(p.gradient, by_phi)
    copy(p.surrogate.gradient, by_g)
    forward(p.factor, by_phi, size)
    forward(p.factor, by_g, size)
    norm = math.sqrt(dot(by_g, by_g, size)) + 1e-100
    return norm, -dot(by_phi, by_g, size) / norm


@internal
def _constrained_step(p: Posterior, multiplier: float, step: Array) -> float:
    """step = −H⁻¹ (∇φ + multiplier · ∇g). Returns its length in the metric of H."""
    for j in range(len(step)):
        step[j] = -p.scratch.vectors[1, j] - multiplier * p.scratch.vectors[2, j]
    length = math.sqrt(dot(step, step, len(step)))
    backward(p.factor, step, len(step))
    return length


@internal
def _descend(p: Posterior, step: Array) -> float:
    """step = −H⁻¹ ∇φ. Returns its length in the metric of H."""
    for j in range(len(step)):
        step[j] = -p.gradient[j]
    forward(p.factor, step, len(step))
    length = math.sqrt(dot(step, step, len(step)))
    backward(p.factor, step, len(step))
    return length


@internal
def _damping(count: int) -> float:
    return 1.0 if count < _GAUSS_STEPS else 0.5


@internal
def _move(u: Array, step: Array, share: float) -> None:
    share = min(share, _LONGEST_STEP / (math.sqrt(dot(step, step, len(u))) + 1e-300))
    for j in range(len(u)):
        u[j] += share * step[j]
