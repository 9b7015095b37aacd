"""The sampling methods at one point of the interval box."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ground.analysis.approximation import Linearisation, linearise
from ground.analysis.effort import ACCEPTED_COV, retry_goal, sampling_goal
from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.budget import CUT_SHORT, CallBudget
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.form import STARTS, Mpp
from ground.reliability.limit_state import LimitState, cut_set_margins, is_failure
from ground.reliability.sampling import adaptive
from ground.reliability.sampling.aptrs import aptrs
from ground.reliability.sampling.densities import MixtureDensity, ScaledNormal, ShiftedNormals
from ground.reliability.sampling.estimate import Estimate, Goal, Sample
from ground.reliability.sampling.exploration import normalised_system
from ground.reliability.sampling.importance import importance_sampling, monte_carlo
from ground.reliability.sampling.sensitivity import failure_spread
from ground.reliability.sampling.subset import subset_simulation

_CRUDE = {"mc": monte_carlo, "subset": subset_simulation, "aptrs": aptrs}  # these make no search
SAMPLERS = ("auto", "is", *_CRUDE)

_TOO_FEW = 200  # with fewer points than this, FORM is nearer the truth than a sample
_MODE_SAMPLE, _MODE_FAILURES = 3000, 25  # a mode needs this many of the failures: a CoV of 20%
_ALL_UNDEFINED = 0.995  # the warning would round this to 100%
_NEVER_SAMPLED = 9  # beyond this β (pf = 1e-19), a sample with no failure is to be expected


def simulate(method: str, budget: CallBudget, offsets: Array | None) -> Analysis:
    problem = budget.problem
    goal = sampling_goal(problem, crude=method in _CRUDE)
    run = _Simulation(budget, offsets, goal, np.random.default_rng(problem.seed))
    limited = run.affordable.samples < goal.samples
    try:
        estimate = run.estimate(method)
    except BudgetSpent:
        pf = run.linear.pf() if run.linear else None
        warnings = (CUT_SHORT,) if pf is None else (CUT_SHORT, "That is the FORM value.")
        return Analysis(False, warnings=warnings, pf=pf)
    history, points = _history(problem, estimate), run.design_points()
    if estimate.pf:
        analysis = _with_failures(estimate, problem.cov or ACCEPTED_COV)
    else:
        analysis = _without_failures(estimate.unseen, points, explored=run.guesses is not None)
    if budget.refused or (limited and estimate.cov > goal.cov):
        analysis = replace(analysis, converged=False, warnings=(CUT_SHORT, *analysis.warnings))
    failures = estimate.sample.failures()
    spread = failure_spread(failures) if estimate.pf < adaptive.NEARLY_SURE else None
    return replace(
        analysis,
        warnings=analysis.warnings + run.notes,
        design_points=points,
        importance={} if spread is None else problem.importance(spread, offsets),
        modes=run.modes(failures, estimate.pf),
        history=history,
        sample=estimate.sample,
    )


@dataclass(eq=False)
class _Simulation:
    """One method's run, with the design points and warnings that it produces on the way."""

    budget: CallBudget
    offsets: Array | None
    goal: Goal
    rng: np.random.Generator
    linear: Linearisation | None = None
    guesses: tuple[Mpp, ...] | None = None  # rough design points, if `auto` explored for them
    notes: tuple[str, ...] = ()

    @property
    def affordable(self) -> Goal:
        return replace(self.goal, samples=self.budget.affordable(self.goal.samples))

    def estimate(self, method: str) -> Estimate:
        problem, margins = self.budget.problem, self.budget.at(self.offsets)
        g: LimitState = partial(self.budget.g, offsets=self.offsets)
        if method == "subset":
            g = normalised_system(margins, problem.dimension, problem.cut_sets)
        if method in _CRUDE:
            return _CRUDE[method](g, problem.dimension, self.rng, self.affordable)
        if method == "auto" and (goal := self.affordable).samples >= adaptive.LEAST_SAMPLES:
            sample = partial(adaptive.adaptive_sampling, margins, problem.dimension, self.rng)
            found = sample(goal, problem.cut_sets)
            if found.pf and found.cov > 2 * goal.cov and (more := retry_goal(problem)):
                found = sample(more, problem.cut_sets)
            self.guesses = found.design_points
            return found
        if method == "auto":
            self.notes += (
                f"Under {adaptive.LEAST_SAMPLES:,} samples are too few to search for every failure "
                "region, so this is importance sampling around the design points.",
            )
        return self._around_design_points(g, problem.dimension)

    def _around_design_points(self, g: LimitState, size: int) -> Estimate:
        """A tenth of the draws are spread wide, to meet a region that has no design point."""
        too_few = self.budget.affordable(_TOO_FEW) < _TOO_FEW
        linear = self.linear = linearise(self.budget.part(1.0 if too_few else 0.5), self.offsets)
        if not linear.points:
            self.notes += ("With no design point to sample around, this is plain Monte Carlo.",)
        elif too_few:
            raise BudgetSpent
        if (linear.pf() or 1) >= adaptive.COMMON:
            return monte_carlo(g, size, self.rng, self.affordable)
        centres = np.array([p.beta * p.alpha for p in linear.points])
        wide = ScaledNormal.reaching(size, float(np.linalg.norm(centres, axis=1).min()))
        density = MixtureDensity.of((0.9, ShiftedNormals.at(centres)), (0.1, wide))
        return importance_sampling(g, density, self.rng, self.affordable)

    def design_points(self) -> tuple[DesignPoint, ...]:
        """Those that converged. `auto` refines its own only to report them."""
        linear = self.linear
        if self.guesses is not None:
            spare = self.budget.part(1.0, self.goal.samples // 20)
            linear = linearise(spare, self.offsets, self.guesses, 0 if self.guesses else STARTS)
        if linear and not linear.slopes_known:
            self.notes += (
                "The model's answers are too coarse or noisy for design points. pf and the "
                "importance factors are those of the answers as given, and may be far from the "
                "structure's.",
            )
        if not linear or not linear.slopes_known:
            return ()
        converged = replace(linear, regions=tuple(r for r in linear.regions if r.point.converged))
        return converged.described(self.budget.problem, self.offsets)

    def modes(self, failures: Sample, pf: float) -> dict[str, dict[str, float]]:
        """β of each cut set, from pf · P(the set fails | the system fails)."""
        problem, found = self.budget.problem, {}
        if len(names := problem.cut_set_names) > 1 and len(failures.g):
            with suppress(BudgetSpent):
                drawn = failures.resampled(_MODE_SAMPLE, self.rng)
                margins = self.budget.margins(drawn.u, self.offsets)
                fails = is_failure(cut_set_margins(margins, problem.cut_sets))
                shares = drawn.weight @ fails / drawn.weight.sum()
                for name, share, count in zip(names, shares, fails.sum(axis=0), strict=True):
                    if count >= _MODE_FAILURES:
                        found[name] = {"beta": float(-special.ndtri(min(share, 1) * pf))}
        return found


def _without_failures(bound: float, points: Sequence[DesignPoint], explored: bool) -> Analysis:
    """An upper bound on pf, which counts as converged only after a full search for failure."""
    seen = "No failure was sampled" + ("" if points else " and no design point was found")
    known = f"pf is below {bound:.2g} with 95% confidence" if bound < 1 else "pf is unknown"
    converged = explored and bound < 1 and all((p.beta or 0) > _NEVER_SAMPLED for p in points)
    return Analysis(converged, warnings=(f"{seen}; {known}.",), pf_lower=0.0, pf_upper=bound)


def _with_failures(estimate: Estimate, accepted: float) -> Analysis:
    """The probability, with bounds and a warning for whatever the sample leaves unknown."""
    pf, cov, unseen, undefined = estimate.pf, estimate.cov, estimate.unseen, estimate.undefined
    analysis = Analysis(bool(cov <= accepted) and undefined < _ALL_UNDEFINED, pf=pf, cov=cov)
    warnings = []
    if cov > accepted:
        warnings.append(
            f"The CoV is {cov:.2g}, above {accepted:g}: allow more samples, or try another method."
        )
    if undefined:
        warnings.append(
            f"The model is undefined over {100 * undefined:.2g}% of the probability. "
            "pf and pf_upper count that as failure, and pf_lower does not."
            if undefined < _ALL_UNDEFINED
            else "The model is undefined almost everywhere, so nothing is known of pf."
        )
        analysis = replace(analysis, pf_lower=max(pf - undefined, 0.0), pf_upper=pf)
    elif 1 - pf < 1e-14 and is_failure(estimate.sample.g).all():
        warnings.append(f"Every sample failed; pf is above 1 − {unseen:.2g} with 95% confidence.")
        analysis = replace(analysis, pf=1.0, cov=None, pf_lower=1 - unseen, pf_upper=1.0)
    return replace(analysis, warnings=tuple(warnings))


def _history(problem: Problem, estimate: Estimate) -> tuple[Step, ...]:
    """With 95% lognormal bands. Call it as sampling ends: it counts calls back from now."""
    last, nodes = estimate.history[-1][0], len(problem.times)
    return tuple(
        Step(problem.evaluator.calls - (last - rows) * nodes, pf, pf / wide, min(pf * wide, 1.0))
        for rows, pf, cov in estimate.history
        if pf and (wide := float(np.exp(1.96 * min(cov, 2))))
    )
