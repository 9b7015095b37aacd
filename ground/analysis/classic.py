"""A classic method's failure probability, with its bounds over the interval box and its time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ground.analysis.approximation import approximate
from ground.analysis.interval_search import BEST, WORST, BySampling, Search, by_planes
from ground.analysis.samplers import simulate
from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.budget import CUT_SHORT, CallBudget
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.problem.timeline import FINE_ENOUGH, with_timeline

Solver = Callable[[CallBudget, Array | None], Analysis]
Searcher = Callable[[CallBudget, int], Search]

MAX_NODES = 2001


def by_approximation(problem: Problem, second_order: bool) -> Analysis:
    middle, planes = approximate(_first_share(problem), None, second_order)
    return _with_bounds(
        problem,
        middle,
        lambda allowance, offsets: approximate(allowance, offsets, second_order)[0],
        partial(by_planes, middle=planes, second_order=second_order),
    )


def by_sampling(problem: Problem, method: str) -> Analysis:
    """`auto` refines a time grid that proves too coarse; the others say that it is."""

    def solve(allowance: CallBudget, offsets: Array | None) -> Analysis:
        sampling = allowance.part(0.9) if problem.study.time else allowance
        return with_timeline(problem, simulate(method, sampling, offsets), offsets)

    middle = solve(_first_share(problem), None)
    if method == "auto" and (finer := _refined(problem, middle)):
        found = by_sampling(finer, method)
        note = f"The study's {len(problem.times)} time nodes miss failures, so more were used."
        later = [text for text in found.warnings if not text.endswith("more were used.")]
        return replace(found, warnings=(note, *later))
    if middle.sample is None:
        return middle
    return _with_bounds(problem, middle, solve, BySampling(problem, middle.sample).search)


def _refined(problem: Problem, analysis: Analysis) -> Problem | None:
    time, timeline = problem.study.time, analysis.timeline
    if not (time and timeline) or timeline.grid_share >= FINE_ENOUGH:
        return None
    if time.nodes >= MAX_NODES or problem.remaining is not None:
        return None
    finer = time.model_copy(update={"nodes": min(4 * time.nodes - 3, MAX_NODES)})
    return replace(problem, study=replace(problem.study, time=finer))


def _first_share(problem: Problem) -> CallBudget:
    return CallBudget.of(problem, 0.2 if problem.study.intervals else 1.0)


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
    # A case in which nothing fails is no fault, as long as the worst case is measured.
    sound = all(case.converged or case.pf is None for case in (middle, best))
    return replace(
        middle,
        converged=worst.converged and sound and CUT_SHORT not in warnings,
        warnings=tuple(dict.fromkeys(warnings)),
        pf_lower=min(best.bounds[0], middle.bounds[0], *known),
        pf_upper=max([worst.bounds[1], *known]),
        best_case={} if best_at is None else problem.case(best_at),
        worst_case={} if worst_at is None else problem.case(worst_at),
        details={
            **middle.details,
            **{f"cov_{k}": c.cov for k, c in (("lower", best), ("upper", worst)) if c.cov},
        },
    )


def _extreme(
    problem: Problem, side: int, solve: Solver, search: Searcher
) -> tuple[Array | None, Analysis]:
    share = CallBudget.of(problem, 0.6 if side == WORST else 1.0)
    searching, offsets, settled = share.part(0.6), None, False
    with suppress(BudgetSpent):
        for offsets, settled in search(searching, side):  # noqa: B007 (the last is the best)
            pass
    if offsets is None:
        return None, Analysis(False, warnings=(CUT_SHORT,))
    found = solve(share, offsets)
    if settled and not searching.refused:
        return offsets, found
    doubt = CUT_SHORT if searching.refused else "The search over the intervals did not converge."
    return offsets, replace(found, converged=False, warnings=(*found.warnings, doubt))
