"""The convex index η of a true model, by a method that shares nothing with training's.

With each ellipsoid scaled to a unit ball, the set of size r is S(r) = {v: maxᵢ‖vᵢ‖ ≤ r}, and

    |η| = min {r: g changes sign somewhere in S(r)}        (Yun, Chen and Cao 2016)

Training follows rays from the centre to g = 0. Here r is bisected, and each trial minimises g over
S(r). A global search of the set just inside the result must then find no change of sign, or else
the bisection starts again from the point that it found.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, spatial
from scipy.stats import qmc

from ground.arrays import Array, Indices
from ground.reliability.intervals.region import Groups
from ground.reliability.limit_state import is_failure

TOLERANCE = 2e-4  # in η; far below any tolerance that a surrogate is trained to
MAX_ROUNDS = 20  # of global search; each but the last finds a nearer region of the other sign

# The effort of the global search. More finds smaller regions, and costs more calls of the model.
SCAN_POINTS = 256
STARTS_PER_MODE = 3
MAX_ITERATIONS = 30  # of one local descent

_SCAN_OVERHANG = 1.2  # the scan fills a cube this much wider, so that some of it meets the surface
_SCAN_BATCHES = 8  # a scan stops after the first batch that holds a failure
_NEARBY_DISTANCES = np.geomspace(0.3, 0.005, 6)  # as shares of the set's size
_STEP = 1e-3  # of finite differences; wide enough for a solver that prints few digits
_INSIDE = 0.99  # a descent that starts on the surface stays on it; from this radius it can leave


def true_eta(margins: Callable[[Array], Array], groups: Groups, limit: float) -> float:
    """The least η of the modes: ±∞ beyond `limit`, and NaN if the search does not settle.

    `margins` maps rows of offsets to a column of g for each mode. An undefined g counts as
    failure, and η is 0 if the centre is undefined.
    """
    region = _Balls(groups)
    centre = margins(np.zeros((1, region.dimension)))[0]
    if np.isnan(centre).any():
        return 0.0

    def g(v: Array) -> Array:
        return margins(region.offsets(v))

    if not is_failure(centre).any():
        return _smallest_failing_size(lambda v: g(v), region, limit)

    def depth(mode: int) -> float:
        """How far the centre lies from where this mode is safe."""
        return _smallest_failing_size(lambda v: _reversed(g(v)[:, [mode]]), region, limit)

    return -float(np.max([depth(int(mode)) for mode in np.flatnonzero(is_failure(centre))]))


def _reversed(g: Array) -> Array:
    """A margin that is at or below 0 exactly where g is safe."""
    return np.where(np.isnan(g), np.inf, np.where(g == 0, np.finfo(float).tiny, -g))


class _Balls:
    """A product of unit balls, with the coordinates v of each ball next to each other."""

    def __init__(self, groups: Groups) -> None:
        self._order = np.argsort(np.concatenate([axes for axes, _ in groups]))
        self._matrix = linalg.block_diag(*(matrix for _, matrix in groups))
        self._same_ball = linalg.block_diag(*(np.ones_like(matrix) for _, matrix in groups))
        self.dimension = len(self._order)

    def offsets(self, v: Array) -> Array:
        return (v @ self._matrix.T)[:, self._order]

    def radii(self, v: Array) -> Array:
        """For each coordinate, the norm ‖vᵢ‖ of its ball."""
        return np.sqrt(v**2 @ self._same_ball)

    def size(self, v: Array) -> float:
        """The least r for which S(r) holds the point."""
        return float(self.radii(v).max())

    def unit(self, v: Array) -> Array:
        """Each point scaled onto the surface of S(1)."""
        return v / self.radii(v).max(axis=-1, keepdims=True)

    def around(self, v: Array) -> Array:
        """Pairs of points of the surface of S(1), on either side of v, from far to near."""
        steps = _NEARBY_DISTANCES[:, None] * self.unit(self.scan[: len(_NEARBY_DISTANCES)])
        return self.unit(v + np.vstack([steps, -steps]))

    @cached_property
    def scan(self) -> Array:
        """Distinct Sobol points inside S(1) and on its surface, the same at every state."""
        cube = _SCAN_OVERHANG * (2 * qmc.Sobol(self.dimension, rng=0).random(SCAN_POINTS) - 1)
        points = cube / np.maximum(self.radii(cube), 1)
        return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]

    @cached_property
    def neighbours(self) -> Indices:
        """For each point of the scan, itself and two others for each dimension."""
        return spatial.KDTree(self.scan).query(self.scan, min(2 * self.dimension + 1, 32))[1]


class _FailureFound(Exception):
    """Ends a search at its first failing point, `v`."""

    def __init__(self, v: Array, mode: int) -> None:
        self.v, self.mode = v, mode


def _smallest_failing_size(g: Callable[[Array], Array], region: _Balls, limit: float) -> float:
    """The least r at which S(r) holds a point that fails in some column of g."""

    def safe_values(v: Array) -> Array:
        """g, if no point fails. The searches below learn of a failure by the exception."""
        rows, modes = np.nonzero(is_failure(values := g(v)))
        if rows.size:
            nearest = region.radii(v[rows]).max(axis=1).argmin()
            raise _FailureFound(v[rows[nearest]], int(modes[nearest]))
        return values

    size, last = math.inf, None
    for _ in range(MAX_ROUNDS):
        inside = min(size - 2 * TOLERANCE, limit)
        try:
            if last:
                _descend(safe_values, region, inside, _INSIDE * region.unit(last.v), last.mode)
            _search_globally(safe_values, region, inside)
        except _FailureFound as failure:
            last = _bisect(safe_values, region, failure)
            if (size := region.size(last.v)) > 2 * TOLERANCE:
                continue
        return size
    return math.nan


def _bisect(g: Callable[[Array], Array], region: _Balls, failure: _FailureFound) -> _FailureFound:
    """The failure in the smallest set in which a local search from `failure` still finds one.

    Where g jumps or turns undefined, no slope leads to it, so points around it are tried too.
    """
    safe = 0.0
    while (failing := region.size(failure.v)) - safe > TOLERANCE:
        trial, start = (safe + failing) / 2, region.unit(failure.v)
        try:
            _descend(g, region, trial, start, failure.mode)
            g(trial * region.around(start))
        except _FailureFound as nearer:
            failure = nearer
        else:
            safe = trial
    return failure


def _search_globally(g: Callable[[Array], Array], region: _Balls, size: float) -> None:
    """Scan S(size), and descend each mode from the lowest points that no neighbour undercuts."""
    scanned = np.vstack([g(size * part) for part in np.array_split(region.scan, _SCAN_BATCHES)])
    for mode, values in enumerate(scanned.T):
        minima = np.flatnonzero(values <= values[region.neighbours].min(axis=1))
        for row in minima[np.argsort(values[minima])[:STARTS_PER_MODE]]:
            _descend(g, region, size, _INSIDE * region.scan[row], mode)


def _descend(
    g: Callable[[Array], Array], region: _Balls, size: float, start: Array, mode: int
) -> None:
    """Minimise one mode over S(size) by L-BFGS, from the point `start` of S(1).

    In each ball v = size · sin‖z‖ · z/‖z‖, so z is free of constraints and no call leaves the set.
    """
    steps = _STEP * np.eye(region.dimension + 1, region.dimension, -1)
    scale = 0.0

    def value_and_gradient(z: Array) -> tuple[float, Array]:
        """In units of the first gradient's norm, so that the units of g do not matter."""
        nonlocal scale
        points = z + steps
        values = g(size * points * np.sinc(region.radii(points) / np.pi))[:, mode]
        if not np.isfinite(values).all():
            raise FloatingPointError
        gradient = (values[1:] - values[0]) / _STEP
        scale = scale or float(np.linalg.norm(gradient)) or 1.0
        return values[0] / scale, gradient / scale

    z = start / np.sinc(np.arcsin(region.radii(start).clip(max=1)) / np.pi)
    options = {"maxiter": MAX_ITERATIONS, "maxls": 8, "gtol": 10 * _STEP, "ftol": _STEP**2}
    with suppress(FloatingPointError):  # there is no slope to follow where g is not finite
        optimize.minimize(value_and_gradient, z, jac=True, method="L-BFGS-B", options=options)
