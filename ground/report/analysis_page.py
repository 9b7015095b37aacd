"""The pages that `analyze --report` writes."""

from ground.analysis.summary import headline, state_text, sweep_table, tables
from ground.analysis.sweep import Sweep
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.report import curves
from ground.report.data_fits import add_fits
from ground.report.limit_state_plot import limit_state
from ground.report.page import Page
from ground.report.sweep_plots import sweep_figures

_SHOWN_WARNINGS = 12


def result_page(problem: Problem, result: Analysis | Sweep) -> Page:
    """Drawing the limit state of an analysis may call a cheap model again."""
    study = problem.study
    if isinstance(result, Sweep):
        swept = [axis.field for axis in result.axes]
        fixed = {name: value for name, value in problem.state.items() if name not in swept}
        page = _new_page(problem, result, result.results[0].method, state_text(study, fixed))
        page.facts({"states": len(result.results), "model calls": f"{result.calls:,}"})
        page.figures(*sweep_figures(study, result))
        details = [sweep_table(study, result)]
    else:
        page = _new_page(problem, result, result.method, state_text(study, result.state))
        _add_analysis(page, problem, result)
        details = list(tables(study, result))
    for table in details:
        page.heading(table.title)
        page.table(table.header, table.rows)
    add_fits(page, study)
    return page


def _add_analysis(page: Page, problem: Problem, analysis: Analysis) -> None:
    study = problem.study
    page.facts(headline(analysis) | {"model calls": f"{analysis.calls:,}"})
    page.figures(curves.convergence(analysis), curves.importance(analysis.importance))
    section, timeline, time = limit_state(problem, analysis), analysis.timeline, study.time
    page.figures(section, curves.against_time(timeline, time.name) if timeline and time else None)
    if section and (len(study.intervals) if problem.convex else problem.dimension) > 2:
        page.text("The limit state is cut by this plane, and points are projected onto it.")
    if study.intervals and study.random:
        page.text("The plots and design points take each interval at its middle.")


def _new_page(problem: Problem, result: Analysis | Sweep, method: str, state: str) -> Page:
    """The title, and under it whatever casts doubt on the result."""
    how = f"{problem.study.path.name}, method {method}, seed {problem.seed}"
    page = Page(problem.study.name, f"{how}, at {state}" if state else how)
    warnings = list(dict.fromkeys([*problem.study.warnings, *result.warnings]))
    if not result.converged:
        page.notice("The analysis did not converge. Do not rely on these figures.", "bad")
    for warning in warnings[:_SHOWN_WARNINGS]:
        page.notice(warning)
    if len(warnings) > _SHOWN_WARNINGS:
        page.notice(f"There are {len(warnings) - _SHOWN_WARNINGS} more warnings: --json has all.")
    return page
