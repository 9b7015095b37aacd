"""The joint design point of a cut set: the nearest point at which all of its modes fail."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ground.arrays import Array
from ground.reliability.all_fail import AllFail, holds
from ground.reliability.form import ROUGH_ITERATIONS, STEP, Mpp
from ground.reliability.limit_state import Margins
from ground.reliability.noise import LocalFit, central_step, settle

_ITERATIONS = 40  # SLSQP takes about six, so a search that needs more has met a corner


def joint_design_point(margins: Margins, start: Array, noise: float = 0.0) -> Sequence[Mpp]:
    """Each column linearised at argmin ‖u‖ with all gᵢ ≤ 0; empty if no such point is found."""
    if not noise:
        return _planes(margins, start)
    rough, _, _ = _search(margins, start, max(float(central_step(noise)), STEP), ROUGH_ITERATIONS)
    if not np.isfinite(rough).all():
        return []

    def solve(fit: LocalFit) -> Array | None:
        return next((plane.u for plane in _planes(fit, fit.centre)), None)

    fit, trusted = settle(margins, rough, noise, solve)
    return [
        replace(plane, converged=plane.converged and trusted, fit=fit.column(plane.mode))
        for plane in _planes(fit, fit.centre)
    ]


def _search(
    margins: Margins, start: Array, step: float, iterations: int
) -> tuple[Array, bool, AllFail]:
    all_fail = AllFail.near(margins, start, step)
    found = scipy.optimize.minimize(
        lambda u: u @ u / 2,
        start,
        jac=lambda u: u,
        method="SLSQP",
        constraints={"type": "ineq", "fun": all_fail.values, "jac": all_fail.jacobian},
        options={"maxiter": iterations, "ftol": 1e-5},
    )
    return found.x, bool(found.success), all_fail


def _planes(margins: Margins, start: Array) -> list[Mpp]:
    u, converged, all_fail = _search(margins, start, STEP, _ITERATIONS)
    values, slopes = all_fail.values(u), all_fail.jacobian(u)
    if not holds(values, slopes):
        return []
    return [
        Mpp(u, slope / norm, float(slope @ u - values[i]) / norm, i, converged)
        for i, (slope, norm) in enumerate(zip(slopes, np.linalg.norm(slopes, axis=1), strict=True))
        if norm > 0
    ]
