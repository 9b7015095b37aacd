"""Calls that look for a failure mode which the surrogate lacks. It has no say in where they go."""

import numpy as np

from ground.arrays import Array
from ground.study import Study
from ground.surrogates.space import InputSpace
from ground.training.channel_model import ChannelModel

CONFIDENCE = 0.95

_CHEAP_SIGHTINGS = 300  # calls that would show a mode: so many meet one that governs 1%
_COSTLY_CALLS = 60
MOST_AXES = 6  # that one call pushes at once; over more, none would reach its tail
_RADII = (0.5, 1.05)  # of the band's top: far enough to reach tails, and no farther than matters
_SCATTER = 0.7  # standard deviations across the direction, so that no variable stays at its median
_ASIDE = 2.5  # standard deviations, at which a mode that governs by that one variable shows
_NEAREST, _FARTHEST = 0.02, 0.3  # of each range: from a fine outline to a large hidden region
_EVEN_TO_ONE = 4  # states, for each one around a contradiction that was learnt
_NAMED_REPEATS = 8  # calls at each state of `must_check`


def exploration_calls(study: Study) -> int:
    """How many points the study asks for, or by default as many as its models can afford."""
    if study.training.exploration_calls is not None:
        return study.training.exploration_calls
    return _COSTLY_CALLS if is_costly(study) else round(_CHEAP_SIGHTINGS / _showing(study))


def is_costly(study: Study) -> bool:
    """Whether a call starts a program or takes a person's time."""
    return any(model.command or model.exchange for model in study.models.values())


def hidden_share(study: Study, calls: int) -> float:
    """The share p of the envelope that a mode could govern and still escape so many calls at
    uniformly random states: (1 − p · showing)ⁿ = 1 − confidence."""
    return min((1 - (1 - CONFIDENCE) ** (1 / calls)) / _showing(study), 1.0) if calls else 1.0


def _showing(study: Study) -> float:
    """The share of calls in which a mode that governs is taken to show. Among many variables, its
    own must stand to the right side, and those of the other modes must not hide it."""
    return 0.25 if len(study.random or study.intervals) > MOST_AXES else 0.5


def special_states(space: InputSpace, calls: int, rng: np.random.Generator) -> Array:
    """States to visit besides so many even ones: `must_check`, the corners and any `breaks`.

    Corners get up to a fifth as many calls again, and so do breaks.
    """
    study = space.study
    breaks = [{name: at} for name, field in study.state.items() for at in field.breaks]
    named = [*study.training.must_check * _NAMED_REPEATS, *(2 * breaks)[: calls // 5]]
    corners = space.corners(calls // 5 if study.state else 0, rng)
    return np.vstack([space.named_states(named, rng), corners])


def states_around(space: InputSpace, centres: Array, rng: np.random.Generator) -> Array:
    """A state near each of these, at a distance that is even in its logarithm."""
    reach = _NEAREST * (_FARTHEST / _NEAREST) ** rng.random((len(centres), 1))
    spans = np.ptp(space.envelope, axis=0) * ~space.discrete
    return (centres + reach * spans * rng.standard_normal(centres.shape)).clip(*space.envelope)


def states_around_surprises(
    space: InputSpace, surprises: Array, count: int, rng: np.random.Generator
) -> Array:
    """Those to add to so many even states, near calls that once contradicted the surrogate."""
    wanted = count // _EVEN_TO_ONE * bool(len(surprises))
    return states_around(space, surprises[np.resize(rng.permutation(len(surprises)), wanted)], rng)


def points_around(
    space: InputSpace, centres: Array, rng: np.random.Generator, scatter: float = _SCATTER
) -> Array:
    """A point near each of these in the state, and as far out in a nearby direction."""
    u, offsets, states = space.split(centres)
    turned = u + scatter * rng.standard_normal(u.shape)
    radii = [np.linalg.norm(each, axis=1, keepdims=True) for each in (u, turned)]
    u = turned * radii[0] / (radii[1] + 1e-300)
    return np.hstack([u, offsets, states_around(space, states, rng)])


def exploration_points(
    model: ChannelModel, states: Array, start: int, rng: np.random.Generator, alone: bool = False
) -> Array:
    """A point at each state, in the tails of one to a few variables.

    The first of those takes both ends of every variable in turn, counting from `start`. Among many
    variables each has its turn too seldom, so the rest all stand to one side or the other;
    or if those few are to be pushed `alone`, at their medians.
    """
    space, count = model.space, len(states)
    turns, size = start + np.arange(count), space.width
    pushed = rng.integers(1, min(size, MOST_AXES) + 1, (count, 1))
    ranks = rng.random((count, size))
    ranks[np.arange(count), turns // 2 % size] = -1
    direction = rng.standard_normal((count, size)) * (ranks.argsort(1).argsort(1) < pushed)
    direction[np.arange(count), turns // 2 % size] = np.where(turns % 2, -1.0, 1.0)
    radius = max(space.study.monitor.band[1], 1.0) * rng.uniform(*_RADII, (count, 1))
    if space.dimension:
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        across = _SCATTER * rng.standard_normal(direction.shape)
        if size > MOST_AXES:
            across = np.sign(across) * min(_ASIDE, space.study.monitor.band[1] / 2) * (not alone)
        leading = radius * direction + across * (direction == 0)
    else:
        leading = radius * space.region.offsets(space.region.surface(direction))
    return model.complete(rng.permutation(leading), states, rng)
