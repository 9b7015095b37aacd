"""A result as text, the same on the terminal and in the report."""

from collections.abc import Mapping
from dataclasses import dataclass

from ground.analysis.sweep import Sweep
from ground.problem.result import Analysis
from ground.study import Study

_POINTS, _VARIABLES = 4, 12  # the most that are shown, so that a table fits a terminal


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]


def headline(analysis: Analysis) -> dict[str, str]:
    """The figures that apply, under the names that the JSON gives them."""
    return {key: _formatted(key, value) for key, value in analysis.figures.items()}


def state_text(study: Study, state: Mapping[str, float]) -> str:
    return ", ".join(f"{n} = {v:g} {study.state[n].unit}".strip() for n, v in state.items())


def labelled(study: Study, name: str) -> str:
    """A variable, a parameter of one or a state field, with its unit."""
    owner, _, parameter = name.partition(".")
    described = study.variables.get(owner) or study.state.get(owner)
    unit = described.unit if described and parameter != "cov" else ""
    return f"{name} ({unit})" if unit else name


def tables(study: Study, analysis: Analysis) -> list[TextTable]:
    cases = {"at pf_lower": analysis.best_case, "at pf_upper": analysis.worst_case}
    cases = {label: case for label, case in cases.items() if case}
    modes = analysis.modes if len(study.modes) > 1 else {}
    kind = "mode" if all(len(members) == 1 for members in study.cut_sets) else "cut set"
    index = "beta" if study.random else "eta"
    indices = [[name, f"{mode[index]:.4f}"] for name, mode in modes.items() if index in mode]
    intervals = [
        [labelled(study, name), *(f"{case[name]:.5g}" for case in cases.values())]
        for name in analysis.best_case or analysis.worst_case
    ]
    details = [[name, f"{value:.5g}"] for name, value in analysis.details.items()]
    learnt = [
        [labelled(study, name), f"{found['mean']:.5g}", f"{found['std']:.3g}"]
        for name, found in analysis.variables.items()
    ]
    faults = [[name, f"{found['fault']:.2%}"] for name, found in analysis.sensors.items()]
    found = [
        TextTable("Variables, given the readings", ["variable", "mean", "std"], learnt),
        TextTable("Sensors", ["sensor", "probability of a fault"], faults),
        TextTable(f"{kind.capitalize()}s", [kind, index], indices),
        TextTable("Intervals", ["interval", *cases], intervals),
        _variables(study, analysis),
        TextTable("Details", ["figure", "value"], details),
    ]
    return [table for table in found if table.rows]


def sweep_table(study: Study, sweep: Sweep) -> TextTable:
    figures = [headline(result) for result in sweep.results]
    keys = ("pf", "beta", "cov", "pf_lower", "pf_upper", "eta")
    shown = [key for key in keys if any(key in row for row in figures)]
    rows = [
        [
            *(f"{result.state[axis.field]:g}" for axis in sweep.axes),
            *(row.get(key, "-") for key in shown),
            "yes" if result.converged else "NO",
        ]
        for result, row in zip(sweep.results, figures, strict=True)
    ]
    fields = [labelled(study, axis.field) for axis in sweep.axes]
    return TextTable("States", [*fields, *shown, "converged"], rows)


def _variables(study: Study, analysis: Analysis) -> TextTable:
    """Importance factors beside the design points, the variables that matter most first."""
    points, shares = analysis.design_points[:_POINTS], analysis.importance
    every = list(dict.fromkeys([*shares, *(name for point in points for name in point.x)]))
    names = sorted(every, key=lambda name: -shares.get(name, 0))[:_VARIABLES]
    rows = [
        [
            labelled(study, name),
            f"{shares[name]:.1%}" if name in shares else "",
            *(f"{point.x[name]:.5g}" if name in point.x else "" for point in points),
        ]
        for name in names
    ]
    if points:
        rows.append(["(mode)", "", *(point.mode for point in points)])
    if betas := [f"{point.beta:.4f}" for point in points if point.beta is not None]:
        rows.append(["(beta)", "", *betas])
    cut = len(names) < len(every) or len(points) < len(analysis.design_points)
    title = "Importance and design points" if points else "Importance"
    header = ["variable", "importance", *(f"point {i + 1}" for i in range(len(points)))]
    return TextTable(title + (" (the first few: --json has all)" if cut else ""), header, rows)


def _formatted(key: str, value: float) -> str:
    if key == "cov":
        return f"{100 * value:.2g}%" if value < 1 else f"{value:.0%}"
    if not key.startswith("pf"):
        return f"{value:.4f}"
    if 0.9999 < value < 1:
        return f"1 - {1 - value:.3e}"
    return f"{value:.4e}" if 0 < value < 0.01 else f"{value:.5g}"
