"""The convex reliability index, for many problems at once (Yun, Chen and Cao 2016).

With each ellipsoid scaled to a unit ball, η = ± min maxᵢ‖vᵢ‖ on g = 0, negative if the centre
fails. The search runs over rays from the centre, so each iterate is a true point of g = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.reliability.intervals.rays import STEP, first_roots
from ground.reliability.intervals.region import Groups, Region
from ground.reliability.quasi_random import sobol_normals

Family = Callable[[Array, Indices], Array]
"""From rows of offsets, and the problem that each row belongs to, to g."""

MAX_ITERATIONS = 80
_KEPT = 3  # of the extra directions, how many are followed to their optimum


@dataclass(frozen=True, eq=False)
class Eta:
    """An entry for each problem. η is infinite where g keeps its sign up to the limit."""

    eta: Array
    offsets: Array
    converged: Mask
    undefined: Mask  # what was found is the edge of where g is defined


def convex_index(
    g: Family,
    count: int,
    groups: Groups,
    limit: float = 10.0,
    directions: int = 0,
    hints: Array | None = None,
) -> Eta:
    """Start down the gradient, along `directions` more rays, and at each problem's hint."""
    region, problems = Region.of(groups), np.arange(count)
    centre = g(np.zeros((count, region.dimension)), problems)
    sign = np.where(centre > 0, 1.0, -1.0)

    def margin(v: Array, rows: Indices) -> Array:
        value = g(region.offsets(v), rows)
        return sign[rows] * np.where(np.isnan(value), -np.inf, value)

    search = _Search(margin, region, limit)
    owners, rays, radii = search.starts(count, directions)
    if hints is not None:
        v = region.coordinates(hints)
        owners, rays = np.append(owners, problems), np.vstack([rays, region.surface(v)])
        radii = np.append(radii, search.roots(region.surface(v), problems, region.gauge(v)))
    rays, radii, settled = search.descend(owners, rays, radii)
    order = np.lexsort((radii, owners))
    best = order[np.searchsorted(owners[order], problems)]
    radius = np.where(np.isnan(centre) | (centre == 0), 0.0, radii[best])
    offsets = region.offsets(rays[best] * np.minimum(radius, limit)[:, None])
    undefined = np.isnan(centre) | (np.isfinite(radius) & np.isnan(g(offsets, problems)))
    return Eta(sign * radius + 0.0, offsets, settled[best], undefined)


@dataclass(frozen=True, eq=False)
class _Search:
    """`margin` takes ball coordinates, and is positive at the centre."""

    margin: Family
    region: Region
    limit: float

    def roots(self, rays: Array, owners: Indices, guess: Array, top: Array | None = None) -> Array:
        return first_roots(
            lambda radii, rows: self.margin(radii[:, None] * rays[rows], owners[rows]),
            guess,
            np.full(len(rays), self.limit) if top is None else top,
        )

    def slope(self, v: Array, owners: Indices) -> tuple[Array, Array]:
        """The margin and its downhill gradient, which is 0 where the margin is undefined."""
        size = self.region.dimension
        points = v[:, None] + STEP * np.eye(size + 1, size, -1)
        values = self.margin(points.reshape(-1, size), np.repeat(owners, size + 1))
        values = values.reshape(len(v), size + 1)
        with np.errstate(invalid="ignore"):
            fall = (values[:, :1] - values[:, 1:]) / STEP
        return values[:, 0], np.where(np.isfinite(fall), fall, 0.0)

    def starts(self, count: int, directions: int) -> tuple[Indices, Array, Array]:
        """Rays with their problems and first roots; the first `count` are one a problem."""
        owners, size = np.arange(count), self.region.dimension
        value, fall = self.slope(np.zeros((count, size)), owners)
        rays = self.region.farthest(np.where(fall.any(axis=1, keepdims=True), fall, 1.0))
        reach = np.abs(value) / np.maximum((fall * rays).sum(axis=1), 1e-100)
        radii = self.roots(rays, owners, np.clip(0.9 * reach, 2 * STEP, 1.0))
        if len(lost := np.flatnonzero(np.isinf(radii))):
            v = self._roll_down(lost)
            rays[lost] = self.region.surface(v)
            radii[lost] = self.roots(rays[lost], lost, self.region.gauge(v))
        if not directions:
            return owners, rays, radii
        half = self.region.surface(sobol_normals((directions + 1) // 2, size))
        more = np.tile(np.vstack([half, -half]), (count, 1))
        theirs = np.repeat(owners, 2 * len(half))
        top = np.minimum(3 * radii[theirs], self.limit)
        found = self.roots(more, theirs, np.full(len(more), 0.25), top)
        ranks = np.argsort(found.reshape(count, -1), axis=1)[:, :_KEPT]
        kept = (ranks + 2 * len(half) * owners[:, None]).ravel()
        rays, radii = np.vstack([rays, more[kept]]), np.append(radii, found[kept])
        return np.append(owners, theirs[kept]), rays, radii

    def _roll_down(self, owners: Indices) -> Array:
        """Newton steps towards g = 0, to find a failure region that the first ray missed."""
        v = np.full((len(owners), self.region.dimension), STEP)
        value, fall = self.slope(v, owners)
        stride, rows = np.ones(len(v)), np.arange(len(v))
        for _ in range(30):
            steepness = np.linalg.norm(fall[rows], axis=1) + 1e-100
            length = np.minimum(1.05 * np.abs(value[rows]) / steepness, stride[rows])
            trial = v[rows] + (length / steepness)[:, None] * fall[rows]
            trial = self.limit * self.region.project(trial / self.limit)
            lower, next_fall = self.slope(trial, owners[rows])
            better = lower < value[rows] * (1 - 1e-4)
            moved = rows[better]
            v[moved], value[moved], fall[moved] = trial[better], lower[better], next_fall[better]
            stride[rows] = length * np.where(better, 1.5, 0.25)
            if not len(rows := rows[(value[rows] > 0) & (stride[rows] > STEP)]):
                break
        return v

    def descend(self, owners: Indices, rays: Array, radii: Array) -> tuple[Array, Array, Mask]:
        """Projected gradient steps on each ray's direction, kept only if its root comes nearer."""
        step, fall = np.full(len(rays), 100.0), np.zeros_like(rays)
        moved = rows = np.flatnonzero(np.isfinite(radii))
        for _ in range(MAX_ITERATIONS):
            if len(moved):
                inside = np.maximum(radii[moved] - 2 * STEP, 0)[:, None] * rays[moved]
                _, slope = self.slope(inside, owners[moved])
                support = self.region.support(slope)[:, None]
                fall[moved] = slope / np.maximum(support, 1e-300)
            gap = fall[rows].any(axis=1) - (fall[rows] * rays[rows]).sum(axis=1)
            if not len(rows := rows[(gap > 1e-5) & (step[rows] > 1e-3)]):
                break
            trial = self.region.project(rays[rows] + step[rows, None] * fall[rows])
            trial = self.region.surface(trial)
            found = self.roots(trial, owners[rows], radii[rows], radii[rows])
            gain = radii[rows] - found
            hoped = radii[rows] * (fall[rows] * (trial - rays[rows])).sum(axis=1)
            good = gain > np.maximum(0.3 * hoped, 1e-7)
            step[rows] = np.where(good, step[rows] * 1.5, np.minimum(step[rows] / 3, 1.0))
            moved = rows[gain > 0]
            rays[moved], radii[moved] = trial[gain > 0], found[gain > 0]
        return rays, radii, ~np.isin(np.arange(len(rays)), rows)
