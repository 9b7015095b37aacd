"""Finding every failure region before any of them is measured.

Three searches cover each other's blind spots. Subset simulation follows g downhill, and finds
narrow regions. Wide sampling needs no slope, and finds regions behind a plateau or a misleading
one. Design points pin a region down exactly, which sampling cannot do in many dimensions.
Sample sizes are empirical: larger ones find smaller regions, and leave less for the estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.reliability.form import Mpp, distinct, hlrf
from ground.reliability.joint import joint_design_point
from ground.reliability.limit_state import (
    CutSets,
    LimitState,
    Margins,
    column,
    cut_set_margins,
    is_failure,
    of_modes,
    weakest,
)
from ground.reliability.noise import noise_level
from ground.reliability.regions import FailureRegion
from ground.reliability.sampling.densities import squared_norms
from ground.reliability.sampling.estimate import Sample
from ground.reliability.sampling.subset import conditional_step, subset_run

_SCALES = (1.3, 1.7, 2.2, 3.0, 4.5)  # of wide sampling; few variables need the widest
_CHAIN_STEPS = 48  # half are burn-in, in which a chain drifts to where its region is likely
_REMOTE = 25  # ‖u‖² greater by this much makes φ 270,000 times less
_DEPTH = 0.3  # a failure region thinner than this is a layer, which no half-space describes
_MAX_BETA = 25.0  # beyond this the square of a weight underflows
_ROUNDS, _STARTS, _ITERATIONS = 40, 12, 12  # of HL-RF; a rough design point is enough to sample
_NOISE_CALLS = 500  # of the budget for each cut set, or its noise is not worth measuring


@dataclass(frozen=True, eq=False)
class Exploration:
    failures: Array  # from every region found, not in proportion to its probability
    subset: Sample  # the failures of one subset run, with their probabilities as weights
    design_points: tuple[Mpp, ...]
    unexplained: Array  # failures beyond no design point, multiplied so that a fit sees them


def normalised_system(margins: Margins, dimension: int, cut_sets: CutSets) -> LimitState:
    sets = _normalised_sets(margins, dimension, cut_sets)
    return lambda u: weakest(sets(u))


def _normalised_sets(margins: Margins, dimension: int, cut_sets: CutSets) -> Margins:
    """Each cut set's g with each mode divided by its standard deviation, so that none dominates."""
    g = margins(np.random.default_rng(0).standard_normal((32, dimension)))
    known = [values[np.isfinite(values)] for values in g.T]
    scale = np.array([(c.std() or np.abs(c).max() or 1.0) if len(c) else 1.0 for c in known])
    return lambda u: cut_set_margins(margins(u) / scale, cut_sets)


