"""The probability of failure against time, and a check that the time grid is fine enough."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ground.arrays import Array, Mask
from ground.problem.problem import Problem
from ground.problem.result import Analysis, Timeline
from ground.reliability.limit_state import CutSets, is_failure, system
from ground.reliability.sampling.estimate import Sample

OverTime = Callable[[Array, Array], Array]
"""From rows of u and a list of times to g, indexed by row, time and mode."""

FINE_ENOUGH = 0.98  # a grid that finds less of a finer grid's pf gets a warning
_TOO_COARSE = 0.9  # and below this it errs by twice the accepted CoV, so it has not converged
_BETWEEN = 3  # extra times in each step of the grid
_LEAST_POINTS, _POINTS = 30, 4500  # followed through time; a third are failures
_CELLS = 200_000  # calls in one batch, which bounds the memory


def timeline_of(
    g: OverTime,
    sample: Sample,
    pf: float,
    times: Array,
    cut_sets: CutSets,
    rng: np.random.Generator,
) -> Timeline:
    """Follow a sample over `times` and a finer grid, which is jittered against aliasing."""
    steps = np.arange(_BETWEEN) + 0.5 + rng.random((len(times) - 1, _BETWEEN))
    extra = times[:-1, None] + np.diff(times)[:, None] * steps / (_BETWEEN + 1)
    every = np.append(times, extra)
    pieces = np.array_split(sample.u, len(sample.u) * len(every) // _CELLS + 1)
    fails = np.vstack([is_failure(g(u, every)) for u in pieces])

    def probability(modes_failed: Mask) -> Array:
        return sample.weight @ is_failure(system(np.where(modes_failed, 0.0, 1.0), cut_sets))

    on_grid = fails[:, : len(times)]
    instant = probability(on_grid)
    cumulative = probability(np.logical_or.accumulate(on_grid, axis=1))
    finer = probability(np.logical_or.reduce(fails, axis=1))
    scale = pf / cumulative[-1] if cumulative[-1] else 0.0
    return Timeline(
        tuple(times.tolist()),
        tuple((scale * instant).tolist()),
        tuple((scale * cumulative).tolist()),
        float(cumulative[-1] / finer) if finer else 1.0,
    )


def with_timeline(problem: Problem, analysis: Analysis, offsets: Array | None = None) -> Analysis:
    """Follow some of the analysis's sample through time on the true model."""
    if problem.study.time is None or analysis.sample is None:
        return analysis
    size = min(_POINTS, len(analysis.sample.g))
    if problem.remaining is not None:
        size = min(size, problem.remaining // (_BETWEEN + 1))
    if size < _LEAST_POINTS:
        warning = "No calls were left to check the time grid."
        return replace(analysis, converged=False, warnings=(*analysis.warnings, warning))
    rng = np.random.default_rng(problem.seed)
    timeline = timeline_of(
        lambda u, times: problem.over_time(u, offsets, times),
        analysis.sample.thinned(size, rng),
        *(analysis.pf or 0.0, problem.times, problem.cut_sets, rng),
    )
    return with_grid_warning(replace(analysis, timeline=timeline))


def with_grid_warning(analysis: Analysis) -> Analysis:
    """The analysis, with a warning if its time grid is too coarse."""
    timeline = analysis.timeline
    if timeline is None or timeline.grid_share >= FINE_ENOUGH:
        return analysis
    warning = (
        f"The {len(timeline.times)} time nodes find only {timeline.grid_share:.0%} of the pf that "
        "a finer grid finds. Raise nodes in [time]."
    )
    converged = analysis.converged and timeline.grid_share >= _TOO_COARSE
    return replace(analysis, converged=converged, warnings=(*analysis.warnings, warning))
