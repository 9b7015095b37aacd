"""A margin that is the least of a few smooth pieces, as when a solver reports the largest stress
over its elements or load cases.

One Kriging model rounds the kinks off. But the gradient differs from piece to piece, so k-means on
that model's gradients gives a first partition of the calls. Then, by turns, each piece is fitted
to its own calls, and each call goes to the piece that predicts it best.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.cluster.vq import kmeans2

from ground.arrays import Array, Indices, Mask
from ground.surrogates.selection import Data, WarpedKriging, fit_config
from ground.surrogates.warps import LogWarp

_CLUSTERS = 10  # more than there are pieces: spare ones are absorbed, and missing ones never appear
_CORE = 0.7  # of a cluster's calls, those nearest its centre; beside a kink the gradient misleads
_NEAR = 5.0  # in β from the limit state, for a call to be clustered
_SWEEPS, _FREE_SWEEPS = 8, 2  # pieces first grow freely, and only then must not undercut others
_OWN_SCORE = 4.0  # standard deviations, within which a piece can claim a call
_TAIL = 4.0  # degrees of freedom of the Student's t by which pieces compete for a call
_FINE = 0.02  # in β: smaller errors are all alike to the choice of pieces
_FORGIVEN = 0.15  # of a call's distance from the limit state, by which a piece may undercut it
_NEW_FLOORS = 8  # for each fit; the worst few usually lift the rest
_AS_WELL = 1.0  # in the cost, of which one call that is missed by `_FINE` adds 0.7
_NORMAL_MEDIAN = 0.6745  # of |z| for a standard normal


@dataclass(frozen=True, eq=False)
class _Piece:
    """`floors` are calls of other pieces, at which this one had predicted less than was found.
    Each enters its fit loosely, at one unit of β above the call's value."""

    members: Indices
    floors: Mapping[bytes, tuple[Array, float]]
    fit: WarpedKriging | None = None


