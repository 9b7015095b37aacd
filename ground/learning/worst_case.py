"""Where in the interval box a surrogate puts the greatest or the least pf.

If pf is p at one point of the box, the p-quantile of the margin is 0 there, and is below 0 exactly
where pf is greater. Unlike a count of failures, that quantile has a slope everywhere.
"""

from dataclasses import replace

import numpy as np

from ground.arrays import Array
from ground.learning.classification import Judge, Outlook
from ground.learning.importance_pool import Mixture
from ground.reliability.intervals.box import minimise

_SIZE = 11  # log₂ of the points on which each place is judged


def locate(
    judge: Judge, outlook: Outlook, start: Array, seeks: int, doubt: float, rng: np.random.Generator
) -> Array:
    """A step from `start`, whose outlook is given, up (`seeks` = 1) or down (−1) in pf.

    Margins get the benefit of `doubt` standard deviations, which favours places not yet learnt.
    """
    space = judge.surrogate.responses.space
    u, weights = Mixture.towards(outlook, rng).draw(_SIZE, rng)
    judge = replace(judge, by_mean=True, shift=-seeks * doubt)
    side = -1 if outlook.mostly_fails else 1

    def quantile(offsets: Array) -> float:
        margins = side * judge(space.inputs(u, offsets))[0].mean
        order = np.argsort(margins)
        return float(side * np.interp(outlook.scale, np.cumsum(weights[order]), margins[order]))

    return minimise(
        lambda rows: seeks * np.array([quantile(row) for row in rows]),
        space.study.interval_groups,
        scan=8 * len(start),
        tolerance=0.02,
        hints=start[None],
    ).offsets
