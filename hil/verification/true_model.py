"""A study's worst-case index at one state, from its own model and with no surrogate."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from ground.analysis.registry import checked_method, solve
from ground.arrays import Array
from ground.models.evaluator import Evaluator
from ground.problem.problem import Problem
from ground.reliability.form import Mpp, design_points
from ground.reliability.intervals.first_order import first_order_extreme
from ground.reliability.limit_state import is_failure
from ground.reliability.quasi_random import sobol
from ground.reliability.sampling.densities import MixtureDensity, ScaledNormal, ShiftedNormals
from hil.scenario.requirements import ReferenceSettings
from hil.verification.true_eta import true_eta

_WIDE_SHARE = 0.125  # of the sample, drawn all around in case a design point was missed
_LARGEST_ERROR = 0.05  # in β: one standard error, as if the sample were not stratified
_OFF_ORIGIN = 0.05  # a start if the middle has no design point; at 0 a symmetric g has no slope
_BEYOND_THE_BAND = 1.0  # an index this far outside is clipped anyway, and needs no precision


def true_index(
    evaluator: Evaluator, settings: ReferenceSettings, state: Mapping[str, float]
) -> float:
    """The least β over the interval box, or η. ∞ if nothing fails; NaN if not converged."""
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
    def margins(offsets: Array) -> Array:
        u = np.empty((len(offsets), 0))
        return problem.g(u, offsets)[:, None] if problem.parallel else problem.margins(u, offsets)

    limit = max(map(abs, problem.study.monitor.band)) + _BEYOND_THE_BAND
    return true_eta(margins, problem.study.interval_groups, limit)


def _design_points(problem: Problem, offsets: Array | None) -> list[Mpp]:
    found = design_points(lambda u: problem.margins(u, offsets), problem.dimension, starts=2)
    return [*found.points, *found.unconverged]


def _worst_case(problem: Problem) -> Array:
    """The point of the box where the design points' first-order probabilities sum highest."""
    points = _design_points(problem, None)
    starts = np.array([p.u for p in points] or np.full((1, problem.dimension), _OFF_ORIGIN))
    modes = np.array([p.mode for p in points] or [0])
    groups = problem.study.interval_groups
    return first_order_extreme(problem.margins, groups, starts, modes, coarse=True)


def _sampled_beta(problem: Problem, offsets: Array | None, samples: int) -> float:
    """β = −Φ⁻¹(pf) by importance sampling, pf = mean of 1[g ≤ 0] φ/q over points drawn from q.

    q mixes a unit normal at each design point with one wide normal at the origin. The Sobol
    points are the same at every state.
    """
    points, size = _design_points(problem, offsets), problem.dimension
    top = problem.study.monitor.band[1]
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
    return beta if error <= _LARGEST_ERROR or beta > top + _BEYOND_THE_BAND else math.nan


def _aligned(points: Array, centre: Array) -> Array:
    """Points moved to `centre`, with their first and most even axis turned normal to g = 0."""
    mirror = centre + np.copysign(np.linalg.norm(centre), centre[0]) * np.eye(len(centre))[0]
    return centre + points - 2 * np.outer(points @ mirror, mirror) / (mirror @ mirror or 1.0)


def _centres(points: Sequence[Mpp], dimension: int) -> Array:
    """The design points, or the origin for a mode that fails there, as its likeliest failure."""
    return np.array([point.u * (point.beta > 0) for point in points] or np.zeros((1, dimension)))
