"""A channel's limit states as functions of standard normal space, with analytic derivatives.

A *branch* is one smooth limit state; a mode fails when any of its branches does. A *case* is one
point of the interval box. The chain from u to g is

    z = mixing · u,   x = spline(z),   q = (warp(x − shift) − origin) · stretch,
    g = intercept + slope · q + Σ wᵢ exp(−‖q − pᵢ‖²) − threshold(last u),

where x is the physical variables followed by the state fields. The Gaussian correlation is a
product over the inputs, so `condition` folds the state's factor into the weights once a tick.
"""

import math
from typing import NamedTuple

from onboard.kernels.correlation import correlate, weighted_hessian, weighted_sum
from onboard.kernels.jit import Array, Indices, inlined, kernel

SPLINE_Z_LIMIT = 10.0  # splines cover ± this in z; beyond lies a probability of 1e-23


class Surrogate(NamedTuple):
    """The pack's arrays of these names (see docs/pack-format.md), then working memory."""

    mixing: Array
    marginals: Array
    thresholds: Array
    shift: Array
    knee: Array
    origin: Array
    stretch: Array
    slope: Array
    intercept: Array
    points: Array
    weights: Array
    mode: Indices
    conditioned: Array  # for each branch: its weights at this state, its offset, and 1
    inputs: Array  # rows: q, dq/dz, d²q/dz², dg/dq
    terms: Array  # [training point]: its weight times its correlation
    gradient: Array  # of g in u
    input_hessian: Array  # of g in the variables' q, then in z
    hessian: Array  # of g in u


@inlined
def _spline(knots: Array, z: float) -> tuple[float, float, float]:
    """A cubic Hermite spline's value and two derivatives, from rows of (value, slope)."""
    last = len(knots) - 1
    step = 2.0 * SPLINE_Z_LIMIT / last
    position = (z + SPLINE_Z_LIMIT) / step
    if not 0.0 <= position < last:
        return knots[last if position > 0.0 else 0, 0], 0.0, 0.0
    k = int(position)
    t, rise = position - k, (knots[k + 1, 0] - knots[k, 0]) / step
    a = 3.0 * rise - 2.0 * knots[k, 1] - knots[k + 1, 1]
    b = knots[k, 1] + knots[k + 1, 1] - 2.0 * rise
    value = knots[k, 0] + step * t * (knots[k, 1] + t * (a + t * b))
    return value, knots[k, 1] + t * (2.0 * a + 3.0 * t * b), (2.0 * a + 6.0 * t * b) / step


@inlined
def _warped(x: float, knee: float) -> tuple[float, float, float]:
    """asinh(x / knee) and two derivatives, or x itself if `knee` is 0.

    The warp is linear for |x| well below the knee, and logarithmic well above it.
    """
    if knee == 0.0:
        return x, 1.0, 0.0
    root = math.sqrt(x * x + knee * knee)
    return math.copysign(math.log((abs(x) + root) / knee), x), 1.0 / root, -x / root**3


@kernel
def condition(s: Surrogate, state: Array) -> None:
    """Fold a state into the Kriging weights and the trend, for the calls that follow."""
    variables, count = s.mixing.shape[1], len(s.terms)
    query = s.inputs[0]
    for b in range(len(s.mode)):
        offset = s.intercept[b]
        for k in range(variables, len(query)):
            t = _warped(state[k - variables] - s.shift[b, k], s.knee[b, k])[0]
            query[k] = (t - s.origin[b, k]) * s.stretch[b, k]
            offset += s.slope[b, k] * query[k]
        correlate(s.points[b][variables:], query[variables:], s.terms)
        weights, out = s.weights[b], s.conditioned[b]
        for i in range(count):
            out[i] = weights[i] * s.terms[i]
        out[count], out[count + 1] = offset, 1.0


@kernel
def transform_inputs(s: Surrogate, case: int, b: int, u: Array) -> float:
    """Fill the variables' q and its derivatives at `u`. Returns slope · q − threshold."""
    base = -_spline(s.thresholds[b], u[-1])[0] if len(s.thresholds) else 0.0
    for i in range(s.mixing.shape[1]):
        z = 0.0
        for j in range(len(u)):
            z += s.mixing[case, i, j] * u[j]
        x, dx, ddx = _spline(s.marginals[case, i], z)
        t, dt, ddt = _warped(x - s.shift[b, i], s.knee[b, i])
        s.inputs[0, i] = (t - s.origin[b, i]) * s.stretch[b, i]
        s.inputs[1, i] = s.stretch[b, i] * dt * dx
        s.inputs[2, i] = s.stretch[b, i] * (ddt * dx * dx + dt * ddx)
        base += s.slope[b, i] * s.inputs[0, i]
    return base


@kernel
def transform_rows(s: Surrogate, case: int, b: int, u: Array, queries: Array, bases: Array) -> None:
    """`transform_inputs` for each row of `u`."""
    for row in range(len(u)):
        bases[row] = transform_inputs(s, case, b, u[row])
        for i in range(queries.shape[1]):
            queries[row, i] = s.inputs[0, i]


@kernel
def margin(s: Surrogate, case: int, b: int, u: Array) -> float:
    """g(u) of one branch. Leaves its gradient in `s.gradient`."""
    variables, slopes = s.mixing.shape[1], s.inputs[3]
    g = transform_inputs(s, case, b, u) + s.conditioned[b, len(s.terms)]
    g += weighted_sum(s.points[b], s.conditioned[b], s.inputs[0][:variables], s.terms, slopes)
    for j in range(len(u)):
        s.gradient[j] = 0.0
    for i in range(variables):
        slopes[i] += s.slope[b, i]
        for j in range(len(u)):
            s.gradient[j] += slopes[i] * s.inputs[1, i] * s.mixing[case, i, j]
    if len(s.thresholds):
        s.gradient[-1] -= _spline(s.thresholds[b], u[-1])[1]
    return g


@kernel
def margin_hessian(s: Surrogate, case: int, b: int, u: Array) -> None:
    """Fill `s.hessian` by the chain rule, at the point of the last call to `margin`."""
    mixing, inner, variables = s.mixing[case], s.input_hessian, s.mixing.shape[1]
    weighted_hessian(s.points[b], s.inputs[0][:variables], s.terms, inner)
    for j in range(len(u)):
        for k in range(len(u)):
            s.hessian[j, k] = 0.0
    for i in range(variables):
        for m in range(variables):
            inner[i, m] *= s.inputs[1, i] * s.inputs[1, m]
        inner[i, i] += s.inputs[3, i] * s.inputs[2, i]
        for k in range(len(u)):
            product = 0.0
            for m in range(variables):
                product += inner[i, m] * mixing[m, k]
            for j in range(len(u)):
                s.hessian[j, k] += mixing[i, j] * product
    if len(s.thresholds):
        s.hessian[-1, -1] -= _spline(s.thresholds[b], u[-1])[2]
