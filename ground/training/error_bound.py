"""The surrogate's share of `beta_error`, as a function of the state.

Kriging's variance says where errors are larger, and is not to be believed about their size. So it
gives only the bound's *shape*. Verification gives the size: the shape is stretched until it covers
every check, and then by `cover`. Calls that the surrogate does not explain widen it around them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from ground.arrays import Array, Indices, Mask
from ground.surrogates.space import InputSpace
from ground.training.breaks import crowding_peaks
from ground.training.calls import Calls
from ground.training.channel_model import ChannelModel
from ground.training.exploration import CONFIDENCE
from ground.training.residuals import Residuals
from ground.training.unexplained import WITHHELD, Unexplained
from ground.training.verification import Verification

_SHAPE_STATES, _WITHHELD_SAMPLE = 768, 4096
_NEIGHBOURS = 8  # calls that speak for a state
_SIGMAS = 3.0  # of Kriging, for a point off the limit state to count as crossing it
_LEAST_STRETCH = 1.5  # on a shape of about 2σ, however well the checks went
_DATA_MARGIN = 1.5  # on the error of a table of runs, which is known only at the checks
_FINEST = 0.1  # of the tolerance: learning does not resolve less, so no bound claims to
_ANYWHERE = 0.5  # of the tolerance: an error up to this, once seen, may occur at any state
_ROUGHEST = 5.0  # a call that scores higher is a contradiction, and is dealt with as one
_ESCAPE = 1 / 3000  # the share of errors that may pass the bound, if their tail is exponential
_REACH = 2.0  # of a severe miss, in distances to its `_NEIGHBOURS`-th call; a lesser one has 1


def cover(checks: int) -> float:
    """The factor on the largest of so many errors. If they are exponential, a heavier tail than
    the normal's, that largest is Hₙ = 1 + ½ + … + 1/n means, and a share p lies beyond ln(1/p)."""
    return float(-np.log(_ESCAPE) / (1 / np.arange(1, max(checks, 1) + 1)).sum())


def covered_share(checks: int, set_aside: int = 0) -> float:
    """The share of further checks that the largest of so many covers, whatever their law, at the
    stated confidence (Wilks 1941). Those set aside count as if they had been larger still."""
    return float(special.betaincinv(checks, set_aside + 1, 1 - CONFIDENCE)) if checks else 0.0


def roughness(space: InputSpace, calls: Calls, residuals: Residuals, states: Array) -> Array:
    """A factor on Kriging's standard deviation, which assumes that all states are equally hard:
    the root mean square score of the nearest calls beside the limit state, and at least 1."""
    near = residuals.fitted[:, None] & (residuals.nearness > 0.2)
    material = near & (np.abs(residuals.misses) > _FINEST * space.study.training.tolerance)
    scores = np.where(material, residuals.scores, 0.0).max(axis=1)[rows := near.any(axis=1)]
    if len(scores) < 4 * _NEIGHBOURS:
        return np.ones(len(states))
    squares = scores[nearest(space, space.state_of(calls.points[rows]), states, _NEIGHBOURS)] ** 2
    return np.sqrt(squares.mean(axis=1)).clip(1, _ROUGHEST)


@dataclass(frozen=True, eq=False)
class ErrorBound:
    space: InputSpace
    states: Array
    deviations: Array  # of the index at those states
    called: Array  # the states that were called
    verification: Verification
    unexplained: Unexplained
    in_hidden_region: Callable[[Array], Mask]

    @classmethod
    def of(
        cls,
        model: ChannelModel,
        calls: Calls,
        verification: Verification,
        in_hidden_region: Callable[[Array], Mask],
        unexplained: Unexplained,
        rng: np.random.Generator,
    ) -> "ErrorBound":
        space = model.space
        states = space.states(_SHAPE_STATES if space.study.state else 1, rng)
        states = crowding_peaks(model.breaks, states, rng)
        points = model.check_points(states, rng)
        points = points[points.weight > 1e-3]
        errors = points.errors(_SIGMAS * points.own(model.deviations(points.points))) / _SIGMAS
        deviations = np.zeros(len(states))
        np.maximum.at(deviations, points.state, errors)
        deviations *= roughness(space, calls, Residuals.of(model, calls), states)
        known = ~in_hidden_region(states)
        known |= ~known.any()
        return cls(
            space,
            states[known],
            deviations[known],
            np.unique(space.state_of(calls.points), axis=0),
            verification,
            unexplained,
            in_hidden_region,
        )

    def __call__(self, states: Array) -> Array:
        checks = self.verification
        stretch = (checks.errors / self._shape(checks.states)).max(initial=0.0)
        factor = cover(len(checks.errors))
        bound = max(factor * stretch, _LEAST_STRETCH) * self._shape(states)
        tolerance = self.space.study.training.tolerance
        bound = np.maximum(bound, min(factor * checks.worst_own, _ANYWHERE * tolerance))
        if checks.data_errors.any():
            data = checks.data_errors[nearest(self.space, checks.states, states, _NEIGHBOURS)]
            bound += _DATA_MARGIN * data.max(axis=1)
        return np.minimum(np.maximum(bound, self.widening(states)), WITHHELD)

    def widening(self, states: Array) -> Array:
        """What contradictions alone call for, which is 0 at most states."""
        found = self.unexplained
        sizes = np.where(self.in_hidden_region(states), WITHHELD, found.everywhere)
        centres = _coordinates(self.space, self.space.state_of(found.points))
        neighbours = [min(_NEIGHBOURS + 1, len(self.called))]
        reaches = KDTree(_coordinates(self.space, self.called)).query(centres, neighbours)[0][:, 0]
        reaches *= np.where(found.sizes >= WITHHELD, _REACH, 1.0)
        near = KDTree(_coordinates(self.space, states)).query_ball_point(centres, reaches)
        for rows, size in zip(near, found.sizes, strict=True):
            sizes[rows] = np.maximum(sizes[rows], size)
        return sizes

    def withheld(self, rng: np.random.Generator) -> Array:
        """A sample of the states at which the channel will give no number."""
        states = self.space.states(_WITHHELD_SAMPLE, rng)
        return states[self.widening(states) >= WITHHELD]

    def _shape(self, states: Array) -> Array:
        """The largest deviation at the nearest few states, plus a typical one, so that a small
        variance is not trusted too far; and the checks' own scatter."""
        local = self.deviations[nearest(self.space, self.states, states, 3)].max(axis=1)
        typical = (
            np.median(positive) if len(positive := self.deviations[self.deviations > 0]) else 0
        )
        finest = _FINEST * self.space.study.training.tolerance
        return np.hypot(local + typical + finest, self.verification.noise.max(initial=0.0))


def _coordinates(space: InputSpace, states: Array) -> Array:
    """With one more column, since a study may have no state field."""
    return np.column_stack([space.unit(states), np.zeros(len(states))])


def nearest(space: InputSpace, known: Array, states: Array, count: int) -> Indices:
    """For each state, the rows of the nearest known ones."""
    ranks = list(range(1, min(count, len(known)) + 1))
    return KDTree(_coordinates(space, known)).query(_coordinates(space, states), ranks)[1]
