"""The surrogate of a channel that publishes β: a Kriging model of each branch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ground.arrays import Array, Indices
from ground.models.evaluator import Evaluator, Responses
from ground.reliability.quasi_random import sobol
from ground.study.fuzzy import threshold
from ground.surrogates.selection import Data
from ground.surrogates.space import InputSpace
from ground.training.branches import Branch, cut_sets_of, split_modes
from ground.training.calls import Calls
from ground.training.channel_model import ChannelModel
from ground.training.check_points import CheckPoints
from ground.training.mpp_search import LimitStates, MppSearch
from ground.training.response_fit import ResponseFit
from ground.training.smooth_piece import SmoothPiece

_STARTS = 4  # of the search for MPPs at each state
_LEADS = 12  # directions of calls near failure that such searches start from
_NEARBY_CASES, _CASE_JITTER = 6, 0.06  # in half-widths: about the search's last step
_SOFT_KNEE = 0.2  # of a typical capacity, for a demand that passes through zero


@dataclass(frozen=True, eq=False, kw_only=True)
class BetaModel(ChannelModel):
    """A call's readings are each branch's capacity, demand and standard deviation, and then what
    each sensor predicts."""

    branches: Sequence[Branch]
    cases: Array  # the rows of interval offsets at which β is wanted
    leads: Array  # see `MppSearch`

    @classmethod
    def unfitted(cls, space: InputSpace, rng: np.random.Generator) -> "BetaModel":
        study, trials = space.study, space.region.trial_points(np.random.default_rng(0))
        least = dict(zip(space.names, space.extent(8.0, trials)[0], strict=True))
        least |= {name: least[name] + least[error] for name, error in study.state_errors.items()}
        values = least | dict.fromkeys(study.state_dependent, 0.0) | dict(study.constants)
        branches = split_modes(study, [name for name, value in values.items() if value > 0])
        cases = space.region.offsets_inside(space.region.trial_points(rng))
        return cls(
            space=space, branches=branches, cases=cases, leads=np.empty((0, space.dimension))
        )

    @cached_property
    def cut_sets(self) -> list[tuple[int, ...]]:
        return cut_sets_of(self.space.study, self.branches)

    def read(self, evaluator: Evaluator, responses: Responses) -> Array:
        defined = np.where(np.isnan(responses.g).any(axis=1), np.nan, 0.0)
        deviations, values = evaluator.uncertainty(responses), responses.values
        parts = [
            [b.capacity(values) + defined, b.demand(values) + defined, deviations[:, b.mode]]
            for b in self.branches
        ]
        predictions = [
            each.predicts(values) + defined for each in self.space.study.sensors.values()
        ]
        return np.transpose([[*part, *predictions] for part in parts], (2, 1, 0))

    def responses(self, readings: Array) -> list[Array]:
        return [readings[:, :2, b] for b in range(len(self.branches))]

    def response_knees(self, response: int, y: Array) -> list[float]:
        """A fuzzy width is in the units of the plain difference, so such a mode keeps that."""
        fuzzy = self.space.study.modes[self.branches[response].mode].fuzzy
        if fuzzy or np.median(y, axis=0).min() <= 0:
            return [0.0]
        typical = float(np.median(y[:, 0]))
        # A field plus its error may pass through zero, and take the demand with it.
        positive = y.min() > 0 and not self.space.study.state_errors
        return [1e-6 * typical] * bool(positive) + [_SOFT_KNEE * typical, 0.0]

    def training_data(self, calls: Calls, pinned: np.ndarray) -> list[Data]:
        if self.selections:
            distances = np.abs(self.true_margins(calls))
        else:
            g = calls.readings[:, 0] - calls.readings[:, 1] - self.thresholds(calls.points)
            distances = 3 * np.abs(g) / (g.std(axis=0) + 1e-300)  # a design spans about ±3 in β
        distances[pinned] = np.minimum(distances[pinned], 1.0)
        plain = super().training_data(calls, pinned)
        return [replace(data, distances=d) for data, d in zip(plain, distances.T, strict=True)]

    def with_fits(self, selections: Sequence[ResponseFit], calls: Calls, rows: Indices) -> Self:
        model = super().with_fits(selections, calls, rows)
        near = model.true_margins(calls[rows]).min(axis=1) < 1
        return replace(model, leads=_far_apart(calls.points[rows][near, : self.space.dimension]))

    def margins_of(self, points: Array, latents: Array) -> Array:
        return (latents - self.thresholds(points)) / self.scales

    def thresholds(self, points: Array) -> Array:
        """The g at or below which each branch fails: 0 unless its mode is fuzzy."""
        z, modes = points[:, self.space.dimension - 1], self.space.study.modes
        fuzzy = [modes[branch.mode].fuzzy for branch in self.branches]
        return np.column_stack([threshold(each, z) if each else 0 * z for each in fuzzy])

    def data_deviations(self, calls: Calls) -> Array:
        readings = calls.readings.copy()
        readings[:, 1] += readings[:, 2]
        return np.abs(
            self.true_margins(replace(calls, readings=readings)) - self.true_margins(calls)
        )

    def gradient_norms(self, points: Array) -> Array:
        u, offsets, states = self.space.split(points)
        cases, case = np.unique(offsets, axis=0, return_inverse=True)
        margin, rows = self.limit_states(states, cases), np.arange(len(u))
        gradients = [margin(b, rows, case.ravel(), u)[1] for b in range(len(self.branches))]
        return np.linalg.norm(gradients, axis=2).T

    def index(self, states: Array, rng: np.random.Generator) -> Array:
        return self.search(states).nearest(0, rng)[0]

    def check_points(self, states: Array, rng: np.random.Generator) -> CheckPoints:
        """A few cases beside the chosen ones compete too: the true extreme may lie between."""
        cases, region = self.cases, self.space.region
        if len(cases) > 1:
            beside = region.coordinates(rng.choice(cases[1:], _NEARBY_CASES))
            beside += _CASE_JITTER * rng.standard_normal(beside.shape)
            cases = np.vstack([cases, region.offsets_inside(beside)])
        return replace(self, cases=cases).search(states).check_points(rng, _STARTS)

    def beside(self, points: CheckPoints, rng: np.random.Generator) -> CheckPoints:
        _, offsets, states = self.space.split(points.points)
        search = replace(self, cases=np.unique(offsets, axis=0)).search(states)
        moved = search.along_surface(replace(points, state=np.arange(len(points))), rng)
        return replace(moved, state=points.state)

    def complete(self, leading: Array, states: Array, rng: np.random.Generator) -> Array:
        """Half the points are at a case, and half anywhere in the interval set."""
        offsets = rng.choice(self.cases, len(leading))
        if len(self.cases) > 1:
            cube = 2 * sobol(len(offsets[::2]), offsets.shape[1], rng) - 1
            offsets[::2] = self.space.region.offsets_from_cube(cube)
        return np.hstack([leading, offsets, states])

    def search(self, states: Array) -> MppSearch:
        return MppSearch(
            *(self.limit_states(states, self.cases), states, self.cases, len(self.branches)),
            *(self.cut_sets, self.space.study.monitor.band, self.leads),
            {(b,): numbers for b, numbers in enumerate(self._piece_numbers) if len(numbers) > 1},
        )

    @cached_property
    def _piece_numbers(self) -> list[list[int]]:
        """For each branch, its pieces' places among the limit states. They follow the branches."""
        numbered = list(enumerate(self.pieces, len(self.branches)))
        return [[n for n, p in numbered if p.branch == b] for b in range(len(self.branches))]

    def limit_states(self, states: Array, cases: Array) -> LimitStates:
        transforms, law_of = self.space.laws(cases)
        pairs = [(piece, piece.state_part(states)) for piece in self.pieces]
        parts = [[pair for pair in pairs if pair[0].branch == b] for b in range(len(self.branches))]
        parts += [[pair] for pair in pairs]

        def margin(b: int, state: Indices, case: Indices, u: Array) -> tuple[Array, Array]:
            g, gradient = np.full(len(u), np.inf), np.zeros(u.shape)
            for law in np.unique(laws := law_of[case]):
                rows = np.flatnonzero(laws == law)
                for piece, part in parts[b]:
                    own, slopes = piece.margin(
                        transforms[law], u[rows], cases[case[rows]], part[state[rows]]
                    )
                    least = own < g[rows]
                    g[rows[least]], gradient[rows[least]] = own[least], slopes[least]
            return g, gradient

        return margin

    @cached_property
    def pieces(self) -> list[SmoothPiece]:
        scales, modes = np.broadcast_to(self.scales, len(self.branches)), self.space.study.modes
        return [
            SmoothPiece(self.space, b, fit, float(scales[b]), modes[branch.mode].fuzzy, self.breaks)
            for b, branch in enumerate(self.branches)
            for fit in self.fits[b].pieces
        ]


def _far_apart(u: Array) -> Array:
    """A few rows whose directions differ the most, each the farthest from those before it."""
    if len(u) <= _LEADS:
        return u
    directions = u / (np.linalg.norm(u, axis=1, keepdims=True) + 1e-300)
    chosen = [len(u) - 1]
    while len(chosen) < _LEADS:
        chosen.append(int((directions @ directions[chosen].T).max(axis=1).argmin()))
    return u[chosen]
