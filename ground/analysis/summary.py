"""A result as text, the same on the terminal and in the report."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ground.analysis.sweep import Sweep
from ground.problem.result import Analysis
from ground.study import Study

_POINTS, _VARIABLES = 4, 12


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]


def headline(analysis: Analysis) -> dict[str, str]:
    """The figures that apply, under the names that the JSON gives them."""
    keys = ("pf", "beta", "cov", "pf_lower", "pf_upper", "beta_lower", "beta_upper", "eta")
    values = {key: value for key in keys if (value := getattr(analysis, key)) is not None}
    return {key: _figure(key, value) for key, value in values.items() if math.isfinite(value)}


def state_text(study: Study, state: Mapping[str, float]) -> str:
    return ", ".join(f"{n} = {v:g} {study.state[n].unit}".strip() for n, v in state.items())


def labelled(study: Study, name: str) -> str:
    """A variable, a parameter of one or a state field, with its unit."""
    owner, _, parameter = name.partition(".")
    described = study.variables.get(owner) or study.state.get(owner)
    return (
        f"{name} ({described.unit})"
        if described and described.unit and parameter != "cov"
        else name
    )


def tables(study: Study, analysis: Analysis) -> list[Table]:
    cases = {"at pf_lower": analysis.best_case, "at pf_upper": analysis.worst_case}
    cases = {label: case for label, case in cases.items() if case}
    modes = analysis.modes if len(study.modes) > 1 else {}
    index = "beta" if study.random else "eta"
    found = [
        Table(
            "Modes",
            ["mode", index],
            [[name, f"{mode[index]:.4f}"] for name, mode in modes.items() if index in mode],
        ),
        Table(
            "Intervals",
            ["interval", *cases],
            [
                [labelled(study, name), *(f"{case[name]:.5g}" for case in cases.values())]
                for name in next(iter(cases.values()), {})
            ],
        ),
        _variables(study, analysis),
        Table(
            "Details",
            ["figure", "value"],
            [[name, f"{value:.5g}"] for name, value in analysis.details.items()],
        ),
    ]
    return [table for table in found if table.rows]


def sweep_table(study: Study, sweep: Sweep) -> Table:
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
    return Table(
        "States", [*(labelled(study, a.field) for a in sweep.axes), *shown, "converged"], rows
    )


def _variables(study: Study, analysis: Analysis) -> Table:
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
        betas = [f"{point.beta:.4f}" for point in points if point.beta is not None]
        rows += [["(mode)", "", *(p.mode for p in points)]] + [["(beta)", "", *betas]] * bool(betas)
    cut = len(names) < len(every) or len(points) < len(analysis.design_points)
    title = "Importance and design points" if points else "Importance"
    header = ["variable", "importance", *(f"point {i + 1}" for i in range(len(points)))]
    return Table(title + (" (the first few: --json has all)" if cut else ""), header, rows)


def _figure(key: str, value: float) -> str:
    if key == "cov":
        return f"{100 * value:.2g}%" if value < 1 else f"{value:.0%}"
    if not key.startswith("pf"):
        return f"{value:.4f}"
    if 0.9999 < value < 1:
        return f"1 - {1 - value:.3e}"
    return f"{value:.4e}" if 0 < value < 0.01 else f"{value:.5g}"
