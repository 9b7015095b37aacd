"""The few points of the interval box that give the bounds on β across the whole envelope."""

from dataclasses import replace

import numpy as np

from ground.arrays import Array
from ground.reliability.quasi_random import sobol
from ground.training.beta_model import BetaModel
from ground.training.directions import draw_directions, find_centres
from ground.training.sampler import DirectionalSampler
from onboard.pack.layout import LIMITS

_STEPS = (2.0, 1.0, 0.5, 0.25, 0.125, 0.0625)  # of the compass search, in half-widths
_STATES, _DIRECTIONS = 64, 256  # few, since the same directions rank all cases alike
_MOST_TRIALS = 400  # points of the box; each costs a sampling of every state
_ANCHORS, _SCREENED = 8, 384  # points of the limit state, and points of the box tried at each
_ZOOMS, _ZOOMED = (0.1, 0.03, 0.01, 0.003), 12  # in half-widths, and points around each extreme


def choose_cases(model: BetaModel, rng: np.random.Generator) -> tuple[Array, float]:
    """Interval offsets, the middle first, and how far short of an extreme they may fall in β.

    A compass search, shared between the states, finds each state's extremes, inside the box as well
    as at its corners. It also starts from any narrow peak that a screening finds. Then cases are
    taken greedily until all lie within an eighth of the tolerance of one.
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
    evaluate(_narrow_extremes(model, states, np.array(list(known)), slack, rng.spawn(1)[0]))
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


def _narrow_extremes(
    model: BetaModel, states: Array, known: Array, slack: float, rng: np.random.Generator
) -> Array:
    """Points of the box where the margin, at a few points of the limit state, is more extreme than
    at any known one. A margin is cheap, so the box can be searched densely."""
    region, width = model.space.region, known.shape[1]
    anchors = model.search(states[:_ANCHORS]).check_points(rng, 1)
    anchors = anchors[rng.permutation(len(anchors))[:_ANCHORS]]
    u, _, at = model.space.split(anchors.points)

    def signed_margins(balls: Array) -> Array:
        """A row for each point of the box: the anchors' margins, and then their negatives."""
        offsets, each = region.offsets_inside(balls).repeat(len(u), axis=0), (len(balls), 1)
        margins = model.margins(np.hstack([np.tile(u, each), offsets, np.tile(at, each)]))
        own = margins.reshape(len(balls), len(u), -1)[:, np.arange(len(u)), anchors.branch]
        return np.nan_to_num(np.hstack([own, -own]), nan=np.inf)

    if not len(u):
        return known
    to_beat = signed_margins(known).min(axis=0) - slack
    tried = 2 * sobol(_SCREENED, width, rng) - 1
    for spread in (*_ZOOMS, 0.0):
        margins = signed_margins(tried)
        best = tried[np.unique(margins.argmin(axis=0)[margins.min(axis=0) < to_beat])]
        if not len(best):
            break
        moves = spread * rng.standard_normal((len(best) * _ZOOMED, width))
        tried = np.vstack([best, best.repeat(_ZOOMED, axis=0) + moves]).clip(-1, 1)
    return best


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
