"""Calling the true model, and telling a chance failed run from a region with no answer."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ground.arrays import Array, Mask
from ground.errors import BudgetSpent
from ground.models.evaluator import Evaluator, Responses
from ground.models.failed_runs import name_region
from ground.surrogates.space import InputSpace
from ground.training.calls import Calls, Purpose

_RETRIES = 4  # a solver that crashes in 5% of its runs fails five tries once in 3 million
_NUDGE = 2e-3  # in u, or of a field's range: enough for a new mesh, too little to move β
_EDGE_STEPS = 8  # places a region's edge to an eighth of the way from the centre


@dataclass(eq=False)
class TrainingEvaluator:
    """Calls the true model, and keeps every call.

    `read` turns the model's responses into readings, [point, part, column]. With `[time]`, each
    column is taken at the node where its first part less its second is least.
    """

    space: InputSpace
    evaluator: Evaluator
    read: Callable[[Responses], Array]
    rng: np.random.Generator
    calls: Calls = field(default_factory=Calls.none)

    def __call__(self, points: Array, purpose: Purpose, retries: int = _RETRIES) -> Calls:
        """The calls just made, with the points really used.

        A failed run is tried again a little to the side. NaN remains where every try failed.
        """
        used, readings = points.copy(), self._at(self.space.model_inputs(points))
        for _ in range(retries):
            failed = ~np.isfinite(readings).all(axis=(1, 2))
            if not failed.any() or (len(points) > 8 and failed.all()):
                break
            if (affordable := self.affordable(int(failed.sum()))) == 0:
                break
            rows = np.flatnonzero(failed)[:affordable]
            used[rows] = self._nudged(points[rows])
            readings[rows] = self._at(self.space.model_inputs(used[rows]))
        readings[~np.isfinite(readings).all(axis=(1, 2))] = np.nan
        new = Calls(used, readings, np.full(len(used), purpose))
        self.calls = self.calls.plus(new)
        return new

    def affordable(self, points: int) -> int:
        """`points`, or as many as the limit on calls still allows."""
        return self.evaluator.affordable(points * self.calls_per_point) // self.calls_per_point

    def describe_failed_runs(self, rows: Mask) -> str:
        """Where the model keeps failing, from those of the calls that are marked."""
        inputs = self.space.model_inputs(self.calls.points)
        failed, answered = inputs[rows], inputs[self.calls.answered]
        axes = list(range(failed.shape[1]))
        if len(answered):
            with suppress(BudgetSpent):
                axes, tried, fails = self._find_edge(failed[0], np.median(answered, axis=0))
                failed = np.vstack([failed, tried[fails]])
                answered = np.vstack([answered, tried[~fails]])
        names = [self.space.names[axis] for axis in axes]
        region, _ = name_region(names, failed[:, axes], answered[:, axes])
        advice = (
            f"the model has no answer in the region {region} ({len(failed)} of "
            f"{len(failed) + len(answered)} points), and that cannot count as safe. Mend the "
            "model there, narrow [state], or lower the top of [monitor] band."
        )
        return "\n".join([advice, *self.evaluator.warnings()])

    def batch(self, known: int) -> int:
        """How many points to ask for next. Late in learning, one point changes little."""
        workers = self.evaluator.batch
        return max(self.whole_rounds(4), known // 10 // workers * workers)

    @property
    def first_batch(self) -> int:
        return self.whole_rounds(max(2 * len(self.space.names) + 6, 16))

    def whole_rounds(self, least: int) -> int:
        """The fewest points, from `least` up, that leave no worker idle."""
        return -(-least // self.evaluator.batch) * self.evaluator.batch

    @property
    def calls_per_point(self) -> int:
        return self.space.study.time.nodes if self.space.study.time else 1

    def _find_edge(self, failed: Array, centre: Array) -> tuple[list[int], Array, Mask]:
        """The inputs that matter to one failure; and points that find its edge along them."""

        def moved(axis: int, share: float) -> Array:
            return np.where(
                np.arange(len(centre)) == axis, centre + share * (failed - centre), failed
            )

        def fail(inputs: list[Array]) -> Mask:
            return ~np.all(np.isfinite(self._at(np.array(inputs))), axis=(1, 2))

        tried = [moved(axis, 0.0) for axis in range(len(centre))]
        fails = fail(tried)
        axes = np.flatnonzero(~fails).tolist()
        steps = [moved(a, i / _EDGE_STEPS) for a in axes[:3] for i in range(1, _EDGE_STEPS)]
        if steps:
            fails = np.append(fails, fail(steps))
        return axes or list(range(len(centre))), np.array(tried + steps), fails

    def _at(self, points: Array) -> Array:
        """The readings at rows of physical inputs."""
        time, nodes = self.space.study.time, self.calls_per_point
        inputs = np.repeat(points, nodes, axis=0)
        columns = dict(zip(self.space.names, inputs.T, strict=True))
        if time is None:
            return self.read(self.evaluator(columns))
        columns[time.name] = np.tile(np.linspace(*time.range, nodes), len(points))
        readings = self.read(self.evaluator(columns))
        # Among many nodes one often fails by chance. It is tried again a moment to the side.
        step = _NUDGE * np.ptp(time.range) / nodes
        inward = np.where(columns[time.name] < time.range[1], step, -step)
        for attempt in range(1, _RETRIES + 1):
            failed = ~np.all(np.isfinite(readings), axis=(1, 2))
            failed &= np.repeat(failed.reshape(-1, nodes).mean(axis=1) <= 0.5, nodes)
            if not failed.any():
                break
            moved = columns | {time.name: columns[time.name] + attempt * inward}
            readings[failed] = self.read(self.evaluator({k: v[failed] for k, v in moved.items()}))
        readings = readings.reshape(len(points), nodes, *readings.shape[1:])
        worst = (readings[:, :, :1] - readings[:, :, 1:2]).argmin(axis=1, keepdims=True)
        return np.take_along_axis(readings, worst, axis=1)[:, 0]

    def _nudged(self, points: Array) -> Array:
        u, offsets, states = self.space.split(points)
        lower, upper = self.space.envelope
        u = u + _NUDGE * self.rng.standard_normal(u.shape)
        spans = np.where(self.space.discrete, 0.0, upper - lower)
        states = states + _NUDGE * spans * self.rng.uniform(-1, 1, states.shape)
        if not u.size:
            offsets = offsets * (1 - _NUDGE * self.rng.random(offsets.shape))
        return np.hstack([u, offsets, np.clip(states, lower, upper)])
