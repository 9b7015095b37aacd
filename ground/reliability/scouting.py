"""Finding every failure region before any of them is measured.

Three searches cover each other's blind spots. Subset simulation follows g downhill, and finds
narrow regions. Wide sampling needs no slope, and finds regions behind a plateau or a misleading
one. Design points pin a region down exactly, which sampling cannot do in many dimensions.
"""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.reliability.densities import squares
from ground.reliability.estimate import Sample
from ground.reliability.form import Mpp, distinct, hlrf
from ground.reliability.limit_state import LimitState, Margins, failed, system
from ground.reliability.subset import conditional_step, subset_run

_SCALES = (1.3, 1.7, 2.2, 3.0, 4.5)
_WALK = 48
_ITERATIONS = 12


@dataclass(frozen=True, eq=False)
class Scouted:
    points: Array  # failed points from every region found, in no fair proportion
    subset: Sample  # the failures of one subset run, whose weights are fair
    anchors: tuple[Mpp, ...]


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
    wide = _from_afar(g, dimension, size, rng)
    points = np.vstack([subset.u[rng.permutation(len(subset.u))[: size // 2]], wide])
    if parallel:
        return Scouted(_not_remote(points), subset, ())
    modes = margins(np.zeros((1, dimension))).shape[1]
    for mode in range(modes if 1 < modes <= 8 else 0):
        alone = subset_run(_column(margins, mode), dimension, max(size // (2 * modes), 100), rng)
        points = np.vstack([points, alone[0].failures().u])
    points = _not_remote(points)
    searches = min(budget // (40 * (2 * dimension + 2)), 8 * dimension + 40)
    return Scouted(points, subset, _anchors(margins, modes, points, searches, rng))


def _column(margins: Margins, mode: int) -> LimitState:
    return lambda u: margins(u)[:, mode]


def _from_afar(g: LimitState, dimension: int, size: int, rng: np.random.Generator) -> Array:
    """Fail under inflated variance, then walk within the failure region to where it is likely."""
    starts, chains = [], max(size // 80, 2)
    for scale in _SCALES:
        u = rng.normal(0, scale, (2 * size, dimension))
        u = u[failed(g(u))]
        nearest = np.argsort(squares(u))[: 8 * chains]
        starts += [u[:chains], u[nearest[:chains]], _spread_out(u[nearest], chains)]
    u = np.vstack(starts)
    value, spread, trail = np.zeros(len(u)), np.full((len(u), 1), 0.3), []
    for step in range(_WALK if len(u) else 0):
        u, value, moved = conditional_step(g, u, value, 0.0, spread, rng)
        spread = np.minimum(spread * np.where(moved, 1.4, 0.8)[:, None], 0.9)
        if step >= _WALK // 2 and step % 6 == 5:
            trail.append(u)
    return np.vstack(trail) if trail else u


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
    margins: Margins, modes: int, points: Array, searches: int, rng: np.random.Generator
) -> tuple[Mpp, ...]:
    """Design points from the origin, then in waves from failed points that none yet explains."""
    if searches < modes:
        return ()
    starts, theirs = rng.normal(0, 0.02, (modes, points.shape[1])), np.arange(modes)
    anchors: list[Mpp] = []
    for wave in range(6):
        found = [p for p in hlrf(margins, starts, theirs, _ITERATIONS) if p.gap < 0.1]
        before, anchors = len(anchors), distinct(anchors + [p for p in found if p.beta > 0])
        for anchor in anchors:
            points = points[points @ anchor.alpha < anchor.beta - 0.3]
        if not len(points) or (wave and len(anchors) == before):
            break
        starts = points[rng.permutation(len(points))[: max(searches // 5, 1)]]
        theirs = np.nan_to_num(margins(starts), nan=np.inf).argmin(axis=1)
    return tuple(anchors)
