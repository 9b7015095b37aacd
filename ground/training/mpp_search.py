"""Finding the points of a surrogate on which its β depends, across states and interval cases."""

import numpy as np

from ground.arrays import Array, Indices
from ground.training.check_points import CheckPoints
from onboard.kernels.form import search_mpp
from onboard.kernels.jit import bind
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND
from onboard.kernels.surrogate import Surrogate, condition, margin

_STEPS = 60  # of HL-RF; the tick starts beside its answer and needs far fewer


class MppSearch:
    """Searches on one surrogate at some states. It runs the onboard kernels."""

    def __init__(self, surrogate: Surrogate, states: Array, band: tuple[float, float]) -> None:
        self.surrogate, self.states, self.band = surrogate, np.ascontiguousarray(states), band
        self.limits = (band[0] - BELOW_BAND, band[1] + ABOVE_BAND)
        self.dimension = len(surrogate.gradient)
        self._last = np.zeros(self.dimension)
        self._condition = bind(condition, surrogate, self._last)
        self._margin = bind(margin, surrogate, 0, 0, self._last)
        self._search = bind(search_mpp, surrogate, 0, 0, self._last, self._last, 0, self.limits)

    def design_points(
        self, cases: Indices, starts: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """β [state, case, branch, start] and the MPPs, for a row of `cases` at each state.

        The first search starts at the origin, the second opposite the first's MPP, and the
        others at random. β is NaN where a search did not converge.
        """
        shape = (*cases.shape, len(self.surrogate.mode), starts)
        beta, u = np.empty(shape), 3 * random_directions((*shape, self.dimension), rng)
        u[..., 0, :] *= 1e-2
        for i, state in enumerate(self.states):
            self._condition(self.surrogate, state)
            for c, b, k in np.ndindex(shape[1:]):
                point = u[i, c, b, k]
                if k == 1:
                    point[:] = 0.1 * point - u[i, c, b, 0]
                found, converged = self._search(
                    self.surrogate, cases[i, c], b, point, self._last, _STEPS, self.limits
                )
                beta[i, c, b, k] = found if converged else np.nan
        return beta, u

    def nearest(self, cases: Indices, rng: np.random.Generator) -> tuple[Array, Array]:
        """β [state, case, branch] and the MPP, from the best of three searches."""
        beta, u = self.design_points(cases, 3, rng)
        beta = self._with_estimates(beta, u)
        best = np.abs(beta).argmin(axis=-1, keepdims=True)
        nearest = np.take_along_axis(u, best[..., None], axis=-2)[..., 0, :]
        return np.take_along_axis(beta, best, axis=-1)[..., 0], nearest

    def published_cases(self, rng: np.random.Generator) -> Indices:
        """For each state the cases that are published: the nominal, the worst and the best."""
        every = np.tile(np.arange(len(self.surrogate.mixing)), (len(self.states), 1))
        if every.shape[1] <= 3:
            return every
        beta = self._with_estimates(*self.design_points(every, 1, rng)).min(axis=(2, 3))
        beta += 0.02 * rng.standard_normal(beta.shape)  # near-ties take turns
        return np.column_stack([every[:, 0], beta.argmin(axis=1), beta.argmax(axis=1)])

    def check_points(self, rng: np.random.Generator, starts: int = 4) -> CheckPoints:
        """MPPs, points one standard deviation along the limit state from them, and points in
        other directions just beyond β, where an unknown failure region would matter."""
        cases = self.published_cases(rng)
        beta, u = self.design_points(cases, starts, rng)
        beta = self._with_estimates(beta, u)
        own = np.take_along_axis(beta, np.abs(beta).argmin(axis=3, keepdims=True), axis=3)
        inside = np.clip(beta, *self.band)
        system = np.clip(own.min(axis=2, keepdims=True), *self.band)
        own = np.clip(own, *self.band)
        reached = np.where(beta < own - 0.01, np.abs(beta), inside)  # the far side of a failure
        nominal = (cases == 0)[:, :, None, None]  # only there is each mode's β published
        weight = np.maximum(_share(reached, system), 0.3 * nominal * _share(reached, own)).ravel()

        state, column, branch, _ = np.indices(beta.shape).reshape(4, -1)
        where = (state, cases[state, column], branch)
        shrink = np.abs(reached) / np.maximum(np.abs(beta), 1e-12)
        at_mpp = self._measured(where, (u * shrink[..., None]).reshape(len(state), -1), weight)
        radius = np.broadcast_to(np.abs(system) + 0.2, beta.shape).reshape(-1, 1)
        off_surface = self._measured(
            where, radius * random_directions(at_mpp.u.shape, rng), np.ones(len(state)), 0.3
        )
        return CheckPoints.join(
            [at_mpp, self._along_surface(at_mpp[at_mpp.on_surface], rng), off_surface]
        )

    def _with_estimates(self, beta: Array, u: Array) -> Array:
        """A search that wandered still shows roughly how far the limit state is."""
        sign = np.where(np.nan_to_num(beta[..., :1]) < 0, -1, 1)
        rough = sign * (np.linalg.norm(u, axis=-1) + 0.05)
        others = np.fmin.reduce(np.abs(beta), axis=-1, keepdims=True)
        rough = sign * np.fmax(np.abs(rough), others + 0.05)
        return np.where(np.isnan(beta), rough.clip(*self.limits), beta)

    def _along_surface(self, check_points: CheckPoints, rng: np.random.Generator) -> CheckPoints:
        where = (check_points.state, check_points.case, check_points.branch)
        u = check_points.u + rng.choice([-1.0, 1.0], check_points.u.shape)
        for _ in range(4):
            g, gradient = self._margins(where, u)
            norm = np.linalg.norm(gradient, axis=1) + 1e-300
            u -= np.clip(g / norm, -1.5, 1.5)[:, None] * (gradient / norm[:, None])
        excess = (u**2).sum(axis=1) - (check_points.u**2).sum(axis=1) - (self.dimension - 1)
        return self._measured(where, u, check_points.weight * np.exp(-np.maximum(excess, 0) / 2))

    def _measured(
        self, where: tuple[Indices, Indices, Indices], u: Array, weight: Array, least: float = 1e-9
    ) -> CheckPoints:
        g, gradient = self._margins(where, u)
        return CheckPoints(
            *where, u, g, np.maximum(np.linalg.norm(gradient, axis=1), least), weight
        )

    def _margins(self, where: tuple[Indices, Indices, Indices], u: Array) -> tuple[Array, Array]:
        g, gradient, current = np.empty(len(u)), np.empty_like(u), -1
        for row, (state, case, branch) in enumerate(zip(*where, strict=True)):
            if state != current:
                self._condition(self.surrogate, self.states[current := state])
            g[row] = self._margin(self.surrogate, case, branch, u[row])
            gradient[row] = self.surrogate.gradient
        return g, gradient


def random_directions(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    u = rng.standard_normal(shape)
    return u / np.linalg.norm(u, axis=-1, keepdims=True)


def _share(beta: Array, nearest: Array) -> Array:
    """About how much of the probability lies at β, when the most lies at `nearest`."""
    return np.exp(-np.maximum(np.maximum(beta, 0) ** 2 - np.maximum(nearest, 0) ** 2, 0) / 2)