def explore(
    modes: Margins, dimension: int, cut_sets: CutSets, budget: int, rng: np.random.Generator
) -> Exploration:
    """Spends about a quarter of `budget`. The `mode` of a design point counts cut sets."""
    margins, count = _normalised_sets(modes, dimension, cut_sets), len(cut_sets)

    def g(u: Array) -> Array:
        return weakest(margins(u))

    size = int(np.clip(budget // 250, 100, 20_000))
    subset = subset_run(g, dimension, size, rng)[0].failures()
    likely, distant = _wide_sampling(g, dimension, size, rng)
    failures = np.vstack([rng.permutation(subset.u)[: size // 2], likely])
    for i in range(count if 1 < count <= 8 else 0):
        alone = subset_run(column(margins, i), dimension, max(size // (2 * count), 100), rng)
        failures = np.vstack([failures, alone[0].failures().u])
    failures = _not_remote(failures)
    met = np.vstack([failures, distant])
    points, left = _design_points(modes, margins, cut_sets, met, budget // 4, rng)
    if not (points and len(left)):
        return Exploration(failures, subset, points, failures[:0])
    left = np.resize(rng.permutation(left), (size // 16, dimension))
    thick = _thick(margins, points)
    for layer in (point for point in points[:4] if point not in thick):
        # A chain in a thin layer takes tiny steps, so first redraw each point within the layer.
        trial = rng.standard_normal(left.shape)
        trial += np.outer((left - trial) @ layer.alpha, layer.alpha)
        left = np.where(is_failure(g(trial))[:, None], trial, left)
    return Exploration(failures, subset, points, _not_remote(_chains(g, left, rng)))


def _wide_sampling(
    g: LimitState, dimension: int, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The ends of chains from failures found under inflated variance, and those failures."""
    starts, distant, chains = [], [], max(size // 80, 2)
    for scale in _SCALES:
        u = rng.normal(0, scale, (2 * size, dimension))
        distant.append(u := u[is_failure(g(u))])
        nearest = u[np.argsort(squared_norms(u))[: 8 * chains]]
        starts += [u[:chains], nearest[:chains], _farthest_first(nearest, chains)]
    return _chains(g, np.vstack(starts), rng), np.vstack(distant)[: 2 * size]


def _chains(g: LimitState, u: Array, rng: np.random.Generator) -> Array:
    """Every sixth state, after burn-in, of a Markov chain from each row that stays in g ≤ 0."""
    value, step, kept = np.zeros(len(u)), np.full((len(u), 1), 0.3), []
    for i in range(_CHAIN_STEPS if len(u) else 0):
        u, value, moved = conditional_step(g, u, value, 0.0, step, rng)
        step = np.minimum(step * np.where(moved, 1.4, 0.8)[:, None], 0.9)  # 40% are accepted
        if i >= _CHAIN_STEPS // 2 and i % 6 == 5:
            kept.append(u)
    return np.vstack(kept) if kept else u


def _farthest_first(u: Array, count: int) -> Array:
    """Points chosen one by one, each the farthest from those before it."""
    chosen, distance = [], np.full(len(u), np.inf)
    for _ in range(min(count, len(u))):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, squared_norms(u - u[chosen[-1]]))
    return u[chosen]


def _not_remote(u: Array) -> Array:
    """Without the points that are far too unlikely to matter beside the median one."""
    return u[squared_norms(u) < np.median(squared_norms(u)) + _REMOTE + u.shape[1]] if len(u) else u


def _design_points(
    modes: Margins,
    margins: Margins,
    cut_sets: CutSets,
    failures: Array,
    budget: int,
    rng: np.random.Generator,
) -> tuple[tuple[Mpp, ...], Array]:
    """Design points, and the failures that are left unexplained: beyond none of them.

    `margins` are those of the cut sets. Searches start from the origin, then in rounds from
    unexplained failures, for as long as each explains two or more. On a sphere, say, each design
    point explains only itself.
    """
    size, sets = failures.shape[1], len(cut_sets)
    cost = 4 * (2 * size + 3)  # of a search, if it takes four iterations
    if cost * sets > budget:
        return (), failures
    noise = np.zeros(sets)
    if _NOISE_CALLS * sets < budget:
        noise = np.array([noise_level(column(margins, i), np.zeros(size)) for i in range(sets)])
    starts, owners = rng.normal(0, 0.02, (sets, size)), np.arange(sets)
    single = np.array([len(members) == 1 for members in cut_sets])
    points: list[Mpp] = []
    for round_ in range(_ROUNDS):
        alone = single[owners]
        ended = hlrf(margins, starts[alone], owners[alone], _ITERATIONS, noise)
        budget -= ended[0].path[-1][0] if ended and ended[0].path else len(starts)
        for start, i in zip(starts[~alone], owners[~alone], strict=True):
            budget -= 2 * cost
            if planes := joint_design_point(of_modes(modes, cut_sets[i]), start, noise[i]):
                ended.append(FailureRegion.at_corner(i, planes).point)
        found = [point for point in ended if 0 < point.beta < _MAX_BETA]
        found = [point for point in found if point.gap < 0.1 + 3 * noise[point.mode]]
        points, before = distinct(points + found), len(failures)
        for point in _thick(margins, found):
            failures = failures[failures @ point.alpha < point.beta - _DEPTH]
        count = min(budget // cost, _STARTS, len(failures))
        fruitless = round_ > 1 and before - len(failures) < 2 * len(starts)
        if count < 1 or fruitless or len(points) > 2 * size + sets + 24:  # a cube has 2d faces
            break
        starts = rng.permutation(failures)[:count]
        owners = np.nan_to_num(margins(starts), nan=np.inf).argmin(axis=1)
    return tuple(points), failures


def _thick(margins: Margins, points: Sequence[Mpp]) -> list[Mpp]:
    """The design points whose mode still fails `_DEPTH` beyond them."""
    behind = margins(np.array([(p.beta + _DEPTH) * p.alpha for p in points])) if points else ()
    return [point for point, g in zip(points, behind, strict=True) if is_failure(g[point.mode])]
