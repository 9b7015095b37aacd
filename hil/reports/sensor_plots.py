"""Plots of what a channel learnt from its sensors."""

from collections.abc import Mapping

from bokeh.plotting import figure

from ground.arrays import Array
from ground.report.style import BLUE, GREEN, ORANGE, PURPLE, RED, escape_tex, new_figure
from hil.reports.series import decimate
from hil.rig.trace import Trace

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED)
_DASHES = ("solid", "dashed", "dotted", "dashdot")


def narrowing_plot(trace: Trace, channel: str) -> figure:
    track = trace.tracks[channel]
    priors = track.description["variables"]
    shares = {name: std / priors[name]["std"] for name, (_, std) in track.variables.items()}
    return _shares_plot(trace, f"{channel}: variables", "std, as a share of the prior's", shares)


def fault_plot(trace: Trace, channel: str) -> figure:
    faults = trace.tracks[channel].faults
    return _shares_plot(trace, f"{channel}: sensors", "probability of a fault", faults)


def _shares_plot(trace: Trace, title: str, label: str, columns: Mapping[str, Array]) -> figure:
    plot = new_figure(title, "time (s)", label, height=240, y_range=(-0.05, 1.1))
    for i, (name, column) in enumerate(columns.items()):
        rows, (turn, colour) = decimate(column), divmod(i, len(_COLOURS))
        style = {"color": _COLOURS[colour], "line_dash": _DASHES[turn % len(_DASHES)]}
        times = trace.state_times[rows]
        plot.line(times, column[rows], line_width=2, legend_label=escape_tex(name), **style)
    return plot
