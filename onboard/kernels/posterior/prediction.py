"""What a sensor predicts, as a short sum of products: h(u, state) = Σ aᵣ(state) ψᵣ(u).

Both factors come from one Kriging model. The *shapes* ψ are mixtures of its predictions at a few
fixed *anchor* states. The *amplitudes* a are mixtures of its *features*, the predictions for a few
fixed structures. So any number of readings can be summed before u is known.
"""

import math

from onboard.kernels.correlation import correlate, weighted_hessian
from onboard.kernels.jit import Array
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.linear import dot
from onboard.kernels.posterior.memory import FEATURES, KNEE, POINTS, RANK, SHAPE_POINTS, Posterior
from onboard.kernels.surrogate import _spline, _warped

_SHIFT, _KNEE, _ORIGIN, _STRETCH, _SLOPE = range(5)  # the rows of a sensor's warps
_LARGEST_LATENT = 200.0  # keeps sinh finite


@internal
def _response(latent: float, knee: float) -> tuple[float, float]:
    """knee · sinh(latent) and its slope, or the latent value itself if `knee` is 0."""
    if knee == 0.0:
        return latent, 1.0
    rising = math.exp(min(max(latent, -_LARGEST_LATENT), _LARGEST_LATENT))
    return 0.5 * knee * (rising - 1.0 / rising), 0.5 * knee * (rising + 1.0 / rising)


@kernel
def amplitudes(p: Posterior, i: int, state: Array, out: Array) -> float:
    """Fill `out` with a(state). Returns the variance that varying variables add to a reading."""
    sensors, w, first = p.sensors, p.scratch, p.surrogate.mixing.shape[1]
    warps, query, trend = sensors.warps[i], w.inputs[i, 0][first:], 0.0
    count, rank, width = (
        sensors.sizes[i, POINTS],
        sensors.sizes[i, RANK],
        sensors.sizes[i, FEATURES],
    )
    for k in range(first, first + len(state)):
        t = _warped(state[k - first] - warps[_SHIFT, k], warps[_KNEE, k])[0]
        query[k - first] = (t - warps[_ORIGIN, k]) * warps[_STRETCH, k]
        trend += warps[_SLOPE, k] * query[k - first]
    correlate(sensors.points[i][first:], query, w.terms[:count])
    features = w.rows[1]
    for m in range(width):
        weights = sensors.features[i, m]
        latent = weights[0] + trend + dot(weights[1:], w.terms, count)
        features[m] = _response(latent, sensors.scales[i, KNEE])[0]
    for r in range(rank):
        out[r] = dot(sensors.amplitudes[i, 0, r], features, width)
    variance = 0.0
    for component in range(1, sensors.amplitudes.shape[1]):
        scatter = 0.0
        for r in range(rank):
            amplitude = dot(sensors.amplitudes[i, component, r], features, width)
            scatter += amplitude * p.readings.shapes[i, r]
        variance += scatter**2
    return variance


@internal
def set_point(p: Posterior, u: Array) -> None:
    """The variables at `u`, for the calls that follow."""
    s, x = p.surrogate, p.scratch.marginals
    for k in range(s.mixing.shape[1]):
        x[0, k], x[1, k], x[2, k] = _spline(s.marginals[0, k], dot(s.mixing[0, k], u, len(u)))


@internal
def predict_anchors(p: Posterior, i: int) -> None:
    """Fill the sensor's `values` and `slopes` at the point."""
    sensors, w, variables = p.sensors, p.scratch, p.surrogate.mixing.shape[1]
    warps, x, q, trend = sensors.warps[i], w.marginals, w.inputs[i], 0.0
    for k in range(variables):
        t, dt, ddt = _warped(x[0, k] - warps[_SHIFT, k], warps[_KNEE, k])
        q[0, k] = (t - warps[_ORIGIN, k]) * warps[_STRETCH, k]
        q[1, k] = warps[_STRETCH, k] * dt * x[1, k]
        q[2, k] = warps[_STRETCH, k] * (ddt * x[1, k] ** 2 + dt * x[2, k])
        trend += warps[_SLOPE, k] * q[0, k]
    count, correlations, terms = sensors.sizes[i, SHAPE_POINTS], w.correlations[i], w.terms
    correlate(sensors.points[i], q[0][:variables], correlations[:count])
    for r in range(sensors.sizes[i, RANK]):
        weights, total = sensors.shapes[i, r][1:], 0.0
        for n in range(count):
            terms[n] = weights[n] * correlations[n]
            total += terms[n]
        for k in range(variables):
            moment = dot(terms, sensors.points[i, k], count)
            w.slopes[i, r, k] = warps[_SLOPE, k] + 2.0 * (moment - total * q[0, k])
        latent = sensors.shapes[i, r, 0] + trend + total
        w.values[i, 0, r], w.values[i, 1, r] = _response(latent, sensors.scales[i, KNEE])


@kernel
def shapes_at(p: Posterior, i: int, u: Array, out: Array) -> None:
    """Fill `out` with ψ(u)."""
    set_point(p, u)
    predict_anchors(p, i)
    rank = p.sensors.sizes[i, RANK]
    for r in range(rank):
        out[r] = dot(p.sensors.mixing[i, r], p.scratch.values[i, 0], rank)


@internal
def add_curvature(p: Posterior, i: int, hessian: Array) -> None:
    """Add Σ (∂φ/∂hᵣ) ∇²hᵣ over the anchors to the lower triangle of `hessian`, in z."""
    sensors, w, variables = p.sensors, p.scratch, p.surrogate.mixing.shape[1]
    count, q, inner, terms = sensors.sizes[i, SHAPE_POINTS], w.inputs[i], w.by_zz[2], w.terms
    for n in range(count):
        terms[n] = 0.0
    for r in range(sensors.sizes[i, RANK]):
        weights, slopes = sensors.shapes[i, r][1:], w.slopes[i, r]
        by_latent = w.values[i, 2, r] * w.values[i, 1, r]
        bend = w.values[i, 2, r] * w.values[i, 0, r] if sensors.scales[i, KNEE] else 0.0
        for n in range(count):
            terms[n] += by_latent * weights[n]
        for j in range(variables):
            hessian[j, j] += by_latent * slopes[j] * q[2, j]
            for k in range(j + 1):
                hessian[j, k] += bend * slopes[j] * q[1, j] * slopes[k] * q[1, k]
    correlations = w.correlations[i]
    for n in range(count):
        terms[n] *= correlations[n]
    weighted_hessian(sensors.points[i], q[0][:variables], terms[:count], inner)
    for j in range(variables):
        for k in range(j + 1):
            hessian[j, k] += inner[j, k] * q[1, j] * q[1, k]
