"""The least value of a function over the interval region, whether at a corner or inside."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.reliability.intervals.region import Groups, Region

Objective = Callable[[Array], Array]

MAX_POLLS = 60
_APART = 0.5  # the least distance between two starts, which are then likely in different basins


@dataclass(frozen=True, eq=False)
class Optimum:
    offsets: Array
    value: float
    converged: bool


def minimise(
    f: Objective,
    groups: Groups,
    scan: int = 32,
    starts: int = 2,
    tolerance: float = 1e-3,
    hints: Array | None = None,
) -> Optimum:
    """Scan the region and the `hints`, then run a pattern search from the best few points.

    `f` maps rows of offsets to values. It need not be smooth, and NaN counts as infinite.
    """
    region = Region.of(groups)
    value = _remembered(f, region)
    points = region.scan(scan)
    if hints is not None:
        points = np.vstack([region.project(region.coordinates(hints)), points])
    chosen = points[best_apart(points, value(points), starts)]
    optima = [_pattern_search(value, region, start, tolerance) for start in chosen]
    return min(optima, key=lambda optimum: optimum.value)


def descend(f: Objective, groups: Groups, start: Array, tolerance: float) -> Optimum:
    """The local minimum nearest to the offsets `start`."""
    region = Region.of(groups)
    return _pattern_search(_remembered(f, region), region, region.coordinates(start), tolerance)


def best_apart(points: Array, values: Array, count: int) -> list[int]:
    """The rows of the lowest values, passing over any that lies close to a lower one."""
    chosen: list[int] = []
    for row in np.argsort(values, kind="stable"):
        if len(chosen) < count and (np.abs(points[chosen] - points[row]).max(1) > _APART).all():
            chosen.append(int(row))
    return chosen


def _remembered(f: Objective, region: Region) -> Objective:
    """`f` in the region's coordinates, never asked for the same point twice."""
    known: dict[bytes, float] = {}

    def value(v: Array) -> Array:
        keys = [(row.round(9) + 0.0).tobytes() for row in v]
        if new := {key: row for key, row in zip(keys, v, strict=True) if key not in known}:
            found = f(region.offsets(np.array(list(new.values()))))
            known.update(zip(new, np.where(np.isnan(found), np.inf, found), strict=True))
        return np.array([known[key] for key in keys])

    return value


def _pattern_search(value: Objective, region: Region, v: Array, tolerance: float) -> Optimum:
    """Poll along each axis, then along the slope that the poll shows; shrink when neither helps."""
    axes = np.eye(region.dimension)
    best, step = float(value(v[None])[0]), 0.25
    for _ in range(MAX_POLLS):
        trials = region.project(np.vstack([v + step * axes, v - step * axes]))
        up, down = np.split(value(trials), 2)
        if region.dimension > 1 and np.isfinite([up, down]).all():
            fall = (down - up) * (np.minimum(up, down) < best)
            leap = fall / (np.abs(fall).max() or 1.0)
            ahead = [v + step * leap, v + 4 * step * leap, v + step * np.sign(fall)]
            trials = np.vstack([trials, region.project(np.array(ahead))])
        values = value(trials)
        if values.min() < best:
            v, best = trials[values.argmin()], float(values.min())
        elif (step := step / 3) < tolerance:
            break
    return Optimum(region.offsets(v), best, step < tolerance)
