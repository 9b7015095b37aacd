"""A study's worst-case index at one state, from its own model and with no surrogate."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import special

from ground.analysis.registry import checked_method, solve
from ground.arrays import Array
from ground.models.evaluator import Evaluator
from ground.problem.problem import Problem
from ground.reliability.checked_search import CheckedRegions, checked_regions
from ground.reliability.form import Mpp
from ground.reliability.intervals.box import minimise, row_by_row
from ground.reliability.limit_state import cut_set_margins, is_failure
from ground.reliability.quasi_random import sobol
from ground.reliability.regions import FailureRegion, Regions, failure_regions
from ground.reliability.sampling.densities import MixtureDensity, ScaledNormal, ShiftedNormals
from ground.reliability.systems import system_probability
from hil.scenario.requirements import ReferenceSettings
from hil.verification.true_eta import true_eta

_WIDE_SHARE = 0.125  # of the sample, drawn all around in case a design point was missed
LARGEST_ERROR = 0.05  # in β: one standard error, as if the sample were not stratified
_SCAN, _TOLERANCE = 4, 0.1  # points scanned inside the box, and the last step in half-widths
_BEYOND_THE_BAND = 1.0  # an index this far outside is clipped anyway, and needs no precision


def true_index(
    evaluator: Evaluator, settings: ReferenceSettings, state: Mapping[str, float]
) -> float:
    """The least β over the interval box, or η. ∞ if nothing fails; NaN if not converged.

    A variable that is named in `state` has that value, whatever its distribution.
    """
    problem = Problem(evaluator.study, state, evaluator)
    if settings.method:
        return _analysed(problem, settings.method)
    if problem.convex:
        return _eta(problem)
    offsets = _worst_case(problem) if problem.study.intervals else None
    return _sampled_beta(problem, offsets, settings.samples)


def _analysed(problem: Problem, method: str) -> float:
    found = solve(problem, checked_method(problem.study, method, 0, None, None))
    indices = (found.eta, found.beta_lower, found.beta)
    return next((i for i in indices if i is not None), math.nan) if found.converged else math.nan


def _eta(problem: Problem) -> float:
    """The modes of a set are scaled alike, or a descent could not follow where they meet."""
    size, scale = len(problem.study.intervals), np.ones(len(problem.study.modes))
    if any(len(modes) > 1 for modes in problem.cut_sets):
        g = problem.margins(np.empty((size + 1, 0)), np.eye(size + 1, size, -1))
        slopes = np.linalg.norm(g[1:] - g[0], axis=0)
        scale = np.where(np.isfinite(slopes) & (slopes > 0), slopes, 1.0)

    def margins(offsets: Array) -> Array:
        g = problem.margins(np.empty((len(offsets), 0)), offsets)
        return cut_set_margins(g / scale, problem.cut_sets)

    limit = max(map(abs, problem.study.monitor.band)) + _BEYOND_THE_BAND
    return true_eta(margins, problem.study.interval_groups, limit)


def _search(problem: Problem, offsets: Array | None) -> CheckedRegions:
    margins = partial(problem.margins, offsets=offsets)
    return checked_regions(margins, problem.cut_sets, problem.dimension, starts=2)


def _every(found: Regions) -> list[FailureRegion]:
    return [*found.converged, *found.unconverged]


def _worst_case(problem: Problem) -> Array:
    """The point of the box where the first-order probability of failure is highest."""
    middle, sets = _search(problem, None), problem.cut_sets
    guesses = [region.point for region in _every(middle.regions)[1:]]

    def first_order_beta(offsets: Array) -> float:
        margins = partial(problem.margins, offsets=offsets)
        found = failure_regions(margins, sets, problem.dimension, 0, guesses, middle.noise)
        if not (regions := _every(found)):
            return math.inf if (found.centre > 0).all() else -math.inf
        beta = -special.ndtri(system_probability(regions, found.centre))
        return float(beta if np.isfinite(beta) else min(region.point.beta for region in regions))

    groups = problem.study.interval_groups
    return minimise(row_by_row(first_order_beta), groups, _SCAN, 1, _TOLERANCE).offsets


def _sampled_beta(problem: Problem, offsets: Array | None, samples: int) -> float:
    """β = −Φ⁻¹(pf) by importance sampling, pf = mean of 1[g ≤ 0] φ/q over points drawn from q.

    q mixes a unit normal at each design point with one wide normal at the origin. The Sobol
    points are the same at every state.
    """
    points = [region.point for region in _every(_search(problem, offsets).regions)]
    size, top = problem.dimension, problem.study.monitor.band[1]
    wide = ScaledNormal.reaching(size, min([top, *(max(point.beta, 0) for point in points)]))
    shifts = ShiftedNormals.at(_centres(points, size))
    counts = np.ceil(samples * np.append((1 - _WIDE_SHARE) * shifts.shares, _WIDE_SHARE))
    rng = np.random.default_rng(0)
    *near, around = (special.ndtri(sobol(int(count), size, rng)) for count in counts)
    u = np.vstack([*map(_aligned, near, shifts.centres), wide.scale * around])
    drawn = ShiftedNormals(shifts.centres, counts[:-1] / counts[:-1].sum())
    density = MixtureDensity.of((counts[:-1].sum(), drawn), (counts[-1], wide))
    weights = is_failure(problem.g(u, offsets)) * np.exp(-density.log_ratio(u))
    if not (pf := weights.mean()):
        return math.inf
    beta = float(-special.ndtri(min(pf, 1 - 1 / samples)))
    error = (weights / pf).std() / math.sqrt(len(u)) / max(beta, 1.0)
    return beta if error <= LARGEST_ERROR or beta > top + _BEYOND_THE_BAND else math.nan


def _aligned(points: Array, centre: Array) -> Array:
    """Points moved to `centre`, with their first and most even axis turned normal to g = 0."""
    mirror = centre + np.copysign(np.linalg.norm(centre), centre[0]) * np.eye(len(centre))[0]
    return centre + points - 2 * np.outer(points @ mirror, mirror) / (mirror @ mirror or 1.0)


def _centres(points: Sequence[Mpp], dimension: int) -> Array:
    """The design points, or the origin for a mode that fails there, as its likeliest failure."""
    return np.array([point.u * (point.beta > 0) for point in points] or np.zeros((1, dimension)))