@dataclass(frozen=True, eq=False)
class Piecewise:
    """It predicts the latent value, as a `WarpedKriging` does, by the piece that is least."""

    whole: WarpedKriging  # the one model that it began from, for its warp and configuration
    data: Data
    parts: tuple[_Piece, ...]

    @classmethod
    def found_in(cls, whole: WarpedKriging, rng: np.random.Generator) -> "Piecewise | None":
        """None if the calls show fewer than two pieces. `whole` needs its data's distances."""
        data, kriging = whole.data, whole.kriging
        assert data.distances is not None
        if len(near := np.flatnonzero(data.distances < _NEAR)) < 4 * fewest_members(data):
            return None
        x = whole.warp.inputs(data.x[near])
        slopes = [kriging.mean(x + 0.05 * step) for step in np.diag(kriging.scale)] - kriging.mean(
            x
        )
        slopes = (slopes / (np.linalg.norm(slopes, axis=0) + 1e-300)).T
        slopes += 1e-6 * rng.standard_normal(slopes.shape)  # k-means++ needs distinct points
        count = min(_CLUSTERS, len(near) // (2 * fewest_members(data)))
        with warnings.catch_warnings(action="ignore"):  # of an empty one
            centres, labels = kmeans2(slopes, count, minit="++", rng=rng)
        gaps = np.linalg.norm(slopes - centres[labels], axis=1)
        clusters = [labels == label for label in np.unique(labels)]
        cores = [near[rows & (gaps <= np.quantile(gaps[rows], _CORE))] for rows in clusters]
        model = cls(whole, data, tuple(_Piece(core, {}) for core in cores))
        return model._swept(range(_SWEEPS), rng)

    @classmethod
    def of_one(cls, whole: WarpedKriging) -> "Piecewise":
        """A single piece, to add others to."""
        latent = replace(whole.data, y=whole.warp.latent(whole.y))
        fit = replace(whole, warp=replace(whole.warp, response_knee=0.0), data=latent)
        return cls(whole, whole.data, (_Piece(np.arange(len(whole.y)), {}, fit),))

    def plus(
        self, data: Data, rows: Indices, fit: WarpedKriging, rng: np.random.Generator
    ) -> "Piecewise | None":
        """The pieces on other calls, with a further one that begins from these rows and `fit`."""
        parts = [replace(p, members=np.setdiff1d(p.members, rows)) for p in self._on(data).parts]
        model = replace(self, data=data, parts=(*parts, _Piece(rows, {}, fit)))
        return model._swept(range(_FREE_SWEEPS - 1, _FREE_SWEEPS + 2), rng)

    def refitted(self, data: Data, rng: np.random.Generator) -> "Piecewise | None":
        """The same pieces on other calls. Those that none can claim may begin a new one."""
        model = self._on(data)
        rest = _Piece(np.flatnonzero(~model._claimed), {})
        return replace(model, parts=(*model.parts, rest))._swept(range(_SWEEPS - 2, _SWEEPS), rng)

    @property
    def warp(self) -> LogWarp:
        return self.whole.warp

    @cached_property
    def pieces(self) -> list[WarpedKriging]:
        return [part.fit for part in self.parts if part.fit]

    @property
    def noise(self) -> float:
        """The median of the pieces', since one that still holds strangers takes them for noise."""
        return float(np.median([piece.noise for piece in self.pieces]))

    def mean(self, x: Array) -> Array:
        return np.min([piece.mean(x) for piece in self.pieces], axis=0)

    def predict(self, x: Array) -> tuple[Array, Array]:
        means, deviations = np.stack([piece.predict(x) for piece in self.pieces], axis=1)
        return means.min(axis=0), deviations[means.argmin(axis=0), np.arange(len(x))]

    def covariance(self, x: Array) -> Array:
        least, total = np.argmin([p.mean(x) for p in self.pieces], 0), np.zeros((len(x), len(x)))
        for i in np.unique(least):
            total[np.ix_(least == i, least == i)] = self.pieces[i].covariance(x[least == i])
        return total

    def nugget(self, slack: Array | float) -> Array:
        return np.median([piece.nugget(slack) for piece in self.pieces], axis=0)

    def leave_one_out(self) -> tuple[Array, Array]:
        means, deviations = self._held_out
        least = means.argmin(axis=0), np.arange(means.shape[1])
        return self._latent - means[least], deviations[least] ** 2

    @cached_property
    def _latent(self) -> Array:
        return self.warp.latent(self.data.y)

    @cached_property
    def _claimed(self) -> Mask:
        members = np.concatenate([part.members for part in self.parts])
        return np.isin(np.arange(len(self.data.y)), members)

    @cached_property
    def _distances(self) -> Array:
        assert self.data.distances is not None
        return self.data.distances

    @cached_property
    def _unit(self) -> float:
        """The change in the latent value for a unit of β."""
        return float(np.median(np.abs(self._latent) / (self._distances + 1e-300)))

    @cached_property
    def _held_out(self) -> tuple[Array, Array]:
        """Each piece's mean and standard deviation at every call, leaving out its own."""
        found = np.stack([self._predicted_by(part) for part in self.parts], axis=1)
        return found[0], found[1]

    def _on(self, data: Data) -> "Piecewise":
        """With each of other calls given to a piece, or to none."""
        strangers = tuple(replace(part, members=part.members[:0]) for part in self.parts)
        return replace(self, data=data, parts=strangers)._reassigned()

    def _predicted_by(self, part: _Piece) -> tuple[Array, Array]:
        fit, slack = part.fit, self.data.slack
        assert fit is not None
        mean, deviation = fit.predict(self.data.x)
        deviation = np.sqrt(deviation**2 + fit.nugget(0.0 if slack is None else slack))
        errors, variances = fit.leave_one_out()
        own = slice(len(part.members))
        mean[part.members] = self._latent[part.members] - errors[own]
        deviation[part.members] = np.sqrt(variances[own])
        calibration = np.median(np.abs(errors) / np.sqrt(variances)) / _NORMAL_MEDIAN
        return mean, np.hypot(calibration * deviation, 1e-5 * self._unit)

    def _swept(self, sweeps: range, rng: np.random.Generator) -> "Piecewise | None":
        model = self
        for sweep in sweeps:
            if sweep != sweeps[0]:
                model = model._reassigned()
            parts = [part for part in model.parts if len(part.members) >= fewest_members(self.data)]
            if len(parts) < 2:
                return None
            model, bounded = replace(model, parts=tuple(parts)), sweep >= _FREE_SWEEPS
            model = replace(model, parts=tuple(model._fitted(p, bounded, rng) for p in parts))
            model = model._pruned() if bounded else model
        return model._merged(rng)._adopting(rng)

    def _fitted(self, part: _Piece, bounded: bool, rng: np.random.Generator) -> _Piece:
        """The piece fitted to its calls, and if `bounded` to floors where it undercuts others."""
        x, rows = self.data.x, part.members
        warp = part.fit.warp if part.fit else replace(self.warp, response_knee=0.0)
        config = part.fit.config if part.fit else replace(self.whole.config, rough=())
        theirs = self._claimed & ~np.isin(np.arange(len(x)), rows)
        part = self._with_needed_floors(part, theirs)
        for attempt in range(3):
            floors = part.floors.values()
            data = Data(
                np.vstack([x[rows], *(at for at, _ in floors)]),
                np.append(self._latent[rows], [value for _, value in floors]),
                np.append(self._distances[rows], np.full(len(floors), _NEAR)),
            )
            fit = fit_config(
                data, config, warp, part.fit, rng, int(not part.fit), 8 if attempt else 20
            )
            part = replace(part, fit=fit)
            undercut = (
                (self._latent - fit.mean(x)) / self._unit - _FINE - _FORGIVEN * self._distances
            )
            undercut[~theirs] = 0.0
            worst = np.argsort(-undercut)[: min(_NEW_FLOORS, int((undercut > 0).sum()))]
            if not bounded or not len(worst):
                break
            new = {x[i].tobytes(): (x[i], self._latent[i] + self._unit) for i in worst}
            part = replace(part, floors={**part.floors, **new})
        return part

    def _with_needed_floors(self, part: _Piece, theirs: Mask) -> _Piece:
        """Where the piece would clear the call without it, a floor only bends the piece. At a call
        that is no other piece's, it would make the least of them safer than the truth."""
        if not (part.fit and part.floors):
            return part
        idle = part.fit.data.x[part.fit.leave_one_out()[0] < self._unit]
        needed = _keys(self.data.x[theirs]) - _keys(idle)
        return replace(part, floors={k: floor for k, floor in part.floors.items() if k in needed})

    def _adopting(self, rng: np.random.Generator) -> "Piecewise":
        """With each call that none claims in the piece that is nearest to it, if that does no
        worse. A piece that has been exact so far is too sure of itself farther away."""
        means = self._held_out[0]
        nearest = np.where(self._claimed, -1, np.abs(self._latent - means).argmin(axis=0))
        parts = [
            self._fitted(replace(part, members=np.append(part.members, new)), True, rng)
            if len(new := np.flatnonzero(nearest == i))
            else part
            for i, part in enumerate(self.parts)
        ]
        grown = self if self._claimed.all() else replace(self, parts=tuple(parts))
        return grown if self._cost(grown._held_out[0]) < self._cost(means) + _AS_WELL else self

    def _pruned(self) -> "Piecewise":
        """Without the pieces that the least of them does as well without."""
        means, parts, cost = self._held_out[0], list(self.parts), self._cost
        while len(parts) > 2:
            costs = [cost(np.delete(means, i, axis=0)) for i in range(len(parts))]
            if min(costs) > cost(means) + _AS_WELL:
                break
            del parts[spare := int(np.argmin(costs))]
            means = np.delete(means, spare, axis=0)
        return self if len(parts) == len(self.parts) else replace(self, parts=tuple(parts))

    def _merged(self, rng: np.random.Generator) -> "Piecewise":
        """With two pieces as one, if that does better.

        Two halves of one surface put floors under each other, and so both go wrong. The pair that
        is tried is the one with the most such floors.
        """
        keys = [_keys(self.data.x[part.members]) for part in self.parts]
        floors = np.array([[len(own & part.floors.keys()) for own in keys] for part in self.parts])
        floors = np.triu(floors + floors.T, 1)
        if len(self.parts) < 3 or not floors.any():
            return self
        pair = np.unravel_index(floors.argmax(), floors.shape)
        both = _Piece(np.concatenate([self.parts[i].members for i in pair]), {})
        others = [part for i, part in enumerate(self.parts) if i not in pair]
        merged = replace(self, parts=(*others, self._fitted(both, True, rng)))
        return min(self, merged, key=lambda model: model._cost(model._held_out[0]))

    def _cost(self, means: Array) -> float:
        """Of the errors that the least of these pieces' means makes at the calls."""
        errors = np.abs(self._latent - means.min(axis=0)) / (_FINE * self._unit)
        return float(self.data.weights**2 @ np.log1p(errors))

    def _reassigned(self) -> "Piecewise":
        """Each call with the piece under which it is likeliest, or with none."""
        means, deviations = self._held_out
        scores = (self._latent - means) / deviations
        best = (np.log(deviations) + (_TAIL + 1) / 2 * np.log1p(scores**2 / _TAIL)).argmin(axis=0)
        claims = (np.abs(scores) < _OWN_SCORE) & (best == np.arange(len(means))[:, None])
        pairs = zip(self.parts, claims, strict=True)
        return replace(self, parts=tuple(replace(p, members=np.flatnonzero(c)) for p, c in pairs))


def _keys(x: Array) -> set[bytes]:
    return {row.tobytes() for row in x}


def fewest_members(data: Data) -> int:
    """The calls that a piece needs: a linear trend's coefficients, and a few more."""
    return data.x.shape[1] + 6
