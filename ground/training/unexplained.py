"""Calls that still contradict the surrogate at the end, and lie in no outlined region.

One such call does not say whether its state or its variables are the cause. If it is the
variables, every state is affected. So it is repeated at other states, and counts everywhere unless
those agree with the surrogate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.surrogates.space import InputSpace
from ground.training.calls import Calls, Purpose
from ground.training.channel_model import ChannelModel
from ground.training.evaluation import TrainingEvaluator
from ground.training.exploration import MOST_AXES
from ground.training.residuals import SEVERE, Residuals

WITHHELD = 1e4  # so much wider than a band that no cell which touches it gives a number

_FOLLOWED, _OTHER_STATES = 3, 3  # the worst calls that are repeated, and at how many more states
_HARMLESS = 2.0  # a margin this far above the index leaves no room for a mode that matters
_SCATTER_SIGMAS = 4.0  # that one call in 16,000 passes
_BEYOND = 0.5  # past the typical radius of failure, where a call is repeated


@dataclass(frozen=True, eq=False)
class Unexplained:
    points: Array
    sizes: Array  # the bound that each calls for around its own state
    everywhere: float  # and what they call for at every state

    @classmethod
    def among(
        cls,
        model: ChannelModel,
        true_model: TrainingEvaluator,
        accounted_for: Mask,
        outlined: Callable[[Array], Mask],
    ) -> "Unexplained":
        """It may make a few more calls, at states that are not `outlined` as a hidden region."""
        rows, excess, relevance = _contradictions(model, true_model, accounted_for)
        tolerance, everywhere = model.space.study.training.tolerance, 0.0
        worst = np.argsort(-excess * (relevance + 0.1))[
            : min(_FOLLOWED, (excess > tolerance).sum())
        ]
        if len(worst) and not _can_repeat(true_model):
            everywhere = excess[worst[0]]
        for i in worst:
            if not _can_repeat(true_model):
                break
            not_elsewhere = np.ones(len(true_model.calls) + 1, dtype=bool)  # see `_repeats`
            true_model(_repeats(model, true_model, rows[i], outlined), Purpose.OUTLINE, retries=0)
            _, again, counts = _contradictions(model, true_model, not_elsewhere)
            everywhere = max(everywhere, (again * counts).max(initial=0.0))
        rows, excess, relevance = _contradictions(model, true_model, accounted_for)
        bounds = np.append(excess * relevance, everywhere)
        # Beside a jump the surrogate passes midway, so the error can be twice what a call shows.
        misses = bounds + np.minimum(bounds, tolerance)
        bounds = np.where(bounds > 2 * SEVERE, WITHHELD, 2 * misses)
        return cls(true_model.calls.points[rows], bounds[:-1], float(bounds[-1]))

    def with_unbounded(self, points: Array) -> "Unexplained":
        """`points` show a mode of which nothing says how far it reaches. If one of them takes the
        number from its own state, no state gets one."""
        unbounded = {row.tobytes() for row in points}
        shown = any(row.tobytes() in unbounded for row in self.points[self.sizes >= WITHHELD])
        return replace(self, everywhere=WITHHELD) if shown else self

    def with_misses(
        self, model: ChannelModel, calls: Calls, skipped: Mask, scatter: float
    ) -> "Unexplained":
        """With every call that is missed at the limit state, and by more than `scatter` explains.

        This is for a surrogate that its checks have refuted. Its variance is then no excuse.
        """
        residuals, space = Residuals.of(model, calls), model.space
        crossed = residuals.true * residuals.predicted < 0
        near = np.minimum(np.abs(residuals.true), np.abs(residuals.predicted)) < SEVERE
        excess = np.abs(residuals.misses) - residuals.allowed - _SCATTER_SIGMAS * scatter
        sizes = np.where((crossed | near) & (excess > 0), np.abs(residuals.misses), 0.0).max(axis=1)
        sizes[np.flatnonzero(skipped)] = 0.0
        if not len(rows := np.flatnonzero(sizes)):
            return self
        typical, _ = _typical_radius(
            model, space.state_of(calls.points[rows]), np.random.default_rng(0)
        )
        sizes = sizes[rows] * _relevance(_reach(space, calls.points[rows]), typical)
        points = np.vstack([self.points, calls.points[rows]])
        sizes = np.where(sizes > 2 * SEVERE, WITHHELD, 2 * sizes)
        return replace(self, points=points, sizes=np.append(self.sizes, sizes))


def _reach(space: InputSpace, points: Array) -> Array:
    """The radius, in which each of many variables counts as no farther out than is usual. The
    exploration moves them all, and a mode may depend on any one."""
    if space.dimension <= MOST_AXES:
        return space.radius(points)
    return np.linalg.norm(points[:, : space.dimension].clip(-1, 1), axis=1)


def _relevance(radius: Array, typical: Array) -> Array:
    """The share of pf that could lie as far out as each radius."""
    return np.exp(-np.maximum(radius**2 - (typical + _BEYOND) ** 2, 0) / 2)


def _can_repeat(true_model: TrainingEvaluator) -> bool:
    return true_model.affordable(_OTHER_STATES + 1) > _OTHER_STATES


def _contradictions(
    model: ChannelModel, true_model: TrainingEvaluator, skipped: Mask
) -> tuple[Indices, Array, Array]:
    """The calls that contradict the surrogate, by how much, and the share of pf that could lie
    as far out as each. `skipped` marks those of the first calls that are not to count."""
    space, calls = model.space, true_model.calls
    residuals, top = Residuals.of(model, calls), space.study.monitor.band[1]
    lowest = np.minimum(residuals.true, residuals.predicted)
    excess = residuals.excess_below(top) * residuals.could_harm
    excess[np.flatnonzero(skipped)] = 0.0
    if not len(rows := np.flatnonzero(excess.any(axis=1))):
        return rows, np.empty(0), np.empty(0)
    typical, index = _typical_radius(model, space.state_of(calls.points[rows]), true_model.rng)
    sizes = np.where(lowest[rows] < np.minimum(index, top)[:, None] + _HARMLESS, excess[rows], 0.0)
    # A safe call that is in the fit shows no failure, only that the index may be as much lower
    # as the call is.
    learnt = residuals.fitted[rows, None] & (residuals.true[rows] > _HARMLESS)
    in_band = np.minimum(sizes - np.maximum(index - top, 0)[:, None], 2 * SEVERE)
    sizes = np.where(learnt, in_band * (residuals.misses[rows] < 0), sizes).max(axis=1)
    relevance = _relevance(_reach(space, calls.points[rows]), typical)
    return rows[sizes > 0], sizes[sizes > 0], relevance[sizes > 0]


def _typical_radius(
    model: ChannelModel, states: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Of the points that fail, and the index. Across the design direction, each axis adds 1 to
    the square."""
    index = model.index(states, rng)
    in_band = index.clip(0, model.space.study.monitor.band[1])
    return np.sqrt(in_band**2 + max(model.space.dimension - 1, 0)), index.clip(0)


def _repeats(
    model: ChannelModel, true_model: TrainingEvaluator, row: int, outlined: Callable[[Array], Mask]
) -> Array:
    """A call at its own state and then at others, drawn in to where failure would matter."""
    space, rng = model.space, true_model.rng
    points = np.tile(true_model.calls.points[row], (1 + _OTHER_STATES, 1))
    states = space.states(16 * _OTHER_STATES, rng, overhang=0)
    space.state_of(points)[1:] = states[np.argsort(outlined(states), kind="stable")[:_OTHER_STATES]]
    radius = _typical_radius(model, space.state_of(points), rng)[0] + _BEYOND
    return space.stretched(points, np.minimum(radius / (_reach(space, points) + 1e-300), 1))
