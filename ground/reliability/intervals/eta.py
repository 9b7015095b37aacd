"""The convex reliability index, for many problems at once (Yun, Chen and Cao 2016).

With each ellipsoid scaled to a unit ball, η = ± min maxᵢ‖vᵢ‖ on g = 0, negative if the centre
fails. The search runs over rays from the centre, so each iterate is a true point of g = 0.

A ray that is turned downhill ends at a local optimum, and each corner of the set can hold one. Rays
in random directions seldom find the others: with many axes they leave the set through a face, far
from any corner. So the set is then searched at the size found, from its corners, for a point that
already fails.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.reliability.intervals.rays import STEP, first_roots
from ground.reliability.intervals.region import Groups, Region
from ground.reliability.limit_state import Family
from ground.reliability.quasi_random import sobol_normals

MAX_ITERATIONS = 80
_KEPT = 3  # of the extra directions, how many are followed to their optimum
_HOPELESS = 3  # an extra ray is dropped at this multiple of the first ray's root
_OPTIMAL = 1e-5  # converged: turning the ray would shorten it by less than this share
_LEAST_GAIN = 0.3  # a step that gains less than this share of its prediction is shortened
_ROUNDS, _LEAPS = 4, 3  # searches for a nearer failure, and the steps in each
_DIRECTIONS_PER_CORNER = 4  # one corner is followed downhill for this many directions


@dataclass(frozen=True, eq=False)
class Eta:
    """An entry for each problem. η is infinite where g keeps its sign up to the limit."""

    eta: Array
    offsets: Array
    converged: Mask
    undefined: Mask  # the point found is where g becomes undefined, and not where it is 0

    def __getitem__(self, rows: Any) -> "Eta":
        return Eta(self.eta[rows], self.offsets[rows], self.converged[rows], self.undefined[rows])

    def __setitem__(self, rows: Any, other: "Eta") -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(other, name)


def convex_index(
    g: Family,
    count: int,
    groups: Groups,
    limit: float = 10.0,
    directions: int = 0,
    hints: Array | None = None,
    step: float = STEP,
) -> Eta:
    """η of `count` limit states: from the gradient, `directions` more rays, and each hint."""
    region, problems = Region.of(groups), np.arange(count)
    centre = g(np.zeros((count, region.dimension)), problems)
    sign = np.where(centre > 0, 1.0, -1.0)

    def margin(v: Array, rows: Indices) -> Array:
        value = g(region.offsets(v), rows)
        return sign[rows] * np.where(np.isnan(value), -np.inf, value)

    search = _RaySearch(margin, region, limit, step)
    owners, rays, radii = search.starts(count, directions)
    if hints is not None:
        v = region.coordinates(hints)
        owners, rays = np.append(owners, problems), np.vstack([rays, region.surface(v)])
        radii = np.append(radii, search.roots(region.surface(v), problems, region.gauge(v)))
    rays, radii, converged = search.descend(owners, rays, radii)
    best = _least_of_each(owners, radii)
    rays, radii, converged = rays[best], radii[best], converged[best]
    for _ in range(_ROUNDS if directions else 0):
        if not len(problems):
            break
        owners, *nearer = search.nearer(problems, rays[problems], radii[problems], directions)
        turned, found, settled = search.descend(owners, *nearer)
        best = _least_of_each(owners, found)
        best = best[found[best] < radii[owners[best]]]
        problems = owners[best]
        rays[problems], radii[problems] = turned[best], found[best]
        converged[problems] = settled[best]
    radius = np.where(np.isnan(centre) | (centre == 0), 0.0, radii)
    offsets = region.offsets(rays * np.minimum(radius, limit)[:, None])
    undefined = np.isnan(centre) | (np.isfinite(radius) & np.isnan(g(offsets, np.arange(count))))
    return Eta(sign * radius + 0.0, offsets, converged, undefined)


def _least_of_each(owners: Indices, radii: Array) -> Indices:
    """For each problem among `owners`, the row of its least radius."""
    order = np.lexsort((radii, owners))
    return order[np.unique(owners[order], return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class _RaySearch:
    """`margin` is ±g in ball coordinates, positive at the centre. `owners` are rays' problems."""

    margin: Family
    region: Region
    limit: float
    step: float  # of finite differences

    def roots(self, rays: Array, owners: Indices, guess: Array, top: Array | None = None) -> Array:
        top = np.full(len(rays), self.limit) if top is None else top

        def along(radii: Array, rows: Indices) -> Array:
            return self.margin(radii[:, None] * rays[rows], owners[rows])

        return first_roots(along, guess, top, self.step)

    def slope(self, v: Array, owners: Indices) -> tuple[Array, Array]:
        """The margin and its downhill gradient, which is 0 where the margin is undefined."""
        size = self.region.dimension
        points = v[:, None] + self.step * np.eye(size + 1, size, -1)
        values = self.margin(points.reshape(-1, size), np.repeat(owners, size + 1))
        values = values.reshape(len(v), size + 1)
        with np.errstate(invalid="ignore"):
            downhill = (values[:, :1] - values[:, 1:]) / self.step
        return values[:, 0], np.where(np.isfinite(downhill), downhill, 0.0)

    def starts(self, count: int, directions: int) -> tuple[Indices, Array, Array]:
        """The rays to start from: the problem that each belongs to, its direction and its root."""
        owners, size = np.arange(count), self.region.dimension
        value, downhill = self.slope(np.zeros((count, size)), owners)
        rays = self.region.farthest(np.where(downhill.any(axis=1, keepdims=True), downhill, 1.0))
        reach = np.abs(value) / np.maximum((downhill * rays).sum(axis=1), 1e-100)
        radii = self.roots(rays, owners, np.clip(0.9 * reach, 2 * STEP, 1.0))
        if len(missed := np.flatnonzero(np.isinf(radii))):
            v = self._newton_descent(missed)
            rays[missed] = self.region.surface(v)
            radii[missed] = self.roots(rays[missed], missed, self.region.gauge(v))
        if not directions:
            return owners, rays, radii
        half = self.region.surface(sobol_normals((directions + 1) // 2, size))
        more = np.tile(np.vstack([half, -half]), (count, 1))
        more_owners = np.repeat(owners, 2 * len(half))
        top = np.minimum(_HOPELESS * radii[more_owners], self.limit)
        found = self.roots(more, more_owners, np.full(len(more), 0.25), top)
        ranks = np.argsort(found.reshape(count, -1), axis=1)[:, : min(_KEPT, len(half))]
        kept = (ranks + 2 * len(half) * owners[:, None]).ravel()
        rays, radii = np.vstack([rays, more[kept]]), np.append(radii, found[kept])
        return np.append(owners, more_owners[kept]), rays, radii

    def nearer(
        self, problems: Indices, rays: Array, radii: Array, directions: int
    ) -> tuple[Indices, Array, Array]:
        """Rays, as `starts` gives them, to failures inside the sets that `radii` call safe.

        The candidates are spread corners, and the best ray with each group reversed in turn. The
        lowest take conditional gradient steps (Frank and Wolfe 1956) from corner to corner.
        """
        region, size = self.region, self.region.dimension
        half = region.farthest(sobol_normals((directions + 1) // 2, size))
        spread = np.unique(np.vstack([half, -half]), axis=0)
        reversals = 1 - 2 * np.unique(region.same_group, axis=0)
        v = np.hstack([rays[:, None] * reversals, np.tile(spread, (len(rays), 1, 1))])
        reach = np.maximum(np.minimum(radii, self.limit) - 2 * self.step, 0)
        points = (reach[:, None, None] * v).reshape(-1, size)
        values = self.margin(points, np.repeat(problems, v.shape[1])).reshape(len(v), -1)
        lowest = np.argsort(values, axis=1)[:, : 1 + directions // _DIRECTIONS_PER_CORNER]
        rows, columns = np.repeat(np.arange(len(v)), lowest.shape[1]), lowest.ravel()
        v, values = v[rows, columns], values[rows, columns]
        owners, reach = problems[rows], reach[rows]
        going = np.arange(len(v))
        for _ in range(_LEAPS):
            if not len(going := going[values[going] > 0]):
                break
            here, scale = v[going], reach[going, None]
            corner = region.farthest(self.slope(scale * here, owners[going])[1])
            trials = np.stack([corner, region.farthest(corner + here), (corner + here) / 2])
            found = self.margin((scale * trials).reshape(-1, size), np.tile(owners[going], 3))
            found = found.reshape(3, -1)
            better = np.flatnonzero(found.min(axis=0) < values[going])
            going, chosen = going[better], found.argmin(axis=0)[better]
            v[going], values[going] = trials[chosen, better], found[chosen, better]
        fails = values <= 0
        rays, top = region.surface(v[fails]), reach[fails] * region.gauge(v[fails])
        return owners[fails], rays, self.roots(rays, owners[fails], top, top)

    def _newton_descent(self, owners: Indices) -> Array:
        """Newton steps towards g = 0, to find a failure region that the first ray missed."""
        v = np.full((len(owners), self.region.dimension), STEP)
        value, downhill = self.slope(v, owners)
        stride, rows = np.ones(len(v)), np.arange(len(v))
        for _ in range(30):
            norm = np.linalg.norm(downhill[rows], axis=1) + 1e-100
            length = np.minimum(1.05 * np.abs(value[rows]) / norm, stride[rows])
            trial = v[rows] + (length / norm)[:, None] * downhill[rows]
            trial = self.limit * self.region.project(trial / self.limit)
            lower, slope = self.slope(trial, owners[rows])
            better = lower < value[rows] * (1 - 1e-4)
            moved = rows[better]
            v[moved], value[moved], downhill[moved] = trial[better], lower[better], slope[better]
            stride[rows] = length * np.where(better, 1.5, 0.25)
            if not len(rows := rows[(value[rows] > 0) & (stride[rows] > STEP)]):
                break
        return v

    def descend(self, owners: Indices, rays: Array, radii: Array) -> tuple[Array, Array, Mask]:
        """Projected gradient steps on each ray's direction, kept only if its root comes nearer."""
        step, downhill = np.full(len(rays), 100.0), np.zeros_like(rays)
        moved = rows = np.flatnonzero(np.isfinite(radii))
        for _ in range(MAX_ITERATIONS):
            if len(moved):
                inside = np.maximum(radii[moved] - 2 * STEP, 0)[:, None] * rays[moved]
                _, slope = self.slope(inside, owners[moved])
                downhill[moved] = slope / np.maximum(self.region.support(slope), 1e-300)[:, None]
            gap = downhill[rows].any(axis=1) - (downhill[rows] * rays[rows]).sum(axis=1)
            if not len(rows := rows[(gap > _OPTIMAL) & (step[rows] > 1e-3)]):
                break
            trial = self.region.project(rays[rows] + step[rows, None] * downhill[rows])
            trial = self.region.surface(trial)
            found = self.roots(trial, owners[rows], radii[rows], radii[rows])
            gain = radii[rows] - found
            predicted = radii[rows] * (downhill[rows] * (trial - rays[rows])).sum(axis=1)
            good = gain > np.maximum(_LEAST_GAIN * predicted, 1e-7)
            step[rows] = np.where(good, step[rows] * 1.5, np.minimum(step[rows] / 3, 1.0))
            moved = rows[gain > 0]
            rays[moved], radii[moved] = trial[gain > 0], found[gain > 0]
        return rays, radii, ~np.isin(np.arange(len(rays)), rows)
