"""The failure probability of a system whose limit states are linearised at design points."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.reliability.form import Mpp
from ground.reliability.quasi_random import sobol_normals
from ground.reliability.regions import FailureRegion

_POINTS = 1 << 14  # Sobol points in each integral; more cost time but no model calls
_NEGLIGIBLE = 40  # a region whose β² is greater by this much is 5e8 times less likely


def series_probability(points: Sequence[Mpp], centre: Array) -> float:
    """P(any mode fails), where `centre` is each mode's g at the origin.

    A mode that is safe there fails beyond any of its tangent planes, and another beyond all.
    """
    if len(points) == 1:
        return float(special.ndtr(-points[0].beta))
    normals, betas, u = _in_span(points)
    modes = np.array([point.mode for point in points])
    if (centre[modes] > 0).all():
        return _union(normals, betas, u)
    if len(set(modes)) == 1:
        return 1 - _union(-normals, -betas, u)
    beyond = u @ normals.T >= betas
    fails = [(np.any if centre[m] > 0 else np.all)(beyond[:, modes == m], 1) for m in set(modes)]
    return max(float(np.any(fails, axis=0).mean()), float(special.ndtr(-betas.max())))


def system_probability(regions: Sequence[FailureRegion], centre: Array) -> float:
    """P(any cut set fails), where `centre` is each set's g at the origin.

    It is Σ E[1/S; in region k], where a point lies in S regions. Each term is sampled from a unit
    normal at its region's nearest point, in the space that the planes' normals span.
    """
    if all(len(region.planes) == 1 for region in regions):
        return series_probability([region.point for region in regions], centre)
    relevant = min(max(region.point.beta, 0) for region in regions) ** 2 + _NEGLIGIBLE
    regions = [region for region in regions if max(region.point.beta, 0) ** 2 < relevant]
    # A cut set that fails at the origin is safe beyond any of its design points: it is one region.
    keys = [r.point.mode if centre[r.point.mode] <= 0 else -1 - i for i, r in enumerate(regions)]
    owners = np.repeat(keys, [len(region.planes) for region in regions])
    planes = [plane for region in regions for plane in region.planes]
    normals, betas, u = _in_span(planes, max(8 * _POINTS // len(regions), _POINTS))
    total, along = 0.0, u @ normals.T
    for key, region in dict(zip(keys, regions, strict=True)).items():
        nearest = max(region.point.beta, 0) * region.point.alpha
        shift = np.linalg.lstsq(normals, [p.alpha @ nearest for p in planes], rcond=1e-6)[0]
        beyond = along + normals @ shift >= betas
        inside = beyond[:, owners == key].all(axis=1)
        shared = sum(beyond[inside][:, owners == other].all(axis=1) for other in set(keys))
        total += np.sum(np.exp(-u[inside] @ shift - shift @ shift / 2) / shared) / len(u)
    return min(float(total), 1.0)


def _in_span(points: Sequence[Mpp], count: int = _POINTS) -> tuple[Array, Array, Array]:
    """The normals in coordinates of their own span, the βs, and normal points in that span."""
    normals = np.linalg.qr(np.array([point.alpha for point in points]).T).R.T
    return normals, np.array([p.beta for p in points]), sobol_normals(count, normals.shape[1])


def _union(normals: Array, betas: Array, u: Array) -> float:
    """Σ Pᵢ E[1/S | beyond plane i], where a point is beyond S planes (Owen et al. 2019)."""
    tails, total = special.ndtr(-betas), 0.0
    for normal, beta, tail in zip(normals, betas, tails, strict=True):
        if tail > 1e-7 * tails.max():  # the rest cannot change seven digits
            along = u @ normal
            depth = -special.ndtri_exp(special.log_ndtr(-beta) + special.log_ndtr(along))
            beyond = (u + np.outer(depth - along, normal)) @ normals.T >= betas
            total += tail * np.mean(1 / np.maximum(beyond.sum(axis=1), 1))
    return min(float(total), 1.0)
