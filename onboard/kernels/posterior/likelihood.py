"""φ(u) and its derivatives, with each sensor's offset and gain integrated out exactly.

A sensor's readings are (1 + γ) Σ aᵣ (ψᵣ + εᵣ) + δ + noise, with normal γ, δ and ε. The ε are the
surrogate's own errors, which last as a bias does. `whiten` integrates out δ and ε, which leaves
the misfit ‖(1 + γ) b − t‖², where b = B h(u) for the anchors' predictions h. If γ has the standard
deviation s, and v = s² / (1 + s² ‖b‖²), its likeliest value is v b·(t − b), and the sensor adds

    ½ (‖(1 + γ) b − t‖² + γ² / s² + ln(1 + s² ‖b‖²))

to the prior's ½ ‖u‖².
"""

import math

from onboard.kernels.jit import Array
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.linear import cholesky, clear, copy_matrix, dot, forward
from onboard.kernels.posterior.memory import BIAS, ERROR, GAIN, PRESENT, RANK, Posterior
from onboard.kernels.posterior.prediction import add_curvature, predict_anchors, set_point
from onboard.kernels.posterior.readings import present_sums


@internal
def whiten(p: Posterior, epoch: int, i: int) -> None:
    """With the sums [R | z] and the lasting errors' covariance T, factor I + R T Rᵀ = L Lᵀ.
    Then B = L⁻¹ R · mixing and t = L⁻¹ z."""
    sums, lower, column = p.scratch.squares[0], p.scratch.squares[1], p.scratch.rows[0]
    if epoch == PRESENT:
        present_sums(p, i, sums)
    else:
        copy_matrix(p.readings.sums[epoch, i], sums)
    rank, error = p.sensors.sizes[i, RANK], p.sensors.scales[i, ERROR] ** 2
    offset = error + p.sensors.data_sheet[i, BIAS] ** 2
    for j in range(rank + 1):
        for k in range(j + 1):
            lower[j, k] = (
                error * dot(sums[j], sums[k], rank) + offset * sums[j, rank] * sums[k, rank]
            )
        lower[j, j] += 1.0
    cholesky(lower, rank + 1)
    for k in range(rank + 1):
        for j in range(rank + 1):
            column[j] = sums[j, rank + 1] if k == rank else 0.0
            for m in range(j, rank if k < rank else 0):
                column[j] += sums[j, m] * p.sensors.mixing[i, m, k]
        forward(lower, column, rank + 1)
        for j in range(rank + 1):
            p.whitened[epoch, i, j, k] = column[j]


@kernel
def evaluate(p: Posterior, view: int, hypothesis: int, u: Array) -> float:
    """φ(u). Fills `gradient`, `gauss` and `misfits`."""
    w, mixing = p.scratch, p.surrogate.mixing[0]
    set_point(p, u)
    clear(w.by_z)
    clear(w.by_zz[0])
    clear(w.by_zz[1])
    phi = 0.5 * dot(u, u, len(u))
    for i in range(len(p.misfits)):
        p.misfits[i] = 0.0
        if p.used[view, i]:
            gain = p.sensors.data_sheet[i, GAIN]
            predict_anchors(p, i)
            spread = max(gain, p.failed_gain) if hypothesis == 1 + i else gain
            phi += _add_sensor(p, p.whitened[view, i], i, spread)
    for j in range(len(u)):
        p.gradient[j] = u[j]
        for k in range(len(mixing)):
            p.gradient[j] += mixing[k, j] * w.by_z[0, k]
    _to_u(p, w.by_zz[0], p.gauss)
    return phi


@kernel
def complete_hessian(p: Posterior, view: int) -> None:
    """Fill the lower triangle of `hessian`, once, at the point of the last call to `evaluate`."""
    for i in range(len(p.misfits)):
        if p.used[view, i]:
            add_curvature(p, i, p.scratch.by_zz[1])
    _to_u(p, p.scratch.by_zz[1], p.hessian)


@internal
def _add_sensor(p: Posterior, whitened: Array, i: int, spread: float) -> float:
    """The sensor's share of φ. Adds to the gradient, the Gauss-Newton matrix and the Hessian in z,
    all but the curvature of the predictions themselves."""
    w, rank, variables = p.scratch, p.sensors.sizes[i, RANK], p.surrogate.mixing.shape[1]
    jacobian, b, residual = w.jacobian, w.rows[0], w.rows[1]
    norm = lean = 0.0
    for j in range(rank + 1):
        b[j] = dot(whitened[j], w.values[i, 0], rank)
        norm += b[j] ** 2
        lean += b[j] * (whitened[j, rank] - b[j])
    widening = 1.0 + spread**2 * norm
    v = spread**2 / widening
    gain, misfit = 1.0 + v * lean, v * lean**2 / widening
    for j in range(rank + 1):
        residual[j] = gain * b[j] - whitened[j, rank]
        misfit += residual[j] ** 2
    for r in range(rank):
        w.values[i, 2, r] = 0.0
        for j in range(rank + 1):
            w.values[i, 2, r] += whitened[j, r] * (gain * residual[j] + v * b[j])
    along, across = w.by_z[1], w.by_z[2]
    for k in range(variables):
        for j in range(rank + 1):
            total = 0.0
            for r in range(rank):
                total += whitened[j, r] * w.values[i, 1, r] * w.slopes[i, r, k]
            jacobian[k, j] = total * w.inputs[i, 1, k]
        along[k], pull = dot(jacobian[k], b, rank + 1), dot(jacobian[k], residual, rank + 1)
        across[k] = pull + gain * along[k]
        w.by_z[0, k] += gain * pull + v * along[k]
        for m in range(k + 1):
            square, outer = dot(jacobian[k], jacobian[m], rank + 1), v * along[k] * along[m]
            w.by_zz[0, k, m] += gain**2 * (square - outer)
            w.by_zz[1, k, m] += (gain**2 + v) * square - v * (across[k] * across[m] + 2.0 * outer)
    p.misfits[i] = misfit
    return 0.5 * (misfit + math.log(widening))


@internal
def _to_u(p: Posterior, by_z: Array, by_u: Array) -> None:
    """by_u = I + Mᵀ by_z M, from lower triangle to lower triangle, where z = M u."""
    mixing, product = p.surrogate.mixing[0], p.scratch.product
    variables, size = mixing.shape
    clear(product)
    clear(by_u)
    for m in range(variables):
        for j in range(size):
            if mixing[m, j]:
                for k in range(variables):
                    product[k, j] += by_z[max(k, m), min(k, m)] * mixing[m, j]
    for j in range(size):
        by_u[j, j] = 1.0
        for m in range(variables):
            if mixing[m, j]:
                for k in range(j + 1):
                    by_u[j, k] += mixing[m, j] * product[m, k]
