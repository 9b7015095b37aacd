"""FORM: design points by HL-RF, with the line search of Zhang and Der Kiureghian."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.errors import BudgetSpent
from ground.reliability.limit_state import Family, Margins
from ground.reliability.quasi_random import sobol_normals

MAX_ITERATIONS = 100
STARTS = 8  # extra searches of each mode; more find more design points, for more calls
STEP = 0.02  # of central differences; wide enough for a solver that prints few digits
_WIDEST_STEP, _WIDENING = 0.3, 3.5  # so a search that noise stalls gets two wider steps
_GAP, _OFF_AXIS = 1e-4, 3e-3  # converged: this near g = 0, and this near the line along α
_NOISY_GAP, _NOISY_OFF_AXIS = 0.01, 0.1  # the same, once noise in g has stalled the search
_MAX_MOVE = 4.0  # in an iteration, or ‖u‖ if more: a flat g sends the full step far off
_MAX_RADIUS = 200.0  # beyond this a search has run away
_NEGLIGIBLE = 28  # a point whose β² is greater by this much is a million times less likely
_SAME_COSINE = 0.99  # design points within 8° are one


@dataclass(frozen=True, eq=False)
class Mpp:
    """A most probable point, or design point. To first order its mode fails where α·u ≥ β."""

    u: Array
    alpha: Array
    beta: float
    mode: int
    converged: bool
    path: tuple[tuple[int, float], ...] = ()  # evaluations of g and β, at each iteration

    @property
    def gap(self) -> float:
        """|g|/‖∇g‖: how far from the limit state the search ended."""
        return abs(self.beta - float(self.alpha @ self.u))


@dataclass(frozen=True, eq=False)
class DesignPoints:
    points: tuple[Mpp, ...]  # converged and distinct, the lowest β first
    unconverged: tuple[Mpp, ...]  # searches that ended nearer than those, without converging
    first: tuple[Mpp, ...]  # each mode's search from the origin, however it ended
    centre: Array  # each mode's g at the origin


def design_points(
    margins: Margins, dimension: int, starts: int = STARTS, guesses: Sequence[Mpp] = ()
) -> DesignPoints:
    """Search each mode from the origin, from the `guesses`, and from `starts` points around."""
    centre = margins(np.zeros((1, dimension)))[0]
    modes = np.arange(len(centre))
    directions = _directions(starts // 2 + 1, dimension)
    # Starting just off the origin leaves a flat spot, or an axis of symmetry that holds a saddle.
    first = hlrf(margins, np.tile(0.05 * directions[0], (len(modes), 1)), modes)
    restarts, their_modes = [guess.u for guess in guesses], [guess.mode for guess in guesses]
    for point in first if starts else ():
        radius = np.clip(abs(point.beta), 1, 6) if point.converged else 3.0
        opposite = -point.u / (np.linalg.norm(point.u) or 1.0)
        around = np.unique(np.vstack([opposite, directions[1:], -directions[1:]]), axis=0)
        restarts += list(radius * around)
        their_modes += [point.mode] * len(around)
    found = first + hlrf(margins, np.array(restarts), np.array(their_modes))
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


@cache
def _directions(count: int, dimension: int) -> Array:
    points = sobol_normals(count, dimension)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def distinct(points: Sequence[Mpp]) -> list[Mpp]:
    """In order of β, without repeats or points that are negligible beside their mode's best."""
    kept: dict[int, list[Mpp]] = {}
    for point in sorted(points, key=lambda p: abs(p.beta)):
        others = kept.setdefault(point.mode, [])
        if not others or (
            point.beta**2 < others[0].beta ** 2 + _NEGLIGIBLE
            and max(other.alpha @ point.alpha for other in others) < _SAME_COSINE
        ):
            others.append(point)
    return sorted((point for group in kept.values() for point in group), key=lambda p: p.beta)


def hlrf(
    margins: Margins, starts: Array, modes: Indices, iterations: int | None = None
) -> list[Mpp]:
    """u ← (α·u + g/‖∇g‖) α with α = −∇g/‖∇g‖, from all starts at once, each on its mode.

    If the calls run out, the points are returned as they stand.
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
    converged, step, rows = np.zeros(count, dtype=bool), np.full(count, STEP), np.arange(count)
    with suppress(BudgetSpent), np.errstate(all="ignore"):
        value = g(u, rows)
        for _ in range(iterations or MAX_ITERATIONS):
            rows = rows[np.isfinite(value[rows]) & (np.linalg.norm(u[rows], axis=1) < _MAX_RADIUS)]
            if not len(rows):
                break
            slope = _gradients(g, u[rows], rows, value[rows], step[rows])
            norm = np.linalg.norm(slope, axis=1)
            usable = np.isfinite(norm) & (norm > 0)
            live, norm = rows[usable], norm[usable]
            alpha[live], gap = -slope[usable] / norm[:, None], value[live] / norm
            along = (alpha[live] * u[live]).sum(axis=1)
            beta[live] = along + gap
            history.append((calls, beta.copy()))
            off_axis = np.linalg.norm(u[live] - along[:, None] * alpha[live], axis=1)
            converged[live] = (np.abs(gap) < _GAP) & (off_axis < _OFF_AXIS)
            going = ~converged[live]
            move = beta[live, None] * alpha[live] - u[live]
            stalled = np.zeros(len(live), dtype=bool)
            stalled[going] = _line_search(g, u, value, live[going], move[going], norm[going])
            converged[live] |= stalled & (np.abs(gap) < _NOISY_GAP) & (off_axis < _NOISY_OFF_AXIS)
            step[np.append(rows[~usable], live[stalled])] *= _WIDENING
            rows = rows[~converged[rows] & (step[rows] < _WIDEST_STEP)]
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
