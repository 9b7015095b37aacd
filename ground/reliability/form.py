"""FORM: design points by HL-RF, with the line search of Zhang and Der Kiureghian."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.errors import BudgetSpent
from ground.reliability.limit_state import Family, Margins, of_modes
from ground.reliability.noise import LocalFit, central_step, settle

MAX_ITERATIONS = 100
ROUGH_ITERATIONS = 12  # where g has noise, and a local fit will finish the search
STARTS = 8  # extra searches of each mode; more find more design points, for more calls
STEP = 0.02  # of central differences, where g has no noise
_TRIES, _WIDENING, _WIDEST_STEP = 3, 3.5, 1.0  # a search that stalls gets two wider steps
_GAP, _OFF_AXIS = 1e-4, 3e-3  # converged: this near g = 0, and this near the line along α
_NOISY_GAP, _NOISY_OFF_AXIS = 0.01, 0.1  # the same, once noise in g has stalled the search
_MAX_MOVE = 4.0  # in an iteration, or ‖u‖ if more: a flat g sends the full step far off
_MAX_RADIUS = 200.0  # beyond this a search has run away
_NEGLIGIBLE = 28  # a point whose β² is greater by this much is a million times less likely
_SAME_COSINE = 0.99  # design points within 8° are one
_SAME_ROUGH_COSINE = 0.9  # and within 25°, before a fit has refined them
_POOL = 256  # random directions, from which the starts are taken
_IDLE, _DROP = 0.1, 0.1  # a variable with less α matters after all if it takes this share off g


@dataclass(frozen=True, eq=False)
class Mpp:
    """A most probable point, or design point. To first order its mode fails where α·u ≥ β."""

    u: Array
    alpha: Array
    beta: float
    mode: int
    converged: bool
    path: tuple[tuple[int, float], ...] = ()  # evaluations of g and β, at each iteration
    fit: LocalFit | None = None  # of its mode alone, if g has noise and the point lies on this

    @property
    def noise(self) -> float:
        return float(self.fit.scatter[0]) if self.fit else 0.0

    @property
    def gap(self) -> float:
        """|g|/‖∇g‖: how far from the limit state the search ended."""
        return abs(self.beta - float(self.alpha @ self.u))

    def after(self, calls: int) -> "Mpp":
        """With a path that also counts the evaluations made before its search."""
        return replace(self, path=tuple((calls + n, beta) for n, beta in self.path))


@dataclass(frozen=True, eq=False)
class DesignPoints:
    points: tuple[Mpp, ...]  # converged and distinct, the lowest β first
    unconverged: tuple[Mpp, ...]  # searches that ended nearer than those, without converging
    first: tuple[Mpp, ...]  # each mode's search from the origin, however it ended
    centre: Array  # each mode's g at the origin


def design_points(
    margins: Margins,
    dimension: int,
    starts: int = STARTS,
    guesses: Sequence[Mpp] = (),
    noise: Array | None = None,
    centre: Array | None = None,
) -> DesignPoints:
    """Search each mode from the origin, from the `guesses`, and from `starts` points around.

    `noise` has each mode's noise level, and `centre` its g at the origin if that is known.
    """
    centre = margins(np.zeros((1, dimension)))[0] if centre is None else centre
    modes = np.arange(len(centre))
    first = hlrf(margins, np.tile(first_start(dimension), (len(modes), 1)), modes, noise=noise)
    first = [point.after(1) for point in first]  # the call at the origin
    more, their_modes = [guess.u for guess in guesses], [guess.mode for guess in guesses]
    for point in first if starts else ():
        around = [*restarts(point, dimension, starts), *_behind_a_jump(margins, point, centre)]
        more, their_modes = more + around, their_modes + [point.mode] * len(around)
    found = first + hlrf(margins, np.array(more), np.array(their_modes), noise=noise)
    if noise is not None:
        found = _through_noise(margins, found, noise)
    # β must have the sign of g at the origin, or the point is on the far side of its region.
    found = [p for p in found if p.beta * (1 if centre[p.mode] > 0 else -1) > -1e-3]
    points = distinct([point for point in found if point.converged])
    unconverged = []
    for mode in modes:
        nearest = min((abs(p.beta) for p in points if p.mode == mode), default=np.inf)
        stalled = [p for p in found if p.mode == mode and not p.converged and p.gap < 1]
        stalled = [p for p in stalled if np.linalg.norm(p.u) + p.gap < nearest - 0.02]
        unconverged += sorted(stalled, key=lambda p: np.linalg.norm(p.u) + 3 * p.gap)[:1]
    return DesignPoints(tuple(points), tuple(unconverged), tuple(first), centre)


def first_start(dimension: int) -> Array:
    """Just off the origin, which may be a flat spot, or on an axis of symmetry with a saddle."""
    return 0.05 * _directions(1, dimension)[0]


def restarts(first: Mpp | None, dimension: int, count: int) -> Array:
    """The point opposite to the first search's, and `count` more, in pairs, as far out."""
    if not count:
        return np.empty((0, dimension))
    radius = np.clip(abs(first.beta), 1, 6) if first and first.converged else 3.0
    u = first.u if first else first_start(dimension)
    directions = _directions(count // 2 + 1, dimension)[1:]
    opposite = -u / (np.linalg.norm(u) or 1.0)
    return radius * np.unique(np.vstack([opposite, directions, -directions]), axis=0)


def _behind_a_jump(margins: Margins, point: Mpp, centre: Array) -> Array:
    """A start where a variable that seemed idle lowers g, as one that switches a rare load does."""
    idle = np.eye(len(point.u))[np.abs(point.alpha) < _IDLE]
    if point.converged and point.beta > 0 and centre[point.mode] > 0 and len(idle):
        probes = min(point.beta, 6) * np.vstack([idle, -idle])
        with suppress(BudgetSpent):
            shares = margins(probes)[:, point.mode] / centre[point.mode]
            drops = np.nan_to_num(1 - probes @ point.alpha / point.beta - shares)
            return probes[[drops.argmax()]] if drops.max() > _DROP else idle[:0]
    return idle[:0]


def _through_noise(margins: Margins, found: Sequence[Mpp], noise: Array) -> list[Mpp]:
    """The searches of noisy modes, each finished on a local fit unless it repeats another."""
    done = [point for point in found if not noise[point.mode]]
    rough = [point for point in found if noise[point.mode] and point.gap < 1]
    for point in sorted(rough, key=lambda p: np.linalg.norm(p.u) + 3 * p.gap):
        if not any(_repeats(point, p, _SAME_ROUGH_COSINE) for p in done if p.mode == point.mode):
            done.append(replace(point, converged=False))
            with suppress(BudgetSpent):
                done[-1] = _settled(of_modes(margins, [point.mode]), done[-1], noise[point.mode])
    return done


def _settled(margins: Margins, rough: Mpp, noise: float) -> Mpp:
    def on(fit: LocalFit) -> Mpp:
        return hlrf(fit, fit.centre[None], np.zeros(1, dtype=int), ROUGH_ITERATIONS * 3)[0]

    fit, trusted = settle(margins, rough.u, noise, lambda fit: on(fit).u)
    if not (point := on(fit)).converged:
        return rough
    return replace(point, mode=rough.mode, converged=trusted, path=rough.path, fit=fit)


def _repeats(point: Mpp, other: Mpp, cosine: float) -> bool:
    """Whether a point lies in the direction of another, or is negligible beside it."""
    return bool(point.beta**2 >= other.beta**2 + _NEGLIGIBLE or other.alpha @ point.alpha >= cosine)


@cache
def _directions(count: int, dimension: int) -> Array:
    """Unit vectors, the same on every call, each as oblique as can be to all before it."""
    pool = np.random.default_rng(0).standard_normal((_POOL + count, dimension))
    pool /= np.linalg.norm(pool, axis=1, keepdims=True)
    chosen = [0]
    while len(chosen) < count:
        chosen.append(int(np.abs(pool @ pool[chosen].T).max(axis=1).argmin()))
    return pool[chosen]


def distinct(points: Sequence[Mpp]) -> list[Mpp]:
    """In order of β, without repeats or points that are negligible beside their mode's best."""
    kept: dict[int, list[Mpp]] = {}
    for point in sorted(points, key=lambda p: abs(p.beta)):
        others = kept.setdefault(point.mode, [])
        if not any(_repeats(point, other, _SAME_COSINE) for other in others):
            others.append(point)
    return sorted((point for group in kept.values() for point in group), key=lambda p: p.beta)


def hlrf(
    margins: Margins,
    starts: Array,
    modes: Indices,
    iterations: int | None = None,
    noise: Array | None = None,
) -> list[Mpp]:
    """u ← (α·u + g/‖∇g‖) α with α = −∇g/‖∇g‖, from all starts at once, each on its mode.

    Steps and tolerances widen with each mode's `noise`, so the points are then rough ones. If
    the calls run out, the points are returned as they stand.
    """
    if not len(starts):
        return []
    calls = 0

    def g(points: Array, rows: Indices) -> Array:
        nonlocal calls
        calls += len(points)
        return margins(points)[np.arange(len(points)), modes[rows]]

    history: list[tuple[int, Array]] = []
    u, count = np.array(starts, dtype=float), len(starts)
    alpha, beta = np.zeros_like(u), np.full(count, np.inf)
    converged, stalls, rows = np.zeros(count, dtype=bool), np.zeros(count), np.arange(count)
    blur = np.zeros(count) if noise is None else noise[modes]
    first_step = np.maximum(central_step(blur), STEP)
    wobble = 2 * blur * np.sqrt(u.shape[1]) / first_step  # of α: three standard errors
    with suppress(BudgetSpent), np.errstate(all="ignore"):
        value = g(u, rows)
        for done in range(iterations or MAX_ITERATIONS):
            rows = rows[(blur[rows] == 0) | (done < ROUGH_ITERATIONS)]
            rows = rows[np.isfinite(value[rows]) & (np.linalg.norm(u[rows], axis=1) < _MAX_RADIUS)]
            if not len(rows):
                break
            step = np.minimum(first_step[rows] * _WIDENING ** stalls[rows], _WIDEST_STEP)
            slope = _gradients(g, u[rows], rows, value[rows], step)
            norm = np.linalg.norm(slope, axis=1)
            usable = np.isfinite(norm) & (norm > 0)
            live, norm = rows[usable], norm[usable]
            alpha[live], gap = -slope[usable] / norm[:, None], value[live] / norm
            along = (alpha[live] * u[live]).sum(axis=1)
            beta[live] = along + gap
            history.append((calls, beta.copy()))
            off_axis = np.linalg.norm(u[live] - along[:, None] * alpha[live], axis=1)
            on_axis = off_axis < _OFF_AXIS + np.abs(along) * wobble[live]
            converged[live] = on_axis & (np.abs(gap) < _GAP + 3 * blur[live])
            going = ~converged[live]
            move = beta[live, None] * alpha[live] - u[live]
            stalled = np.zeros(len(live), dtype=bool)
            stalled[going] = _line_search(g, u, value, live[going], move[going], norm[going])
            converged[live] |= stalled & (np.abs(gap) < _NOISY_GAP) & (off_axis < _NOISY_OFF_AXIS)
            stalls[np.append(rows[~usable], live[stalled])] += 1
            rows = rows[~converged[rows] & (stalls[rows] < _TRIES)]
    paths = [tuple((n, float(betas[i])) for n, betas in history) for i in range(count)]
    return [
        Mpp(u[i], alpha[i], float(beta[i]), int(modes[i]), bool(converged[i]), paths[i])
        for i in range(count)
    ]


def _gradients(g: Family, u: Array, rows: Indices, value: Array, step: Array) -> Array:
    """Central differences, or one-sided ones beside a place where g is undefined."""
    size = u.shape[1]
    points = u[:, None] + step[:, None, None] * np.vstack([np.eye(size), -np.eye(size)])
    around = g(points.reshape(-1, size), np.repeat(rows, 2 * size)).reshape(len(u), 2, size)
    forward, backward = around[:, 0] - value[:, None], value[:, None] - around[:, 1]
    central, one_sided = (forward + backward) / 2, np.where(np.isfinite(forward), forward, backward)
    return np.where(np.isfinite(central), central, one_sided) / step[:, None]


def _line_search(
    g: Family, u: Array, value: Array, rows: Indices, move: Array, norm: Array
) -> Mask:
    """Armijo's rule on ½‖u‖² + c|g|, in place in `u` and `value`. True for rows that stall."""
    start = u[rows]
    radius, length, target = np.linalg.norm([start, move, start + move], axis=2)
    share = np.minimum(np.maximum(radius, _MAX_MOVE) / length, 1)
    penalty = 1.5 * np.maximum(radius, target) / norm  # c > ‖u‖/‖∇g‖ makes the move go downhill
    merit = (start**2).sum(axis=1) / 2 + penalty * np.abs(value[rows])
    descent = (start * move).sum(axis=1) - penalty * np.abs(value[rows])
    left = np.arange(len(rows))
    for _ in range(9):
        if not len(left):
            break
        trial = start[left] + share[left, None] * move[left]
        found = g(trial, rows[left])
        reached = (trial**2).sum(axis=1) / 2 + penalty[left] * np.abs(found)
        good = reached <= merit[left] + 0.2 * share[left] * descent[left]
        u[rows[left[good]]], value[rows[left[good]]] = trial[good], found[good]
        left = left[~good]
        share[left] /= 2
    return np.isin(np.arange(len(rows)), left)
