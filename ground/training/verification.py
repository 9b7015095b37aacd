"""Checking a surrogate against true-model calls that it has never seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.training.fitting import Response
from ground.training.oracle import Oracle
from ground.training.survey import Survey
from onboard.kernels.surrogate import Surrogate, condition, margin

COVER = 1.5  # on the largest of about 100 held-out errors, which is near their 99th percentile


@dataclass(frozen=True, eq=False)
class Checks:
    points: Array
    readings: Array
    states: Array
    errors: Array  # in the channel's index; NaN where the model had no answer

    @property
    def worst(self) -> float:
        return float(np.nanmax(self.errors, initial=0.0))


def check_surrogate(
    surrogate: Surrogate,
    responses: Sequence[Response],
    cases: Array,
    oracle: Oracle,
    count: int,
    rng: np.random.Generator,
) -> Checks:
    """One true call at each of `count` fresh states.

    Most lie on the surrogate's limit state, where g / ‖∇g‖ is the error in β. The others lie
    away from it, and look for a failure region that the surrogate lacks.
    """
    space = oracle.space
    states = space.states(4 * count, rng)
    probes = Survey(surrogate, states, space.study.monitor.band).probes(rng, starts=3)
    probes = probes.draw(count, rng)
    points, readings = oracle(probes.points(cases, states))

    u, _, states = (np.ascontiguousarray(part) for part in space.split(points))
    misses, unsure = np.empty(count), np.empty(count)
    for i, (case, b) in enumerate(zip(probes.case, probes.branch, strict=True)):
        capacity, demand, deviation = readings[i, :, b]
        crisp = surrogate._replace(thresholds=surrogate.thresholds[:0])
        condition(crisp, states[i])
        true = responses[b](capacity, demand)
        misses[i] = true - margin(crisp, case, b, u[i])
        unsure[i] = abs(responses[b](capacity, demand + deviation) - true)
    errors = probes.worst_errors(misses, unsure)
    excused = np.isnan(errors) & (np.linalg.norm(u, axis=1) >= space.study.monitor.band[1])
    return Checks(points, readings, states, np.where(excused, 0.0, errors))


def calibrate(errors: Array, at_checks: Array, at_nodes: Array) -> Array:
    """The error bound at each node: Kriging's own spread, stretched to cover the held-out errors.

    The spread is right about where errors are larger and overconfident about their size, so it
    is first evened out.
    """
    typical = float(np.median(at_checks)) + 1e-9

    def evened(spread: Array) -> Array:
        return np.minimum(spread, 3 * typical) + 2 * typical

    return COVER * np.nanmax(errors / evened(at_checks), initial=0.0) * evened(at_nodes)
