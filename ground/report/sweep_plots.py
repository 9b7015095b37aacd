"""Reliability over one or two state fields."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import HoverTool
from bokeh.plotting import figure
from scipy import special

from ground.analysis.summary import labelled
from ground.analysis.sweep import Sweep
from ground.arrays import Array
from ground.report.maps import index_map
from ground.report.style import BLUE, INK, ORANGE, RED, new_figure
from ground.study import Study


def sweep_figures(study: Study, sweep: Sweep) -> list[figure]:
    if not study.random:
        eta = np.array([result.eta for result in sweep.results], dtype=float)
        if len(sweep.axes) == 2:
            return [_map(study, sweep, "η", eta)]
        plot = _curve(study, sweep, "Convex index η", eta)
        _level(plot, sweep, 1.0, "safe above η = 1", RED)
        return [plot]
    rows = [(result.pf, result.pf_lower, result.pf_upper) for result in sweep.results]
    pf, lower, upper = (np.array(column, dtype=float) for column in zip(*rows, strict=True))
    lower, upper = np.where(np.isnan(lower), pf, lower), np.where(np.isnan(upper), pf, upper)
    indices = -special.ndtri([pf, upper, lower])
    beta, least, most = np.where(np.isfinite(indices), indices, np.nan)
    if len(sweep.axes) == 2:
        bounded = [_map(study, sweep, "Lowest β", least)] if (lower < upper).any() else []
        return [_map(study, sweep, "β", beta), *bounded]
    index = _curve(study, sweep, "Reliability index β", beta, (least, most))
    _level(index, sweep, study.monitor.caution, "caution", ORANGE)
    _level(index, sweep, study.monitor.warning, "warning", RED)
    return [_curve(study, sweep, "Reliability, 1 − pf", 1 - pf, (1 - upper, 1 - lower)), index]


def _curve(
    study: Study, sweep: Sweep, name: str, values: Array, band: Sequence[Array] = ()
) -> figure:
    """With a `band`, its lower and upper edge. An upper edge that is unknown is left open."""
    axis = sweep.axes[0]
    x = np.array(axis.values)
    plot = new_figure(name, labelled(study, axis.field), name, height=380)
    if band and not np.array_equal(band[0], band[1], equal_nan=True):
        low, high = band
        known = np.isfinite(low)
        top = np.where(np.isnan(high), np.nanmax([*low, *high, 0]), high)
        plot.varea(x[known], low[known], top[known], color=BLUE, alpha=0.18, legend_label="bounds")
        for edge in band:
            plot.line(x, edge, color=BLUE, alpha=0.6, legend_label="bounds")
    plot.line(x, values, color=BLUE, line_width=2, legend_label="estimate")
    dots = plot.scatter(x, values, color=BLUE, size=5, legend_label="estimate")
    plot.add_tools(HoverTool(renderers=[dots], tooltips="@x{0.[0000]}: @y{0.[000000]}"))
    y = np.where(np.isnan(values), band[0], values) if band else values
    _mark_unconverged(plot, sweep, x, y, size=11, color=RED)
    return plot


def _map(study: Study, sweep: Sweep, name: str, values: Array) -> figure:
    axes = {axis.field: np.array(axis.values) for axis in sweep.axes}
    plot = index_map(study, axes, name, values)
    x, y = np.meshgrid(*axes.values(), indexing="ij")
    _mark_unconverged(plot, sweep, x.ravel(), y.ravel(), size=9, color=INK)
    return plot


def _level(plot: figure, sweep: Sweep, level: float, label: str, colour: str) -> None:
    values = sweep.axes[0].values
    ends = [values[0], values[-1]]
    plot.line(ends, [level, level], color=colour, line_dash="dashed", legend_label=label)


def _mark_unconverged(plot: figure, sweep: Sweep, x: Array, y: Array, **style: object) -> None:
    if rows := [i for i, result in enumerate(sweep.results) if not result.converged]:
        plot.scatter(x[rows], y[rows], marker="x", legend_label="not converged", **style)
