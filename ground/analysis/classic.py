"""The methods that need no surrogate, with their bounds over the interval box."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ground.analysis.approximation import approximate
from ground.analysis.interval_search import BEST, WORST, SamplingSearch, Search, search_by_form
from ground.analysis.samplers import simulate
from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.budget import CUT_SHORT, CallBudget
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.problem.timeline import FINE_ENOUGH, with_timeline

Solver = Callable[[CallBudget, Array | None], Analysis]
Searcher = Callable[[CallBudget, int], Search]

MAX_NODES = 2001  # of a refined time grid, since each node multiplies the calls
# Under a limit on calls: the share for the middle of the box, of the rest for the worst case,
# which matters most, and of each case for its search. A tenth is kept to check a time grid.
_MIDDLE_SHARE, _WORST_SHARE, _SEARCH_SHARE, _SAMPLING_SHARE = 0.2, 0.6, 0.6, 0.9


def by_approximation(problem: Problem, second_order: bool) -> Analysis:
    solve = partial(approximate, second_order=second_order)
    middle, linear = solve(_middle_budget(problem), None)
    search = partial(search_by_form, middle=linear, second_order=second_order)
    return _with_bounds(problem, middle, lambda budget, at: solve(budget, at)[0], search)


def by_sampling(problem: Problem, method: str) -> Analysis:
    """`auto` refines a time grid that proves too coarse; the others say that it is."""

    def solve(budget: CallBudget, offsets: Array | None) -> Analysis:
        sampling = budget.part(_SAMPLING_SHARE) if problem.study.time else budget
        return with_timeline(problem, simulate(method, sampling, offsets), offsets)

    middle = solve(_middle_budget(problem), None)
    if method == "auto" and (finer := _refined(problem, middle)):
        found = by_sampling(finer, method)
        note = f"The study's {len(problem.times)} time nodes miss failures, so more were used."
        later = [text for text in found.warnings if not text.endswith("more were used.")]
        return replace(found, warnings=(note, *later))
    if middle.sample is None:
        return middle
    return _with_bounds(problem, middle, solve, SamplingSearch(problem, middle.sample).search)


def _refined(problem: Problem, analysis: Analysis) -> Problem | None:
    time, timeline = problem.study.time, analysis.timeline
    coarse = timeline and timeline.grid_share < FINE_ENOUGH
    if not (time and coarse) or time.nodes >= MAX_NODES or problem.remaining is not None:
        return None
    finer = time.model_copy(update={"nodes": min(4 * time.nodes - 3, MAX_NODES)})
    return replace(problem, study=replace(problem.study, time=finer))


def _middle_budget(problem: Problem) -> CallBudget:
    return CallBudget.of(problem, _MIDDLE_SHARE if problem.study.intervals else 1.0)


def _with_bounds(problem: Problem, middle: Analysis, solve: Solver, search: Searcher) -> Analysis:
    """The method runs afresh at each extreme, so the search's own noise biases neither bound."""
    if not problem.study.intervals:
        return middle
    worst_at, worst = _extreme(problem, WORST, solve, search)
    best_at, best = _extreme(problem, BEST, solve, search)
    known = [case.pf for case in (middle, worst, best) if case.pf is not None]
    warnings = [*middle.warnings]
    for label, case in (("worst", worst), ("best", best)):
        new = (text for text in case.warnings if text not in middle.warnings)
        warnings += [text if text == CUT_SHORT else f"In the {label} case: {text}" for text in new]
    covs = {"cov_lower": best.cov, "cov_upper": worst.cov}
    # A case in which nothing fails is no fault, as long as the worst case is measured.
    others_converged = all(case.converged or case.pf is None for case in (middle, best))
    return replace(
        middle,
        converged=worst.converged and others_converged and CUT_SHORT not in warnings,
        warnings=tuple(dict.fromkeys(warnings)),
        pf_lower=min(best.bounds[0], middle.bounds[0], *known),
        pf_upper=max([worst.bounds[1], *known]),
        best_case={} if best_at is None else problem.case(best_at),
        worst_case={} if worst_at is None else problem.case(worst_at),
        details={**middle.details, **{key: cov for key, cov in covs.items() if cov}},
    )


def _extreme(
    problem: Problem, side: int, solve: Solver, search: Searcher
) -> tuple[Array | None, Analysis]:
    share = CallBudget.of(problem, _WORST_SHARE if side == WORST else 1.0)
    search_budget, offsets, converged = share.part(_SEARCH_SHARE), None, False
    with suppress(BudgetSpent):
        for offsets, converged in search(search_budget, side):  # noqa: B007 (the last is the best)
            pass
    if offsets is None:
        return None, Analysis(False, warnings=(CUT_SHORT,))
    found = solve(share, offsets)
    if converged and not search_budget.refused:
        return offsets, found
    stalled = "The search over the intervals did not converge."
    warnings = (*found.warnings, CUT_SHORT if search_budget.refused else stalled)
    return offsets, replace(found, converged=False, warnings=warnings)
