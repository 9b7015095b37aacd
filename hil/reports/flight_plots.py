"""The true flight, and the separation within it."""

from collections.abc import Mapping

import numpy as np
from bokeh.models import Range1d, Row
from bokeh.plotting import figure

from ground.report.style import BLUE, GREY, INK, ORANGE, RED, new_figure
from hil.reports.series import decimate
from hil.rig.trace import Trace
from sims.separation.record import Separation

_PLOTS_PER_ROW = 3
_BODIES = {"lower stage": GREY, "upper stage": BLUE, "nozzle": ORANGE}


def state_plots(trace: Trace, units: Mapping[str, str], span: Range1d) -> list[Row]:
    """Rows of small plots, one for each field that the pack reads."""
    plots = []
    for name, unit in units.items():
        values = np.array([frame.state.get(name, np.nan) for frame in trace.frames])
        title = f"{name} ({unit})" if unit else name
        plot = new_figure(title, "time (s)", "", height=180, x_range=span)
        plot.update(toolbar_location=None, min_border_left=52)
        rows = decimate(values)
        plot.line(trace.times[rows], values[rows], color=INK, line_width=1.5)
        plots.append(plot)
    across = 2 if len(plots) == _PLOTS_PER_ROW + 1 else _PLOTS_PER_ROW
    starts = range(0, len(plots), across)
    return [Row(children=plots[i : i + across], sizing_mode="stretch_width") for i in starts]


def clearance_plot(separation: Separation) -> figure:
    title = "Clearance between nozzle and interstage"
    plot = new_figure(title, "time from release (s)", "clearance (mm)")
    plot.line(separation.times, 1e3 * separation.clearances, color=BLUE, line_width=2)
    least = 1e3 * separation.least_clearance
    label = f"least: {least:.0f} mm at {separation.time_of_least:.3f} s"
    plot.scatter([separation.time_of_least], [least], color=RED, size=9, legend_label=label)
    plot.y_range.start = min(0.0, 1.2 * least)
    return plot


def bodies_plot(separation: Separation, close_up: bool) -> figure:
    """Both stages to scale, or the nozzle as it leaves the interstage."""
    title = "The nozzle at its closest" if close_up else "The two stages at their closest"
    plot = new_figure(title, "along (m)", "across (m)", match_aspect=True)
    plot.update(height=320 if close_up else 230)
    drawn = {}
    for name, colour in _BODIES.items():
        along, across = separation.outlines[name].T
        fill = plot.patch(along, across, color=colour, alpha=0.15, line_alpha=0)
        wall = plot.line(along, across, color=colour, line_width=2.5, legend_label=name)
        drawn[name] = [fill, wall]
    if close_up:
        along = separation.outlines["nozzle"][:, 0]
        reach = 1.15 * np.abs(separation.outlines["lower stage"][:, 1]).max()
        frame = plot.scatter([along.min() - 0.5, along.max() + 0.3], [-reach, reach], alpha=0)
        plot.x_range.renderers = plot.y_range.renderers = [frame]
    return plot
