"""What a flight's readings can tell: the posterior's β on the true model, with no surrogate."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import special

from ground.analysis.likelihood import Likelihood
from ground.arrays import Array, Indices
from ground.models.evaluator import Evaluator
from ground.problem.problem import Problem
from ground.problem.readings import Readings
from ground.reliability.sampling.estimate import Goal
from ground.reliability.sampling.updating import updated_failure
from hil.rig.readings import add_readings
from hil.rig.timeline import stream
from hil.rig.trace import Trace
from hil.scenario.schema import Scenario
from hil.scenario.sensors import measure
from hil.verification.reference import spread
from hil.verification.true_model import LARGEST_ERROR

# Of the readings so far. Each costs a model call for every sampled structure, and further ones tell
# little, since a sensor's gain and offset never average out.
_MOST_READINGS = 16
_EFFORTS = (4, 16)  # times `[reference] samples`: for a first try, and if that is too coarse
_CLEAR_SIGMAS = 2.0  # standard errors from the limit, for a first try to stand


class TruePosterior:
    """By the method of `analyze --readings`. The readings are those of the scenario's sensors
    before any fault, at the true states, since the structure last changed."""

    def __init__(
        self,
        scenario: Scenario,
        trace: Trace,
        evaluator: Evaluator,
        samples: int,
        known: Callable[[float], Mapping[str, float]],
    ) -> None:
        self._scenario, self._trace, self._evaluator = scenario, trace, evaluator
        self._study, self._samples, self._known = evaluator.study, samples, known

    def __call__(self, frame: int, state: Mapping[str, float], limit: float) -> float:
        """β in `state`, given the readings up to `frame`, and more closely if it is near `limit`.
        NaN if it has not converged."""
        problem, rows = Problem(self._study, state, self._evaluator), self._rows(frame)
        likelihood = Likelihood(problem, self._readings(rows)) if len(rows) else _no_readings
        rng = np.random.default_rng(0)
        for effort in _EFFORTS:
            goal = Goal(LARGEST_ERROR, effort * self._samples)
            try:
                found = updated_failure(likelihood, problem.g, problem.dimension, rng, goal)
            except ValueError:  # no structure explains the readings
                return math.nan
            beta = float(-special.ndtri(found.pf))
            error = found.cov / max(beta, 1.0) if found.pf else 0.0
            if error <= min(LARGEST_ERROR, abs(beta - limit) / _CLEAR_SIGMAS):
                break
        return beta if error <= LARGEST_ERROR else math.nan

    def _rows(self, frame: int) -> Indices:
        times, states, values = self._trace.times, *self._columns
        usable = self._trace.applies(self._study.name) & np.isfinite(values).any(axis=1)
        rows = np.flatnonzero((usable & np.isfinite(states).all(axis=1))[: frame + 1])
        structure = self._known(times[frame])
        changed = [row for row in rows if self._known(times[row]) != structure]
        return np.array(spread(rows[rows > max(changed, default=-1)], _MOST_READINGS), np.intp)

    def _readings(self, rows: Indices) -> Readings:
        states, values = (columns[rows] for columns in self._columns)
        pairs = zip(self._study.sensors, values.T, strict=True)
        read = {name: column for name, column in pairs if np.isfinite(column).any()}
        times = self._trace.times[rows]
        return Readings(self._study.path, states, np.arange(len(rows)), times, read, ())

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        """Each frame's true state and its readings, which the scenario's seed gives again."""
        study, file, frames = self._study, self._scenario.file, self._trace.frames
        sensors = {name for track in self._trace.tracks.values() for name in track.faults}
        perfect = add_readings(iter(frames), self._scenario, sensors)
        measured = measure(perfect, file.sensors, stream(file.seed, "sensors"))
        return (
            np.array([[f.state.get(name, math.nan) for name in study.state] for f in frames]),
            np.array([[f.state.get(name, math.nan) for name in study.sensors] for f in measured]),
        )


def _no_readings(u: Array) -> Array:
    return np.zeros(len(u))
