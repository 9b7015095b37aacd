"""The sampling methods at one point of the interval box."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ground.analysis.approximation import Planes, describe, find_planes
from ground.analysis.effort import ACCEPTED_COV, sampling_goal, second_effort
from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.budget import CUT_SHORT, CallBudget
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.form import Mpp
from ground.reliability.limit_state import failed, system
from ground.reliability.sampling.adaptive import LEAST_SAMPLES, adaptive_sampling
from ground.reliability.sampling.aptrs import aptrs
from ground.reliability.sampling.densities import (
    Density,
    MixtureDensity,
    ScaledNormal,
    ShiftedNormals,
)
from ground.reliability.sampling.estimate import Estimate, Goal, Sample
from ground.reliability.sampling.exploration import balanced
from ground.reliability.sampling.importance import importance_sampling, monte_carlo
from ground.reliability.sampling.sensitivity import failure_spread
from ground.reliability.sampling.subset import subset_simulation

_MODE_SAMPLE = 3000
_MEAGRE = 200  # with fewer points than this, FORM is nearer the truth than a sample


@dataclass(eq=False)
class _Run:
    """One method's run, and what it came by on the way."""

    allowance: CallBudget
    offsets: Array | None
    goal: Goal
    rng: np.random.Generator
    planes: Planes | None = None
    anchors: tuple[Mpp, ...] | None = None  # guesses at design points that are still to be found
    notes: tuple[str, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.allowance.problem

    @property
    def affordable(self) -> Goal:
        rows = self.allowance.rows
        limited = rows is not None and rows < self.goal.samples
        return replace(self.goal, samples=rows or 0) if limited else self.goal

    def g(self, u: Array) -> Array:
        return system(self.allowance.margins(u, self.offsets), self.problem.parallel)


def _crude(run: _Run) -> Estimate:
    return monte_carlo(run.g, run.problem.dimension, run.rng, run.affordable)


def _in_shells(run: _Run) -> Estimate:
    return aptrs(run.g, run.problem.dimension, run.rng, run.affordable)


def _by_subsets(run: _Run) -> Estimate:
    problem = run.problem
    g = balanced(run.allowance.at(run.offsets), problem.dimension, problem.parallel)
    return subset_simulation(g, problem.dimension, run.rng, run.affordable)


def _around_design_points(run: _Run) -> Estimate:
    """A tenth of the draws are spread wide, to meet a region that has no design point."""
    size = run.problem.dimension
    meagre = run.allowance.rows is not None and run.allowance.rows < _MEAGRE
    planes = run.planes = find_planes(run.allowance.part(1.0 if meagre else 0.5), run.offsets)
    if meagre and planes.points:
        raise BudgetSpent
    density: Density = ScaledNormal(size)
    if planes.points and (planes.pf() or 0) < 0.3:
        centres = np.array([p.u if planes.parallel else p.beta * p.alpha for p in planes.points])
        beta = float(np.linalg.norm(centres, axis=1).min())
        density = MixtureDensity.of(
            (0.9, ShiftedNormals.at(centres)), (0.1, ScaledNormal.reaching(size, beta))
        )
    elif not planes.points:
        run.notes += ("With no design point to sample around, this is plain Monte Carlo.",)
    return importance_sampling(run.g, density, run.rng, run.affordable)


def _adaptive(run: _Run) -> Estimate:
    problem, goal = run.problem, run.affordable
    if goal.samples < LEAST_SAMPLES:
        run.notes += (
            f"Under {LEAST_SAMPLES:,} samples are too few to search for every failure region, "
            "so this is importance sampling around the design points.",
        )
        return _around_design_points(run)
    margins = run.allowance.at(run.offsets)
    found = adaptive_sampling(margins, problem.dimension, run.rng, goal, problem.parallel)
    if found.estimate.pf and found.estimate.cov > 2 * goal.cov and (more := second_effort(problem)):
        found = adaptive_sampling(margins, problem.dimension, run.rng, more, problem.parallel)
    run.anchors = found.anchors
    return found.estimate


SAMPLERS: dict[str, Callable[[_Run], Estimate]] = {
    "auto": _adaptive,
    "mc": _crude,
    "is": _around_design_points,
    "subset": _by_subsets,
    "aptrs": _in_shells,
}


def simulate(method: str, allowance: CallBudget, offsets: Array | None) -> Analysis:
    problem = allowance.problem
    goal = sampling_goal(problem, crude=method in ("mc", "subset", "aptrs"))
    run = _Run(allowance, offsets, goal, np.random.default_rng(problem.seed))
    limited = run.affordable.samples < goal.samples
    try:
        estimate = SAMPLERS[method](run)
    except BudgetSpent:
        pf = run.planes.pf() if run.planes else None
        warnings = (CUT_SHORT,) if pf is None else (CUT_SHORT, "That is the FORM value.")
        return Analysis(False, warnings=warnings, pf=pf)
    history = _history(problem, estimate)
    points = describe(problem, planes, offsets) if (planes := _settled(run)) else ()
    if estimate.pf:
        analysis = _judged(estimate, problem.cov or ACCEPTED_COV)
    else:
        analysis = _unseen(estimate.unseen, points, searched=run.anchors is not None)
    if allowance.refused or (limited and estimate.cov > goal.cov):
        analysis = replace(analysis, converged=False, warnings=(CUT_SHORT, *analysis.warnings))
    failures = estimate.sample.failures()
    spread = failure_spread(failures) if estimate.pf < 0.99 else None
    return replace(
        analysis,
        warnings=analysis.warnings + run.notes,
        design_points=points,
        importance={} if spread is None else problem.importance(spread, offsets),
        modes=_modes(run, failures, estimate.pf),
        history=history,
        sample=estimate.sample,
    )


def _unseen(bound: float, points: Sequence[DesignPoint], searched: bool) -> Analysis:
    """No failure in the sample. After a full search for one, the bound is the answer."""
    seen = "No failure was sampled" + ("" if points else " and no design point was found")
    known = f"pf is below {bound:.2g} with 95% confidence" if bound < 1 else "pf is unknown"
    converged = searched and bound < 1 and all((point.beta or 0) > 8 for point in points)
    return Analysis(converged, warnings=(f"{seen}; {known}.",), pf_lower=0.0, pf_upper=bound)


def _judged(estimate: Estimate, accepted: float) -> Analysis:
    """The probability, with bounds and a warning for whatever the sample leaves unknown."""
    pf, cov, unseen, undefined = estimate.pf, estimate.cov, estimate.unseen, estimate.undefined
    analysis, warnings = Analysis(bool(cov <= accepted), pf=pf, cov=cov), []
    if cov > accepted:
        warnings.append(
            f"The CoV is {cov:.2g}, above {accepted:g}: allow more samples, or try another method."
        )
    if undefined:
        warnings.append(
            f"The model is undefined over {100 * undefined:.2g}% of the probability. "
            "pf and pf_upper count that as failure, and pf_lower does not."
            if undefined < 0.995
            else "The model is undefined almost everywhere, so nothing is known of pf."
        )
        analysis = replace(analysis, converged=analysis.converged and undefined < 0.995)
        analysis = replace(analysis, pf_lower=max(pf - undefined, 0.0), pf_upper=pf)
    elif 1 - pf < 1e-14 and failed(estimate.sample.g).all():
        warnings.append(f"Every sample failed; pf is above 1 − {unseen:.2g} with 95% confidence.")
        analysis = replace(analysis, pf=1.0, cov=None, pf_lower=1 - unseen, pf_upper=1.0)
    return replace(analysis, warnings=tuple(warnings))


def _history(problem: Problem, estimate: Estimate) -> tuple[Step, ...]:
    """Call it as sampling ends: the counts are reckoned back from the evaluator's."""
    last, nodes = estimate.history[-1][0], len(problem.times)
    return tuple(
        Step(problem.evaluator.calls - (last - rows) * nodes, pf, pf / wide, min(pf * wide, 1.0))
        for rows, pf, cov in estimate.history
        if pf and (wide := float(np.exp(1.96 * min(cov, 2))))
    )


def _settled(run: _Run) -> Planes | None:
    """The design points that converged. Those of `auto` explain its result and do not alter it."""
    planes = run.planes
    if run.anchors is not None:
        spare = run.allowance.part(1.0, run.goal.samples // 20)
        planes = find_planes(spare, run.offsets, run.anchors, starts=0 if run.anchors else 8)
    return planes and replace(planes, points=tuple(p for p in planes.points if p.converged))


def _modes(run: _Run, failures: Sample, pf: float) -> dict[str, dict[str, float]]:
    """β of each mode in series that fails in enough of the system's failures to be measured."""
    modes, found = run.problem.study.modes, {}
    if len(modes) > 1 and not run.problem.parallel and len(failures.g):
        with suppress(BudgetSpent):
            drawn = failures.resampled(_MODE_SAMPLE, run.rng)
            fails = failed(run.allowance.margins(drawn.u, run.offsets))
            shares = drawn.weight @ fails / drawn.weight.sum()
            for mode, share, count in zip(modes, shares, fails.sum(axis=0), strict=True):
                if count >= 25:
                    found[mode.name] = {"beta": float(-special.ndtri(min(share, 1) * pf))}
    return found
