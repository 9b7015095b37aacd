"""The likelihood of a file of readings, on the true model.

A sensor reads (1 + γ) h + δ + e. The gain γ and the offset δ are normal, and last. The noise e is
normal, and correlated as exp(−Δt / τ). For given variables the readings are then jointly normal, so
γ and δ are integrated out exactly. A variable that varies is averaged out of h, and adds to e.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.problem.problem import Problem
from ground.problem.readings import Readings
from onboard.pack.sensors import FAILED_GAIN, SensorSpec

# Three-point Gauss-Hermite rules along each varying axis share their middle node.
_NODE, _WEIGHT = np.sqrt(3.0), 1 / 6
_ROWS = 200_000  # model calls in one batch, which bounds the memory


@dataclass(frozen=True, eq=False)
class Likelihood:
    """For rows of u, it gives ln L up to a constant, or −∞ where the model has no answer."""

    problem: Problem
    readings: Readings

    def __call__(self, u: Array) -> Array:
        return np.asarray(special.logsumexp(self.by_hypothesis(u), axis=1))

    def by_hypothesis(self, u: Array) -> Array:
        """ln(prior odds × L), for all sensors sound and then for each one failed alone."""
        size = max(_ROWS // (len(self.readings.states) * len(self._nodes)), 1)
        return np.vstack([self._hypotheses(u[i : i + size]) for i in range(0, len(u), size)])

    def _hypotheses(self, u: Array) -> Array:
        total = np.zeros((len(u), 1 + len(self.readings.values)))
        with np.errstate(all="ignore"):
            for i, (name, predicted) in enumerate(self._predictions(u).items(), 1):
                spec = self.problem.study.sensors[name].spec
                sound, failed = self._sums[name].log_likelihoods(*_moments(predicted))
                total += sound[:, None]
                total[:, i] += failed - sound + special.logit(spec.fault)
        return np.nan_to_num(total, nan=-np.inf, neginf=-np.inf)

    def _predictions(self, u: Array) -> dict[str, Array]:
        """By sensor: [row, state, node]. The state is taken as the file has it, with no error."""
        study, count = self.problem.study, len(self.problem.study.random)
        lasting = np.array([not study.variables[name].varies for name in study.random])
        points = ((u[:, None, :count] * lasting) + self._nodes).reshape(-1, count)
        states = [dict(zip(study.state, row, strict=True)) for row in self.readings.states.tolist()]
        distinct = states if study.state_dependent else states[:1]
        parts = [study.transform(state=state).to_physical(points) for state in distinct]
        shape = (len(states), len(points))
        inputs = {n: np.broadcast_to([p[n] for p in parts], shape).ravel() for n in parts[0]}
        fields = zip(study.state, self.readings.states.T, strict=True)
        inputs |= {name: np.repeat(column, len(points)) for name, column in fields}
        values = self.problem.evaluator(inputs).values
        return {
            name: np.broadcast_to(study.sensors[name].predicts(values), shape[0] * shape[1])
            .reshape(len(states), len(u), -1)
            .swapaxes(0, 1)
            for name in self.readings.values
        }

    @cached_property
    def _nodes(self) -> Array:
        study = self.problem.study
        axes = np.eye(len(study.random))[[name in study.scattering for name in study.random]]
        return np.vstack([np.zeros(len(study.random)), _NODE * axes, -_NODE * axes])

    @cached_property
    def _sums(self) -> dict[str, "_Sums"]:
        sensors = self.problem.study.sensors
        return {name: _Sums.of(sensors[name].spec, self.readings) for name in self.readings.values}


def _moments(predicted: Array) -> tuple[Array, Array]:
    """The mean and variance over the varying variables, whose effects are taken to add up."""
    up, down = np.split(predicted[..., 1:] - predicted[..., :1], 2, axis=-1)
    shifts = _WEIGHT * (up + down)
    variances = _WEIGHT * (up**2 + down**2) - shifts**2
    return predicted[..., 0] + shifts.sum(axis=-1), variances.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class _Sums:
    """One sensor's readings, made independent and reduced to two columns for each state."""

    spec: SensorSpec
    counts: Array  # of readings at each state
    by_reading: Array
    by_prediction: Array

    @classmethod
    def of(cls, spec: SensorSpec, readings: Readings) -> "_Sums":
        taken = ~np.isnan(values := readings.values[spec.name])
        which = np.eye(len(readings.states))[readings.state_of_row[taken]]
        rows = np.hstack([values[taken, None] * which, which])
        if spec.correlation_time:
            decay = np.diff(readings.times[taken])[:, None] / spec.correlation_time
            rows[1:] = (rows[1:] - np.exp(-decay) * rows[:-1]) / np.sqrt(-np.expm1(-2 * decay))
        by_reading, by_prediction = np.hsplit(np.linalg.qr(rows, mode="r"), 2)
        return cls(spec, which.sum(axis=0), by_reading, by_prediction)

    def log_likelihoods(self, mean: Array, scatter: Array) -> list[Array]:
        """For the sensor sound, and failed. Both arguments are [row, state]."""
        precision = 1 / np.sqrt(self.spec.noise**2 + scatter)
        signal = (precision * mean) @ self.by_prediction.T
        offset = self.spec.bias * precision @ self.by_prediction.T
        residual, scale = precision @ self.by_reading.T - signal, np.log(precision) @ self.counts
        root = np.sqrt(1 + np.vecdot(offset, offset))
        for vector in (signal, residual):  # times (I + offset offsetᵀ)^−½
            vector -= offset * (np.vecdot(offset, vector) / (root * (1 + root)))[:, None]
        found = []
        for gain in (self.spec.gain, max(self.spec.gain, FAILED_GAIN)):
            widening = 1 + gain**2 * np.vecdot(signal, signal)
            error = gain * np.vecdot(signal, residual) / widening  # in its standard deviations
            left = residual - gain * error[:, None] * signal
            found.append(
                scale - (np.vecdot(left, left) + error**2 + np.log(widening * root**2)) / 2
            )
        return found
