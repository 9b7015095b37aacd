"""Ruling out failure modes that the surrogate knows nothing of.

A mode is roughly a half-space a·u ≥ β, and matters if β is below some radius ρ. A *safe* call with
a·u ≥ ρ proves that no such mode has the direction a, whatever the surrogate believes. A direction
is *open* until a call proves that, or the surrogate itself counts the point ρa as failure. A call
that fails closes nothing, so the direction of a real mode stays open until the mode is learnt.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ground.arrays import Array, Mask
from ground.reliability.intervals.region import Region
from ground.reliability.limit_state import CutSets, system

MISSED_SHARE = 0.1  # a mode matters if it would change pf, or η, by this share
OPEN_KEY = "unchecked_directions"  # of the open share, in a result's details
_MANY_OPEN = 0.1  # a share worth a warning: probes usually leave a tenth of this
_DIRECTIONS = 4096  # measure a share of 1% to within a sixth of itself
_AIMS = 256  # open directions at which candidates for a probe are aimed
_WORTHWHILE = 0.01  # the least share of the directions that a probe must close to be worth a call
_REACH = 1.25  # in ρ, along each axis: farther closes more, and strains the model and the surrogate
_JUST_BEYOND = 1.01  # in ρ, so that a call closes its own direction though ρ moves a little
_STARTS = 256  # of the search for the deepest gap
_SOFTNESS = np.geomspace(0.1, 0.005, 60)  # in ρ: that search's smoothing and step, as it goes on


def random_directions(dimension: int, rng: np.random.Generator) -> Array:
    """Unit vectors in k of the variables, k log-uniform: most modes depend on few of them."""
    shape = (_DIRECTIONS, dimension)
    counts = np.floor((dimension + 1) ** rng.random((_DIRECTIONS, 1)))
    return _unit(rng.standard_normal(shape) * (rng.random(shape).argsort(axis=1) < counts))


def open_share_warnings(share: float) -> list[str]:
    warning = f"A failure mode could still lie unseen in {share:.0%} of the directions."
    return [warning] if share > _MANY_OPEN else []


@dataclass(frozen=True, eq=False)
class Coverage:
    """What the calls so far rule out. Margins and masks have a column for each of the modes."""

    calls: Array  # in standard normal space
    margins: Array  # the true model's, at the calls
    predict: Callable[[Array], Array]  # the surrogate's margins, from rows of u
    cut_sets: CutSets
    radius: float  # ρ

    def is_open(self, directions: Array) -> Mask:
        """A row for each direction."""
        unproven = ~(self._closes(self.calls, directions).T @ (self.margins > 0))
        if (rows := unproven.any(axis=1)).any():
            predicted = self.predict(self._farthest(directions[rows]))
            unproven[rows] &= (predicted > 0) & (system(predicted, self.cut_sets) > 0)[:, None]
        return np.asarray(unproven)

    def open_share(self, rng: np.random.Generator) -> float:
        """Of fresh directions, for which no probe was chosen, the share open in any mode."""
        return float(self.is_open(random_directions(self.calls.shape[1], rng)).any(axis=1).mean())

    def probes(self, directions: Array, rng: np.random.Generator) -> Array:
        """Points that would close the open directions if safe as predicted, by greedy set cover."""
        is_open = self.is_open(directions)
        shares = is_open[is_open.any(axis=1)] / len(directions)
        directions = directions[is_open.any(axis=1)]
        if shares.sum(axis=0).max() < _WORTHWHILE:
            return directions[:0]
        candidates = self._candidates(directions[:_AIMS], rng)
        candidates = candidates[np.argsort(np.linalg.norm(candidates, axis=1))]  # nearer wins a tie
        safe = self.predict(candidates) > 0
        closes = self._closes(candidates, directions).astype(float)
        chosen: list[int] = []
        while (gains := closes @ shares * safe).max() >= _WORTHWHILE:
            chosen.append(best := int(gains.sum(axis=1).round(9).argmax()))
            shares = shares * (1 - np.outer(closes[best], safe[best]))
        return candidates[chosen]

    def suspected_mode(self, hints: list[int], rng: np.random.Generator) -> Array:
        """A point in the nearest open half-space that holds a failure and no safe call, if any.

        The failures are among the calls in the rows `hints`, but for those that lie in such a
        half-space which the surrogate counts. The others may point to a gap between the safe calls
        that is too narrow for random directions to come upon.
        """
        found: list[tuple[float, Array]] = []
        for mode, margins in enumerate(self.margins.T):
            safe, failures = self.calls[margins > 0], self.calls[hints][margins[hints] <= 0]
            if len(safe) and len(failures):
                directions = _gaps(safe / self.radius, failures / self.radius, rng)
                depths = (directions @ safe.T).max(axis=1)
                holds = directions @ failures.T > depths[:, None]
                is_open = self.is_open(directions)[:, mode]
                counted = holds[(depths < self.radius) & ~is_open].any(axis=0)
                suspect = is_open & holds[:, ~counted].any(axis=1)
                found += zip(depths[suspect], directions[suspect], strict=True)
        if not found:
            return self.calls[:0]
        return np.array([_JUST_BEYOND * self.radius * min(found, key=lambda gap: gap[0])[1]])

    def _farthest(self, directions: Array) -> Array:
        """Where the most remote half-space that matters touches the set to be cleared."""
        return self.radius * directions

    def _closes(self, points: Array, directions: Array) -> Mask:
        """A row for each point: the directions that it would close if it were safe."""
        return np.asarray(
            points @ directions.T >= np.vecdot(self._farthest(directions), directions)
        )

    def _candidates(self, aims: Array, rng: np.random.Generator) -> Array:
        """For each aim, the corner of a cube that lies farthest along it, and points on the aim.

        Whatever the dimension, a corner closes about a quarter of all directions, where a point of
        a sphere closes ever fewer. Nearer points serve where the far ones are predicted to fail.
        """
        corners = np.where(aims == 0, rng.choice([-1.0, 1.0], aims.shape), np.sign(aims))
        far = _REACH * np.vstack([corners, aims / np.abs(aims).max(axis=1, keepdims=True)])
        between = _unit(far) + rng.random((len(far), 1)) * (far - _unit(far))
        return self.radius * np.vstack([far, between, _JUST_BEYOND * aims])


@dataclass(frozen=True, eq=False)
class IntervalCoverage(Coverage):
    """The same for η, in the coordinates of an interval set, which `radius` scales.

    Probes stay on the set of size η. A box has a corner for each orthant, so with many intervals
    more directions stay open.
    """

    region: Region

    def _farthest(self, directions: Array) -> Array:
        return self.radius * self.region.farthest(directions)

    def _candidates(self, aims: Array, rng: np.random.Generator) -> Array:
        aside = 1e-6 * rng.standard_normal(
            aims.shape
        )  # moves to an end on the axes not aimed along
        return self._farthest(aims + aside) / (1 - MISSED_SHARE)


def _gaps(safe: Array, failures: Array, rng: np.random.Generator) -> Array:
    """Directions a near the failures at which the safe calls reach least far.

    These are local minima of the support function max a·uᵢ on the unit sphere, found by descent
    on its smooth form τ ln Σ exp(a·uᵢ/τ) as τ falls.
    """
    starts = _unit(failures[np.arange(_STARTS) % len(failures)])
    directions = _unit(starts + rng.random((_STARTS, 1)) * _unit(rng.standard_normal(starts.shape)))
    for softness in _SOFTNESS:
        slopes = special.softmax(directions @ safe.T / softness, axis=1) @ safe
        slopes -= directions * np.vecdot(slopes, directions)[:, None]
        directions = _unit(directions - softness * _unit(slopes))
    return directions


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))
