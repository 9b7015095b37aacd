"""Checking a surrogate against true-model calls that it has never seen."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ground.arrays import Array
from ground.surrogates.space import InputSpace
from ground.training.branch_fit import Response
from ground.training.check_points import CheckPoints
from ground.training.evaluation import TrainingEvaluator
from ground.training.mpp_search import MppSearch
from onboard.kernels.surrogate import Surrogate, condition, margin

_STAGE = 30  # calls between looks at the errors, so that a poor surrogate wastes few


@dataclass(frozen=True, eq=False)
class Verification:
    points: Array
    readings: Array
    states: Array
    errors: Array  # in the channel's index; NaN where the model had no answer
    own: Array  # the surrogate's part of them, without the uncertainty of a table of runs

    @property
    def worst(self) -> float:
        return float(np.nanmax(self.errors, initial=0.0))

    @property
    def worst_own(self) -> float:
        return float(np.nanmax(self.own, initial=0.0))


def check_surrogate(
    surrogate: Surrogate,
    responses: Sequence[Response],
    cases: Array,
    true_model: TrainingEvaluator,
    count: int,
    rng: np.random.Generator,
    give_up: float = np.inf,
) -> Verification:
    """One true call at each of `count` fresh states, in stages: once an error is above
    `give_up`, or the model has no answer, the rest would be wasted.

    Most lie on the surrogate's limit state, where g / ‖∇g‖ is the error in β. The others lie
    away from it, and look for a failure region that the surrogate lacks.
    """
    space = true_model.space
    states = space.states(4 * count, rng)
    check_points = MppSearch(surrogate, states, space.study.monitor.band).check_points(
        rng, starts=3
    )
    check_points = check_points.draw(count, rng)
    stage = true_model.whole_rounds(max(_STAGE, 4 * true_model.evaluator.batch))
    stages: list[Verification] = []
    for start in range(0, count, stage):
        some = check_points[np.arange(start, min(start + stage, count))]
        points, readings = true_model(some.points(cases, states))
        stages.append(latest := _compare(surrogate, responses, some, points, readings, space))
        if latest.worst_own > give_up or np.isnan(latest.errors).any():
            break
    return Verification(
        *(np.concatenate([getattr(s, f.name) for s in stages]) for f in fields(Verification))
    )


def _compare(
    surrogate: Surrogate,
    responses: Sequence[Response],
    check_points: CheckPoints,
    points: Array,
    readings: Array,
    space: InputSpace,
) -> Verification:
    u, _, states = (np.ascontiguousarray(part) for part in space.split(points))
    misses, unsure = np.empty(len(u)), np.empty(len(u))
    for i, (case, b) in enumerate(zip(check_points.case, check_points.branch, strict=True)):
        capacity, demand, deviation = readings[i, :, b]
        crisp = surrogate._replace(thresholds=surrogate.thresholds[:0])
        condition(crisp, states[i])
        true = responses[b](capacity, demand)
        misses[i] = true - margin(crisp, case, b, u[i])
        unsure[i] = abs(responses[b](capacity, demand + deviation) - true)
    errors = check_points.worst_errors(misses, unsure)
    excused = np.isnan(errors) & (np.linalg.norm(u, axis=1) >= space.study.monitor.band[1])
    return Verification(
        points, readings, states, np.where(excused, 0.0, errors), check_points.errors(misses)
    )


def cover(count: int) -> float:
    """The factor on the largest of `count` held-out errors. That of a hundred is near their 99th
    percentile; that of fewer is lower and less steady."""
    return 1.5 * max(100 / count, 1.0) ** 0.3


def calibrate(errors: Array, at_checks: Array, at_nodes: Array) -> Array:
    """The error bound at each node: Kriging's own spread, stretched to cover the held-out errors.

    The spread is right about where errors are larger and overconfident about their size, so it
    is first evened out.
    """
    typical = float(np.median(at_checks)) + 1e-9

    def evened(spread: Array) -> Array:
        return np.minimum(spread, 3 * typical) + 2 * typical

    stretch = np.nanmax(errors / evened(at_checks), initial=0.0)
    return cover(len(errors)) * stretch * evened(at_nodes)
