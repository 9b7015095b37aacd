"""An analysis's convergence, importance factors and failure probability against time."""

from collections.abc import Mapping

import numpy as np
from bokeh.models import FactorRange, NumeralTickFormatter
from bokeh.plotting import figure

from ground.problem.result import Analysis, Timeline
from ground.report.style import BLUE, GREY, ORANGE, escape_tex, new_figure

_BARS = 15  # in the chart of importance; the last one sums the rest


def convergence(analysis: Analysis) -> figure | None:
    convex = analysis.eta is not None
    steps = [s for s in analysis.history if np.isfinite(s.value) and (convex or s.value > 0)]
    if len(steps) < 2:
        return None
    calls, values = [step.calls for step in steps], np.array([step.value for step in steps])
    lower = np.array([step.value if step.lower is None else step.lower for step in steps])
    upper = np.array([step.value if step.upper is None else step.upper for step in steps])
    if not convex:
        lower, upper = np.maximum(lower, values.min() / 10), np.minimum(upper, values.max() * 10)
    scale = "log" if not convex and upper.max() > 20 * lower.min() else "linear"
    plot = new_figure("Convergence", "model calls", "η" if convex else "pf", y_axis_type=scale)
    plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
    if (upper > lower).any():
        plot.varea(calls, lower, upper, color=BLUE, alpha=0.18, legend_label="uncertainty")
    plot.line(calls, values, color=BLUE, line_width=2, legend_label="estimate")
    plot.scatter(calls, values, color=BLUE, size=4, legend_label="estimate")
    plot.line([calls[0], calls[-1]], [values[-1]] * 2, color=GREY, line_dash="dashed")
    return plot


def importance(shares: Mapping[str, float]) -> figure | None:
    if not shares:
        return None
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    if len(rest := ranked[_BARS - 1 :]) > 1:
        ranked[_BARS - 1 :] = [(f"{len(rest)} others", sum(share for _, share in rest))]
    names = [escape_tex(name) for name, _ in reversed(ranked)]
    plot = new_figure("Importance factors", "share", "", y_range=FactorRange(*names))
    plot.hbar(y=names, right=[share for _, share in reversed(ranked)], height=0.6, color=BLUE)
    plot.x_range.start = 0
    plot.xaxis.formatter = NumeralTickFormatter(format="0%")
    plot.ygrid.visible = False
    return plot


def against_time(timeline: Timeline, name: str) -> figure:
    plot = new_figure("Failure probability against time", name, "pf")
    times = list(timeline.times)
    plot.line(times, timeline.cumulative, color=BLUE, line_width=2, legend_label="up to then")
    plot.line(times, timeline.instant, color=ORANGE, line_width=2, legend_label="at that time")
    if len(times) <= 101:
        plot.scatter(times, timeline.instant, color=ORANGE, size=4, legend_label="at that time")
    return plot
