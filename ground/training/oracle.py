"""Asking the true model, and telling a crash by chance from a region where it has no answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.errors import TrainingError
from ground.models.evaluator import Evaluator, Responses
from ground.training.space import Space

_RETRIES = 4
_NUDGE = 2e-3


@dataclass(frozen=True, eq=False)
class Oracle:
    """`read` turns the model's responses into the columns to learn, [point, part, column].

    With `[time]`, each column is taken at the node where its first part less its second is least.
    """

    space: Space
    evaluator: Evaluator
    read: Callable[[Responses], Array]
    rng: np.random.Generator

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The points really used and their readings.

        A failed call is tried again a little to the side. NaN remains where every try failed.
        """
        used, readings = points.copy(), self._at(points)
        for _ in range(_RETRIES):
            failed = ~np.isfinite(readings).all(axis=(1, 2))
            if not failed.any() or (len(points) > 8 and failed.all()):
                break
            used[failed] = self._nudged(points[failed])
            readings[failed] = self._at(used[failed])
        readings[~np.isfinite(readings).all(axis=(1, 2))] = np.nan
        return used, readings

    def no_answer(self, failed: Array, answered: Array) -> TrainingError:
        """The error for inputs at which the model keeps failing."""
        region = name_region(self.space.names, failed, answered)
        advice = (
            f"the model has no answer in the region {region} ({len(failed)} of "
            f"{len(failed) + len(answered)} points), and that cannot count as safe. Mend the "
            "model there, narrow [state], or lower the top of [monitor] band."
        )
        return TrainingError(" ".join([advice, *self.evaluator.warnings()]))

    def batch(self, known: int) -> int:
        """How many points to ask for next. Late in learning, one point changes little."""
        return max(self.evaluator.batch, 4, known // 10)

    @property
    def calls_per_point(self) -> int:
        return self.space.study.time.nodes if self.space.study.time else 1

    def _at(self, points: Array) -> Array:
        time, nodes = self.space.study.time, self.calls_per_point
        inputs = np.repeat(self.space.inputs(points), nodes, axis=0)
        columns = dict(zip(self.space.names, inputs.T, strict=True))
        if time is None:
            return self.read(self.evaluator(columns))
        columns[time.name] = np.tile(np.linspace(*time.range, nodes), len(points))
        readings = self.read(self.evaluator(columns))
        readings = readings.reshape(len(points), nodes, *readings.shape[1:])
        worst = (readings[:, :, :1] - readings[:, :, 1:2]).argmin(axis=1, keepdims=True)
        return np.take_along_axis(readings, worst, axis=1)[:, 0]

    def _nudged(self, points: Array) -> Array:
        u, offsets, states = self.space.split(points)
        lower, upper = self.space.envelope
        u = u + _NUDGE * self.rng.standard_normal(u.shape)
        states = states + _NUDGE * (upper - lower) * self.rng.uniform(-1, 1, states.shape)
        if not u.size:
            offsets = offsets * (1 - _NUDGE * self.rng.random(offsets.shape))
        return np.hstack([u, offsets, np.clip(states, lower, upper)])


def as_rows(points: Array, readings: Array) -> Array:
    """The oracle's answer as the learning loop keeps it."""
    return np.hstack([points, readings.reshape(len(points), -1)])


def name_region(names: Sequence[str], failed: Array, answered: Array) -> str:
    """A few bounds that hold for every failed row of inputs and shut out most answered ones."""
    bounds: list[str] = []
    while len(answered) and len(bounds) < 3:
        options: Mapping[str, Array] = {
            text: keeps
            for name, bad, good in zip(names, failed.T, answered.T, strict=True)
            for text, keeps in (
                (f"{name} ≥ {bad.min():.4g}", good >= bad.min()),
                (f"{name} ≤ {bad.max():.4g}", good <= bad.max()),
            )
        }
        best = min(options, key=lambda text: options[text].sum())
        if options[best].all():
            break
        bounds.append(best)
        answered = answered[options[best]]
    return " and ".join(bounds) or "every point tried"
