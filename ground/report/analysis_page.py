"""The pages that `analyze --report` writes."""

from collections.abc import Sequence

from ground.analysis.summary import Table, headline, state_text, sweep_table, tables
from ground.analysis.sweep import Sweep
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.report import curves
from ground.report.page import Page
from ground.report.plane import limit_state
from ground.report.sweep_plots import sweep_figures

_SHOWN_WARNINGS = 12


def analysis_page(problem: Problem, analysis: Analysis) -> Page:
    """Drawing the limit state may call a cheap model again."""
    study = problem.study
    page = _opened(problem, analysis.method, state_text(study, analysis.state))
    _verdict(page, analysis.converged, analysis.warnings)
    page.facts(headline(analysis) | {"model calls": f"{analysis.calls:,}"})
    plots = (curves.convergence(analysis), curves.importance(analysis.importance))
    page.figures(*(plot for plot in plots if plot))
    plots = (
        limit_state(problem, analysis),
        curves.against_time(analysis.timeline, study.time.name)
        if analysis.timeline and study.time
        else None,
    )
    page.figures(*(plot for plot in plots if plot))
    if plots[0] and (len(study.intervals) if problem.convex else problem.dimension) > 2:
        page.text("The limit state is cut by this plane, and points are projected onto it.")
    if study.intervals and study.random:
        page.text("The plots and design points take each interval at its middle.")
    for table in tables(study, analysis):
        _add(page, table)
    return page


def sweep_page(problem: Problem, sweep: Sweep) -> Page:
    swept = [axis.field for axis in sweep.axes]
    fixed = {name: value for name, value in problem.state.items() if name not in swept}
    page = _opened(problem, sweep.results[0].method, state_text(problem.study, fixed))
    _verdict(page, sweep.converged, sweep.warnings)
    page.facts({"states": len(sweep.results), "model calls": f"{sweep.calls:,}"})
    page.figures(*sweep_figures(problem.study, sweep))
    _add(page, sweep_table(problem.study, sweep))
    return page


def _opened(problem: Problem, method: str, state: str) -> Page:
    how = f"{problem.study.path.name}, method {method}, seed {problem.seed}"
    return Page(problem.study.name, f"{how}, at {state}" if state else how)


def _verdict(page: Page, converged: bool, warnings: Sequence[str]) -> None:
    if not converged:
        page.notice("The analysis did not converge. Do not rely on these figures.", "bad")
    for warning in warnings[:_SHOWN_WARNINGS]:
        page.notice(warning)
    if len(warnings) > _SHOWN_WARNINGS:
        page.notice(f"There are {len(warnings) - _SHOWN_WARNINGS} more warnings: --json has all.")


def _add(page: Page, table: Table) -> None:
    page.heading(table.title)
    page.table(table.header, table.rows)
