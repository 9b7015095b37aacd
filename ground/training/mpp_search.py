"""Finding the points of a surrogate on which its β depends, across states and interval cases."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ground.arrays import Array, Indices
from ground.training.check_points import MODE_WEIGHT, CheckPoints
from ground.training.design_points import find_design_points
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND

LimitStates = Callable[[int, Indices, Indices, Array], tuple[Array, Array]]
"""From a branch, and a state, a case and u for each row, to g and its gradient in u."""

_NEW_MESH = 0.005  # in u: where one variable decides, Newton steps would return to the same value
_BEYOND = 0.2  # how far past β the points in other directions lie
_LEAST_GRADIENT = 0.3  # there, where g may be flat; a typical gradient is 1


@dataclass(frozen=True, eq=False)
class MppSearch:
    """Searches on one surrogate at some states. The *targets* are each branch alone, and then
    each cut set that has several.

    Where a branch is the least of some pieces, `limit_states` has those too, and `pieces` gives
    their numbers for its target.
    """

    limit_states: LimitStates
    states: Array
    cases: Array  # rows of interval offsets
    branches: int
    cut_sets: Sequence[tuple[int, ...]]
    band: tuple[float, float]
    leads: Array  # rows of u, in the various directions in which true calls came near to failure
    pieces: Mapping[tuple[int, ...], Sequence[int]] = field(default_factory=dict)

    @cached_property
    def targets(self) -> list[tuple[int, ...]]:
        return [(b,) for b in range(self.branches)] + [c for c in self.cut_sets if len(c) > 1]

    @property
    def limits(self) -> tuple[float, float]:
        return self.band[0] - BELOW_BAND, self.band[1] + ABOVE_BAND

    def design_points(
        self, cases: Indices, starts: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """β [state, case, target, start] and the MPPs, for a row of `cases` at each state.

        The first search starts at the origin and the second opposite the first's MPP. The others
        start at the leads and at random by turns. β is NaN where a search did not converge.
        """
        shape = (*cases.shape, len(self.targets), starts)
        beta, u = np.empty(shape), 3 * random_directions((*shape, self.leads.shape[1]), rng)
        u[..., 0, :] *= 1e-2
        if len(self.leads):
            u[..., 2::2, :] = rng.choice(self.leads, u[..., 2::2, 0].shape)
        for t, target in enumerate(self.targets):
            if pieces := self.pieces.get(target):
                self._start_at_pieces(pieces, cases, u[:, :, t])
            for part in (slice(0, 1), slice(1, None))[:starts]:
                if part.start:
                    u[:, :, t, 1] = 0.1 * u[:, :, t, 1] - u[:, :, t, 0]
                beta[:, :, t, part], u[:, :, t, part] = self._search(
                    target, cases, u[:, :, t, part]
                )
        return beta, u

    def nearest(self, case: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The system's first-order β at each state, and the MPP of each branch there."""
        beta, u = self.design_points(np.full((len(self.states), 1), case), 3, rng)
        beta, u = self._estimated(beta, u)[:, 0], u[:, 0]
        best = np.abs(beta).argmin(axis=-1, keepdims=True)
        beta = np.take_along_axis(beta, best, axis=-1)[..., 0]
        mpp = np.take_along_axis(u, best[..., None], axis=-2)[..., 0, :]
        return beta[:, self._is_cut_set].min(axis=1), mpp[:, : self.branches]

    def published_cases(self, rng: np.random.Generator) -> Indices:
        """For each state the cases that are published: the nominal, the worst and the best."""
        every = np.tile(np.arange(len(self.cases)), (len(self.states), 1))
        if every.shape[1] <= 3:
            return every
        beta = self._estimated(*self.design_points(every, 1, rng))
        beta = beta[:, :, self._is_cut_set].min(axis=(2, 3))
        beta += 0.02 * rng.standard_normal(beta.shape)  # near-ties take turns
        return np.column_stack([every[:, 0], beta.argmin(axis=1), beta.argmax(axis=1)])

    def check_points(self, rng: np.random.Generator, starts: int) -> CheckPoints:
        """MPPs, points one standard deviation along the limit state from them, and points in
        other directions just beyond β, where an unknown failure region would matter.

        An MPP outside the band is drawn in to its edge: only the sign of g matters there.
        """
        cases = self.published_cases(rng)
        beta, u = self.design_points(cases, starts, rng)
        beta = self._estimated(beta, u)
        own = np.take_along_axis(beta, np.abs(beta).argmin(axis=3, keepdims=True), axis=3)
        own = own.clip(*self.band)
        system = own[:, :, self._is_cut_set].min(axis=2, keepdims=True)
        inside = beta.clip(*self.band)
        reached = np.where(inside < own - 0.01, np.abs(beta), inside)  # the far side of a failure
        u = u * (np.abs(reached) / np.maximum(np.abs(beta), 1e-12))[..., None]
        governing = _share(reached, system) * self._is_cut_set[:, None]
        nominal = (cases == 0)[:, :, None, None]  # only there is each mode's β published
        weight = np.maximum(governing, MODE_WEIGHT * nominal * _share(reached, own))
        elsewhere = (np.abs(system)[..., None] + _BEYOND) * random_directions(u.shape, rng)

        state, column, _ = np.indices(beta[:, :, 0].shape).reshape(3, -1)
        case, parts = cases[state, column], []
        for t, target in enumerate(self.targets):
            at, away = (rows[:, :, t].reshape(len(state), -1) for rows in (u, elsewhere))
            for b in target:
                mpps = self._measured(b, state, case, at, weight[:, :, t].ravel())
                moved = self.along_surface(mpps[mpps.on_surface], rng)
                excess = _squared(moved, u) - _squared(mpps[mpps.on_surface], u) - u.shape[-1] + 1
                damped = moved.weight * np.exp(-np.maximum(excess, 0) / 2)
                parts += [mpps, replace(moved, weight=damped, displaced=~moved.displaced)]
            if len(target) == 1:
                chance = np.full(len(state), 1.0 if self._is_cut_set[t] else MODE_WEIGHT)
                far = self._measured(target[0], state, case, away, chance)
                parts.append(replace(far, gradient_norm=far.gradient_norm.clip(_LEAST_GRADIENT)))
        return CheckPoints.join(parts)

    def along_surface(self, points: CheckPoints, rng: np.random.Generator) -> CheckPoints:
        """Each point moved by about 1 along every axis, and by Newton steps back to its own g."""
        size, parts, order = self.leads.shape[1], [points[:0]], [np.empty(0, np.intp)]
        for b in np.unique(points.branch).tolist():
            order.append(rows := np.flatnonzero(points.branch == b))
            some = points[rows]
            offsets = some.points[:, None, size : size + self.cases.shape[1]]
            case = np.abs(offsets - self.cases).sum(axis=2).argmin(axis=1)
            u = some.points[:, :size] + rng.choice([-1.0, 1.0], (len(some), size))
            for _ in range(4):
                g, gradient = self.limit_states(b, some.state, case, u)
                norm = np.linalg.norm(gradient, axis=1) + 1e-300
                u -= (np.clip((g - some.g) / norm, -1.5, 1.5) / norm)[:, None] * gradient
            u += _NEW_MESH * rng.standard_normal(u.shape)
            parts.append(self._measured(b, some.state, case, u, some.weight))
        return CheckPoints.join(parts)[np.argsort(np.concatenate(order))]

    @cached_property
    def _is_cut_set(self) -> np.ndarray:
        return np.array([target in self.cut_sets for target in self.targets])

    def _start_at_pieces(self, pieces: Sequence[int], cases: Indices, starts: Array) -> None:
        """Move the first start to the nearest piece's own MPP, and the last to the next one's.

        From the origin a search follows the piece that is least there. A steeper one may fail
        sooner, and would be missed.
        """
        found = [self._search((piece,), cases, starts[:, :, :1]) for piece in pieces]
        beta, u = (np.concatenate(parts, axis=2) for parts in zip(*found, strict=True))
        order = np.argsort(beta, axis=2)  # NaN is last
        for place, rank in ((-1, 1), (0, 0)):
            chosen = order[:, :, rank : rank + 1]
            converged = np.isfinite(np.take_along_axis(beta, chosen, axis=2))
            mpp = np.take_along_axis(u, chosen[..., None], axis=2)[:, :, 0]
            starts[:, :, place] = np.where(converged, mpp, starts[:, :, place])

    def _search(self, target: Sequence[int], cases: Indices, starts: Array) -> tuple[Array, Array]:
        """From `starts` [state, case, start]."""
        state, column, _ = np.indices(starts.shape[:3]).reshape(3, -1)
        case = cases[state, column]
        beta, u = find_design_points(
            lambda b, rows, u: self.limit_states(b, state[rows], case[rows], u),
            *(target, starts.reshape(len(state), -1), self.limits),
        )
        return beta.reshape(starts.shape[:3]), u.reshape(starts.shape)

    def _estimated(self, beta: Array, u: Array) -> Array:
        """A search that wandered still shows roughly how far the limit state is."""
        sign = np.where(np.nan_to_num(beta[..., :1]) < 0, -1, 1)
        converged = np.fmin.reduce(np.abs(beta), axis=-1, keepdims=True)
        rough = sign * (np.fmax(np.linalg.norm(u, axis=-1), converged) + 0.05)
        return np.where(np.isnan(beta), rough.clip(*self.limits), beta)

    def _measured(
        self, b: int, state: Indices, case: Indices, u: Array, weight: Array
    ) -> CheckPoints:
        g, gradient = self.limit_states(b, state, case, u)
        points = np.hstack([u, self.cases[case], self.states[state]])
        norm = np.maximum(np.linalg.norm(gradient, axis=1), 1e-9)
        return CheckPoints(
            points, state, np.full(len(u), b), g, norm, weight, np.zeros(len(u), bool)
        )


def random_directions(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    u = rng.standard_normal(shape)
    return u / np.linalg.norm(u, axis=-1, keepdims=True)


def _squared(points: CheckPoints, u: Array) -> Array:
    """‖u‖² of the points, whose u is as wide as the given one."""
    return (points.points[:, : u.shape[-1]] ** 2).sum(axis=1)


def _share(beta: Array, nearest: Array) -> Array:
    """About how much of the probability lies at β, when the most lies at `nearest`."""
    return np.exp(-np.maximum(np.maximum(beta, 0) ** 2 - np.maximum(nearest, 0) ** 2, 0) / 2)
