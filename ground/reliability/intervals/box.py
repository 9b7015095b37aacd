"""The least value of a function over the interval region, whether at a corner or inside."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.reliability.intervals.region import Groups, Region

Objective = Callable[[Array], Array]

MAX_POLLS = 60
_FIRST_STEP = 0.25  # in half-widths: half of `_APART`, to stay in the basin of the start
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
    value, points = _in_coordinates(f, region), region.scan(scan)
    if hints is not None:
        points = np.vstack([region.project(region.coordinates(hints)), points])
    chosen = points[best_apart(points, value(points), starts)]
    optima = [_pattern_search(value, region, start, tolerance) for start in chosen]
    return min(optima, key=lambda optimum: optimum.value)


def descend(f: Objective, groups: Groups, start: Array, tolerance: float) -> Optimum:
    """The local minimum nearest to the offsets `start`."""
    region = Region.of(groups)
    return _pattern_search(_in_coordinates(f, region), region, region.coordinates(start), tolerance)


def best_apart(points: Array, values: Array, count: int) -> list[int]:
    """The rows of the lowest values, passing over any that lies close to a lower one."""
    chosen: list[int] = []
    for row in np.argsort(values, kind="stable"):
        if len(chosen) < count and (np.abs(points[chosen] - points[row]).max(1) > _APART).all():
            chosen.append(int(row))
    return chosen


def row_by_row(f: Callable[[Array], float]) -> Objective:
    return lambda rows: np.array([f(row) for row in rows])


def memoised(f: Objective) -> Objective:
    """`f`, never asked for the same row twice."""
    known: dict[bytes, Array] = {}

    def value(v: Array) -> Array:
        keys = [(row.round(9) + 0.0).tobytes() for row in v]
        if new := {key: row for key, row in zip(keys, v, strict=True) if key not in known}:
            known.update(zip(new, f(np.array(list(new.values()))), strict=True))
        return np.array([known[key] for key in keys])

    return value


def _in_coordinates(f: Objective, region: Region) -> Objective:
    return memoised(lambda v: np.fmin(f(region.offsets(v)), np.inf))  # fmin makes NaN infinite


def _pattern_search(value: Objective, region: Region, v: Array, tolerance: float) -> Optimum:
    """Compass search that also tries the downhill direction, and shrinks its step if stuck."""
    axes, best, step = np.eye(region.dimension), float(value(v[None])[0]), _FIRST_STEP
    for _ in range(MAX_POLLS):
        trials = region.project(np.vstack([v + step * axes, v - step * axes]))
        up, down = np.split(value(trials), 2)
        if region.dimension > 1 and np.isfinite([up, down]).all():
            downhill = (down - up) * (np.minimum(up, down) < best)
            direction = downhill / (np.abs(downhill).max() or 1.0)
            moves = step * np.array([direction, 4 * direction, np.sign(downhill)])
            trials = np.vstack([trials, region.project(v + moves)])
        values = value(trials)
        if values.min() < best:
            v, best = trials[values.argmin()], float(values.min())
        elif (step := step / 3) < tolerance:
            break
    return Optimum(region.offsets(v), best, step < tolerance)
