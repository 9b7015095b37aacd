"""A study's worst-case index at one state, from its own model and with no surrogate."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from ground.analysis.registry import checked, solve
from ground.arrays import Array, Indices
from ground.io.toml import Table
from ground.models.evaluator import Evaluator
from ground.problem.problem import Problem
from ground.reliability.form import Mpp, design_points, hlrf
from ground.reliability.intervals.box import minimise
from ground.reliability.intervals.eta import convex_index
from ground.reliability.limit_state import failed
from ground.reliability.sampling.densities import MixtureDensity, ScaledNormal, ShiftedNormals
from ground.surrogates.space import sobol

_WIDE_SHARE = 0.125  # of the sample, drawn all around in case a design point was missed
_LARGEST_ERROR = 0.05  # in β: one standard error, as if the sample were not stratified


class Method(Table):
    """How many states of a flight are analysed, and how: by sampling, or a method of `analyze`."""

    points: Annotated[int, Field(strict=True, ge=2, le=10_000)] = 40
    samples: Annotated[int, Field(strict=True, ge=1024, le=1 << 22)] = 16384
    method: str | None = None


def true_index(evaluator: Evaluator, how: Method, state: Mapping[str, float]) -> float:
    """The least β over the interval box, or η. Infinite if nothing fails; NaN if undecided."""
    problem = Problem(evaluator.study, state, evaluator)
    if how.method:
        return _analysed(problem, how.method)
    if problem.convex:
        return _eta(problem)
    offsets = _worst_case(problem) if problem.study.intervals else None
    return _sampled_beta(problem, offsets, how.samples)


def _analysed(problem: Problem, method: str) -> float:
    found = solve(problem, checked(problem.study, method, 0, None, None))
    indices = (found.eta, found.beta_lower, found.beta)
    return next((i for i in indices if i is not None), math.nan) if found.converged else math.nan


def _eta(problem: Problem) -> float:
    """Each mode is searched alone: the one that is weakest at the centre may not fail first."""
    study = problem.study

    def g(offsets: Array, modes: Indices) -> Array:
        return problem.margins(np.empty((len(offsets), 0)), offsets)[np.arange(len(modes)), modes]

    limit = max(map(abs, study.monitor.band)) + 1
    found = convex_index(g, len(study.modes), study.interval_groups, limit, directions=4)
    return float(found.eta.min()) if found.converged.all() else math.nan


def _design_points(problem: Problem, offsets: Array | None) -> list[Mpp]:
    found = design_points(lambda u: problem.margins(u, offsets), problem.dimension, starts=2)
    return [*found.points, *found.unsettled]


def _worst_case(problem: Problem) -> Array:
    """The point of the box where the design points' first-order probabilities sum highest."""
    points = _design_points(problem, None)
    starts = np.array([p.u for p in points] or np.full((1, problem.dimension), 0.05))
    modes = np.array([p.mode for p in points] or [0])

    def safety(offsets: Array) -> float:
        moved = hlrf(lambda u: problem.margins(u, offsets), starts, modes, iterations=3)
        return -special.logsumexp(special.log_ndtr([-point.beta for point in moved]))

    groups = problem.study.interval_groups
    return minimise(lambda rows: np.array([*map(safety, rows)]), groups, 4, 1, 0.1).offsets


def _sampled_beta(problem: Problem, offsets: Array | None, samples: int) -> float:
    """Importance sampling on Sobol points, which are the same at every state."""
    points, size = _design_points(problem, offsets), problem.dimension
    top = problem.study.monitor.band[1]
    wide = ScaledNormal.reaching(size, min([top, *(max(point.beta, 0) for point in points)]))
    shifts = ShiftedNormals.at(_centres(points, size))
    counts = np.ceil(samples * np.append((1 - _WIDE_SHARE) * shifts.shares, _WIDE_SHARE))
    rng = np.random.default_rng(0)
    *near, around = (special.ndtri(sobol(int(count), size, rng)) for count in counts)
    u = np.vstack([*map(_facing, near, shifts.centres), wide.scale * around])
    drawn = ShiftedNormals(shifts.centres, counts[:-1] / counts[:-1].sum())
    density = MixtureDensity.of((counts[:-1].sum(), drawn), (counts[-1], wide))
    weights = failed(problem.g(u, offsets)) * np.exp(-density.log_ratio(u))
    if not (pf := weights.mean()):
        return math.inf
    beta = float(-special.ndtri(min(pf, 1 - 1 / samples)))
    error = (weights / pf).std() / math.sqrt(len(u)) / max(beta, 1.0)
    return beta if error <= _LARGEST_ERROR or beta > top + 1 else math.nan


def _facing(points: Array, centre: Array) -> Array:
    """Moved to `centre` and reflected so that their first axis, the most even, crosses g = 0."""
    mirror = centre + np.copysign(np.linalg.norm(centre), centre[0]) * np.eye(len(centre))[0]
    return centre + points - 2 * np.outer(points @ mirror, mirror) / (mirror @ mirror or 1.0)


def _centres(points: Sequence[Mpp], dimension: int) -> Array:
    """Where a mode fails at the origin, the origin is its likeliest failure."""
    return np.array([point.u * (point.beta > 0) for point in points] or np.zeros((1, dimension)))
