"""Finding every failure region before any of them is measured.

Three searches cover each other's blind spots. Subset simulation follows g downhill, and finds
narrow regions. Wide sampling needs no slope, and finds regions behind a plateau or a misleading
one. Design points pin a region down exactly, which sampling cannot do in many dimensions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.reliability.form import Mpp, distinct, hlrf
from ground.reliability.limit_state import LimitState, Margins, failed, system
from ground.reliability.sampling.densities import squares
from ground.reliability.sampling.estimate import Sample
from ground.reliability.sampling.subset import conditional_step, subset_run

_SCALES = (1.3, 1.7, 2.2, 3.0, 4.5)
_WALK = 48
_ITERATIONS = 12
_FARTHEST = 25.0  # beyond this β the square of a weight underflows
_WAVES, _WAVE = 40, 12  # of searches for design points: how many, and of what size


@dataclass(frozen=True, eq=False)
class Scouted:
    points: Array  # failed points from every region found, in no fair proportion
    subset: Sample  # the failures of one subset run, whose weights are fair
    anchors: tuple[Mpp, ...]
    strays: Array  # failed points that no design point explains, however few they were at first


def balanced(margins: Margins, dimension: int, parallel: bool) -> LimitState:
    """The system's g with each mode in units of its own scatter, so that none hides another."""
    g = margins(np.random.default_rng(0).standard_normal((32, dimension)))
    known = [column[np.isfinite(column)] for column in g.T]
    scale = np.array([(c.std() or np.abs(c).max() or 1.0) if len(c) else 1.0 for c in known])
    return lambda u: system(margins(u) / scale, parallel)


def scout(
    margins: Margins, dimension: int, parallel: bool, budget: int, rng: np.random.Generator
) -> Scouted:
    """Spends about a quarter of `budget`."""
    g = balanced(margins, dimension, parallel)
    size = int(np.clip(budget // 250, 100, 20_000))
    subset = subset_run(g, dimension, size, rng)[0].failures()
    wide, far = _from_afar(g, dimension, size, rng)
    points = np.vstack([subset.u[rng.permutation(len(subset.u))[: size // 2]], wide])
    if parallel:
        return Scouted(_not_remote(points), subset, (), points[:0])
    modes = margins(np.zeros((1, dimension))).shape[1]
    for mode in range(modes if 1 < modes <= 8 else 0):
        alone = subset_run(_column(margins, mode), dimension, max(size // (2 * modes), 100), rng)
        points = np.vstack([points, alone[0].failures().u])
    points = _not_remote(points)
    anchors, left = _anchors(margins, modes, np.vstack([points, far]), budget // 4, rng)
    if anchors and len(left):
        left = np.resize(rng.permutation(left), (size // 16, dimension))
        deep = _deep(margins, anchors)
        for anchor in (anchor for anchor in anchors[:4] if anchor not in deep):
            left = _slide(g, left, anchor.alpha, rng)
        return Scouted(points, subset, anchors, _not_remote(_walk(g, left, rng)))
    return Scouted(points, subset, anchors, points[:0])


def _column(margins: Margins, mode: int) -> LimitState:
    return lambda u: margins(u)[:, mode]


def _from_afar(
    g: LimitState, dimension: int, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Fail under inflated variance, then walk within the failure region to where it is likely.

    Gives the ends of the walks, and the many more first failures that they were chosen from.
    """
    starts, far, chains = [], [], max(size // 80, 2)
    for scale in _SCALES:
        u = rng.normal(0, scale, (2 * size, dimension))
        u = u[failed(g(u))]
        far.append(u)
        nearest = np.argsort(squares(u))[: 8 * chains]
        starts += [u[:chains], u[nearest[:chains]], _spread_out(u[nearest], chains)]
    return _walk(g, np.vstack(starts), rng), np.vstack(far)[: 2 * size]


def _walk(g: LimitState, u: Array, rng: np.random.Generator) -> Array:
    """Points from the second half of a Markov chain that starts at each row and stays failed."""
    value, spread, trail = np.zeros(len(u)), np.full((len(u), 1), 0.3), []
    for step in range(_WALK if len(u) else 0):
        u, value, moved = conditional_step(g, u, value, 0.0, spread, rng)
        spread = np.minimum(spread * np.where(moved, 1.4, 0.8)[:, None], 0.9)
        if step >= _WALK // 2 and step % 6 == 5:
            trail.append(u)
    return np.vstack(trail) if trail else u


def _slide(g: LimitState, u: Array, normal: Array, rng: np.random.Generator) -> Array:
    """Redraw each point within its plane. A walk in a thin layer takes steps too short for that."""
    trial = rng.standard_normal(u.shape)
    trial += np.outer((u - trial) @ normal, normal)
    return np.where(failed(g(trial))[:, None], trial, u)


def _spread_out(u: Array, count: int) -> Array:
    """Points chosen one by one, each the farthest from those before it."""
    chosen, distance = [], np.full(len(u), np.inf)
    for _ in range(min(count, len(u))):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, squares(u - u[chosen[-1]]))
    return u[chosen]


def _not_remote(points: Array) -> Array:
    """Drop what is far too unlikely to matter beside the rest."""
    if not len(points):
        return points
    radii = squares(points)
    return points[radii < np.quantile(radii, 0.5) + 25 + points.shape[1]]


def _anchors(
    margins: Margins, modes: int, points: Array, budget: int, rng: np.random.Generator
) -> tuple[tuple[Mpp, ...], Array]:
    """Design points from the origin, then in waves from failed points that none yet explains.

    The waves go on while they pay. On a sphere, say, each design point explains only itself.
    The points that are still unexplained come back too.
    """
    size = points.shape[1]
    cost = 2 * size + 3  # of one iteration
    if 4 * cost * modes > budget:
        return (), points
    starts, theirs = rng.normal(0, 0.02, (modes, size)), np.arange(modes)
    anchors: list[Mpp] = []
    for wave in range(_WAVES):
        ended = hlrf(margins, starts, theirs, _ITERATIONS)
        budget -= ended[0].path[-1][0] if ended[0].path else len(starts)
        found = [point for point in ended if point.gap < 0.1 and 0 < point.beta < _FARTHEST]
        anchors, before = distinct(anchors + found), len(points)
        for anchor in _deep(margins, found):
            points = points[points @ anchor.alpha < anchor.beta - 0.3]
        count = min(budget // (4 * cost), _WAVE, len(points))
        paying = before - len(points) >= 2 * len(starts)
        if count < 1 or (wave > 1 and not paying) or len(anchors) > 2 * size + modes + 24:
            break
        starts = points[rng.permutation(len(points))[:count]]
        theirs = np.nan_to_num(margins(starts), nan=np.inf).argmin(axis=1)
    return tuple(anchors), points


def _deep(margins: Margins, points: Sequence[Mpp]) -> list[Mpp]:
    """Those with more than a thin layer of failure behind them, which their plane stands for."""
    if not points:
        return []
    behind = margins(np.array([(point.beta + 0.3) * point.alpha for point in points]))
    return [point for point, g in zip(points, behind, strict=True) if not g[point.mode] > 0]
