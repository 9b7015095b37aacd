"""The few points of the interval box that give the bounds on β across the whole envelope."""

from dataclasses import replace

import numpy as np

from ground.arrays import Array
from ground.training.beta_model import BetaModel
from ground.training.directions import draw_directions, find_centres
from ground.training.sampler import DirectionalSampler
from onboard.pack.layout import LIMITS

_STEPS = (2.0, 1.0, 0.5, 0.25, 0.125, 0.0625)  # of the compass search, in half-widths
_STATES, _DIRECTIONS = 64, 256  # few, since the same directions rank all cases alike
_MOST_TRIALS = 400  # points of the box; each costs a sampling of every state


def choose_cases(model: BetaModel, rng: np.random.Generator) -> tuple[Array, float]:
    """Interval offsets, the middle first, and how far short of an extreme they may fall in β.

    A compass search, shared between the states, finds each state's extremes, inside the box as
    well as at its corners. Then cases are taken greedily until all lie within an eighth
    of the tolerance of one.
    """
    space, band = model.space, model.space.study.monitor.band
    states, slack = space.states(_STATES, rng, overhang=0.15), space.study.training.tolerance / 8
    trials = space.region.offsets_inside(space.region.trial_points(rng))
    centres = find_centres(replace(model, cases=trials).search(states), rng)
    sampler = DirectionalSampler(model, draw_directions(centres, _DIRECTIONS, rng))
    known: dict[tuple[float, ...], Array] = {}

    def evaluate(balls: Array) -> None:
        fresh = [b for b in dict.fromkeys(map(tuple, balls.tolist())) if b not in known]
        if fresh:
            columns = sampler(space.region.offsets_inside(np.array(fresh)), states).T
            known.update(zip(fresh, columns, strict=False))

    evaluate(space.region.trial_points(rng))
    axes = np.eye(len(space.study.intervals))
    for step in _STEPS:
        while len(known) < _MOST_TRIALS:
            leaders = np.array(list(known))[_cover(known, band, slack / 2)[0]]
            before = len(known)
            moves = leaders[:, None] + step * np.vstack([axes, -axes])
            evaluate(moves.reshape(-1, len(axes)).clip(-1, 1))
            if len(known) == before:
                break
    chosen, shortfall = _cover(known, band, slack)
    return space.region.offsets_inside(np.array(list(known))[chosen]), shortfall


def _cover(
    known: dict[tuple[float, ...], Array], band: tuple[float, float], slack: float
) -> tuple[list[int], float]:
    beta = np.array(list(known.values())).clip(band[0] - 0.3, band[1] + 0.3)
    gaps = np.hstack([beta - beta.min(axis=0), beta.max(axis=0) - beta])
    chosen, left = [0], gaps[0]
    while left.max() > slack and len(chosen) < LIMITS["cases"]:
        remaining = np.maximum(np.minimum(gaps, left) - slack, 0).sum(axis=1)
        chosen.append(int((remaining + 1e-3 * np.minimum(gaps, left).sum(axis=1)).argmin()))
        left = np.minimum(left, gaps[chosen[-1]])
    return chosen, float(left.max())
