"""The points of the interval box at which pf is learnt: the middle, the worst and the best."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ground.arrays import Array
from ground.learning.classification import PoolPrediction, SystemClassifier
from ground.learning.importance_pool import ImportancePool
from ground.learning.pools import Pool
from ground.reliability.intervals.box import minimise

PF_FLOOR = 1e-10  # probabilities below this are not told apart
_COLUMN_MAJOR = 500_000  # rows above which a pool is kept by column, where NumPy scales it faster
_RESOLUTION = 0.02  # in half-widths of an interval: a smaller move is not made
_QUANTILE_SIZE = 2**11  # points on which each place is judged; they are the same for all places


@dataclass(eq=False)
class BoxPoint:
    offsets: Array
    pool: Pool
    seeks: int = 0  # +1 for the greatest pf in the box, −1 for the least, 0 to stay put
    floor: float = PF_FLOOR
    outlook: PoolPrediction | None = None  # the latest
    _inputs: tuple[Array, Array] | None = field(default=None, repr=False)  # its u and x

    def predict(self, classifier: SystemClassifier, thorough: bool = False) -> PoolPrediction:
        classifier = replace(classifier, screened=not thorough)
        return self.pool.predict(partial(self.classify, classifier), thorough)

    def classify(self, classifier: SystemClassifier, u: Array, weights: Array) -> PoolPrediction:
        surrogate = classifier.surrogate
        if not (self._inputs and self._inputs[0] is u):
            x = surrogate.space.inputs(u, self.offsets)
            self._inputs = u, np.asfortranarray(x) if len(x) > _COLUMN_MAJOR else x
        x = self._inputs[1]
        self.outlook = PoolPrediction(*classifier(x).parts, surrogate, u, x, weights, self.floor)
        return self.outlook

    def move(
        self, classifier: SystemClassifier, pool: PoolPrediction, z: float, rng: np.random.Generator
    ) -> bool:
        """Step toward the extreme pf, and tell whether that was far enough to matter.

        If `pool` has pf = p here, the p-quantile of the margin is 0, and is below 0 exactly where
        pf is greater. Unlike a count of failures, that quantile has a slope everywhere. Margins
        are shifted by `z` standard deviations in favour of places not yet learnt.
        """
        space, side = classifier.surrogate.space, -1 if pool.mostly_fails else 1
        sampler = ImportancePool(space.problem.dimension, rng)
        sampler.adapt(pool)
        u, weights = sampler.draw(_QUANTILE_SIZE)
        classifier = replace(classifier, by_mean=True, shift=-self.seeks * z)

        def quantile(offsets: Array) -> float:
            margins = side * classifier(space.inputs(u, offsets)).mean
            order = np.argsort(margins)
            return float(side * np.interp(pool.scale, np.cumsum(weights[order]), margins[order]))

        found = minimise(
            lambda rows: self.seeks * np.array([quantile(row) for row in rows]),
            space.study.interval_groups,
            scan=8 * len(self.offsets),
            tolerance=_RESOLUTION,
            hints=self.offsets[None],
        ).offsets
        if moved := bool(np.abs(found - self.offsets).max() > _RESOLUTION):
            self.offsets, self._inputs = found, None
        return moved
