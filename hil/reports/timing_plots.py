"""Latency against the budget and the deadline."""

import numpy as np
from bokeh.models import Range1d
from bokeh.plotting import figure

from ground.arrays import Array
from ground.report.style import BLUE, RED, TEAL, new_figure
from hil.reports.series import decimate
from hil.reports.summary import LatencySummary
from hil.rig.trace import Trace

_SHARES = {1: "0", 2: "50%", 10: "90%", 100: "99%", 1000: "99.9%", 10_000: "99.99%"}


def latency_plot(trace: Trace, timing: LatencySummary, span: Range1d) -> figure:
    plot = _axes("Latency through the flight", "time (s)", timing, x_range=span)
    for label, colour, times, values in _series(trace):
        rows = decimate(np.where(np.isfinite(values), values, np.nan))
        plot.scatter(times[rows], values[rows], color=colour, size=2.5, legend_label=label)
    due, trips = trace.round_trips()
    if (silent := due[np.isinf(trips)]).size:
        silent = silent[decimate(silent)]
        height = np.full(silent.size, timing.deadline_us)
        plot.scatter(silent, height, marker="x", color=RED, size=7, legend_label="no answer")
    return plot


def percentile_plot(trace: Trace, timing: LatencySummary) -> figure:
    plot = _axes("Latency by percentile", "share of states", timing, x_axis_type="log")
    plot.xaxis.update(ticker=list(_SHARES), major_label_overrides=_SHARES)
    for label, colour, _, values in _series(trace):
        if values.size:
            beyond = np.unique(np.geomspace(1, values.size, 300).round().astype(int))
            ordered = np.sort(values)[values.size - beyond]
            plot.line(values.size / beyond, ordered, color=colour, line_width=2, legend_label=label)
    return plot


def _series(trace: Trace) -> list[tuple[str, str, Array, Array]]:
    due, trips = trace.round_trips()
    answered = trace.answered_frame >= 0
    return [
        ("round trip", BLUE, due, 1e6 * trips),
        ("compute", TEAL, trace.state_times[answered], trace.compute_us[answered]),
    ]


def _axes(title: str, x_label: str, timing: LatencySummary, **options: object) -> figure:
    limits = {"budget": (timing.budget_us, TEAL), "deadline": (timing.deadline_us, BLUE)}
    highest = max(timing.budget_us, timing.deadline_us, timing.round_trip_us.get("max", 0))
    heights = (min(timing.compute_us.get("p50", 10), timing.deadline_us) / 4 or 1, 2.5 * highest)
    plot = new_figure(title, x_label, "µs", y_axis_type="log", y_range=heights, **options)
    for word, (limit, colour) in limits.items():
        plot.hspan(y=[limit], line_color=colour, line_dash="dashed", legend_label=word)
    return plot
