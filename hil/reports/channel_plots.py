"""Plots of what each channel reported, against the true model."""

from collections.abc import Iterator, Sequence

import numpy as np
from bokeh.models import BoxAnnotation, ColumnDataSource, HoverTool, Label, Range1d
from bokeh.plotting import figure
from scipy import special

from ground.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, escape_tex, new_figure
from hil.reports.series import decimate, stretches
from hil.rig.trace import Trace, Track
from hil.scenario.tables import Timed
from hil.verification.reference import Reference
from onboard.estimate import Alarm, Status

_BAR_COLOURS = {"normal": GREEN, "caution": ORANGE, "warning": RED, "unknown": GREY}
_BAR_COLOURS |= {"inactive": "#eef1f4"}
_SILENCE = 0.25  # s without an estimate that is drawn as a gap; shorter ones would only speckle
_TIME = "time (s)"


def alarm_strip(trace: Trace, faults: Sequence[Timed], span: Range1d) -> figure:
    """A row for each channel, coloured by its alarm, under the phases and above the faults."""
    rows = [*map(escape_tex, trace.tracks), *dict.fromkeys(f"fault: {f.kind}" for f in faults)]
    plot = new_figure("", "", "", x_range=span, y_range=(len(rows) - 0.4, -1.5), tools="xpan,reset")
    plot.update(height=92 + 24 * len(rows), outline_line_color=None, title=None)
    plot.yaxis.update(ticker=list(range(len(rows))), major_label_overrides=dict(enumerate(rows)))
    plot.yaxis.update(major_tick_line_color=None, axis_line_color=None)
    plot.yaxis.major_label_text_font_size = "13px"
    plot.ygrid.visible = False
    bars: dict[str, list[tuple[float, float, float]]] = {}
    for row, track in enumerate(trace.tracks.values()):
        for word, start, end in _alarm_bars(trace, track):
            bars.setdefault(word, []).append((row, start, end))
    for fault in faults:
        row = rows.index(f"fault: {fault.kind}")
        bars.setdefault("fault", []).append((row, fault.start, min(fault.end, span.end)))
    for word, colour in (_BAR_COLOURS | {"fault": PURPLE}).items():
        if word in bars:
            y, left, right = np.array(bars[word]).T
            plot.hbar(y=y, left=left, right=right, height=0.7, color=colour, legend_label=word)
    _mark_phases(plot, trace)
    return plot


def _alarm_bars(trace: Trace, track: Track) -> Iterator[tuple[str, float, float]]:
    """Each alarm with its start and end. While the monitor is silent, there is none."""
    alarms = np.where(np.isin(track.alarm, list(Alarm)), track.alarm, Alarm.UNKNOWN)
    codes = np.where(track.status == Status.INACTIVE, len(Alarm), alarms).astype(int)
    ends = np.append(trace.received[1:], trace.times[-1])
    silent = (ends - trace.received > max(_SILENCE, 3 / trace.rate)) & (
        track.status != Status.STALE
    )
    ends = np.where(silent, trace.received + 1 / trace.rate, ends)
    for first, after in stretches(codes + len(_BAR_COLOURS) * (np.cumsum(silent) - silent)):
        yield [*_BAR_COLOURS][codes[first]], trace.received[first], ends[after - 1]


def _mark_phases(plot: figure, trace: Trace) -> None:
    phases = np.array([frame.phase or "" for frame in trace.frames])
    for first, after in list(stretches(phases))[:50]:
        start, end = trace.times[first], trace.times[after - 1]
        if phases[first]:
            style = {"text_font_size": "12px", "text_color": INK, "text_align": "center"}
            plot.add_layout(
                Label(x=(start + end) / 2, y=-0.6, text=escape_tex(phases[first]), **style)
            )
        if first:
            plot.line([start, start], [-0.55, plot.y_range.start], color=INK, line_dash="dotted")


def index_plot(trace: Trace, channel: str, reference: Reference | None) -> figure:
    """The worst-case index with its error bound, the thresholds, and the true model's values."""
    track, times = trace.tracks[channel], trace.state_times
    low, high = track.description["band"]
    lower, upper = track.worst - track.error, track.best + track.error
    true = dict(sorted(reference.values.items())) if reference else {}
    dots = np.clip(list(true.values()), low, high)
    shown = np.concatenate([lower, upper, track.prior, dots, [track.description["warning"]]])
    shown = np.append(shown, track.description["caution"])
    margin = 0.12 * (np.nanmax(shown) - np.nanmin(shown)) + 0.05
    heights = (np.nanmin(shown) - margin, np.nanmax(shown) + margin)
    plot = new_figure(channel, _TIME, track.symbol, height=290, y_range=heights)
    plot.x_range.range_padding = 0.03
    last = max(times[np.isfinite(lower)], default=trace.times[-1])
    _shade_thresholds(plot, track.description["caution"], track.description["warning"], last)

    rows = decimate(lower, upper)
    rows = rows[np.argsort(times[rows], kind="stable")]
    ranged = bool((track.best > track.worst).any())
    for first, after in stretches(np.isfinite(lower[rows])):
        if np.isfinite(lower[(part := rows[first:after])[0]]):
            label = "intervals and error bound" if ranged else "error bound"
            style = {"color": BLUE, "alpha": 0.18, "legend_label": label}
            plot.varea(times[part], lower[part], upper[part], **style)
    source = ColumnDataSource({"x": times[rows], "y": track.worst[rows]})
    label = "monitor, worst case" if ranged else "monitor"
    line = plot.line("x", "y", source=source, color=BLUE, line_width=2, legend_label=label)
    tips = [("time", "@x{0.00} s"), (track.symbol, "@y{0.000}")]
    plot.add_tools(HoverTool(renderers=[line], tooltips=tips, mode="vline"))
    if track.faults:
        dashed = {"color": GREY, "line_width": 2, "line_dash": "dashed"}
        plot.line(times[rows], track.prior[rows], legend_label="prior, without readings", **dashed)
    if true:
        ring = {"size": 7, "fill_color": "white", "line_color": INK, "fill_alpha": 0.7}
        plot.scatter(trace.times[list(true)], dots, legend_label="true model", **ring)
    return plot


def _shade_thresholds(plot: figure, caution: float, warning: float, last: float) -> None:
    for word, colour, edges in (
        ("caution", ORANGE, {"top": caution, "bottom": warning}),
        ("warning", RED, {"top": warning}),
    ):
        shade = {"fill_color": colour, "fill_alpha": 0.09, "line_alpha": 0, "level": "underlay"}
        plot.add_layout(BoxAnnotation(**edges, **shade))
        text = {"text_color": colour, "text_font_size": "11px", "text_baseline": "top"}
        plot.add_layout(Label(x=last, y=edges["top"], text=word, text_align="right", **text))


def error_plot(trace: Trace, channel: str, reference: Reference) -> figure:
    """The monitor less the true model, inside the error bound that the monitor published."""
    track, frames = trace.tracks[channel], np.array(sorted(reference.values))
    reported, bound = (trace.by_frame(column)[frames] for column in (track.worst, track.error))
    true = np.clip([reference.values[frame] for frame in frames], *track.description["band"])
    plot = new_figure(channel, _TIME, f"{track.symbol}, monitor − true", height=240)
    times = trace.times[frames]
    plot.varea(times, -bound, bound, color=BLUE, alpha=0.18, legend_label="published error bound")
    plot.scatter(times, reported - true, color=INK, size=5, legend_label="difference")
    return plot


def mission_plot(trace: Trace, channel: str) -> figure:
    track, times = trace.tracks[channel], trace.state_times
    now, mission = special.ndtr(-track.index), np.where(track.mission > 0, track.mission, np.nan)
    title = f"{channel}: probability of failure"
    plot = new_figure(title, _TIME, "probability", height=260, y_axis_type="log")
    rows = decimate(now, mission)
    plot.line(times[rows], now[rows], color=BLUE, line_width=2, legend_label="in this state")
    label = "at any moment so far (pf_mission)"
    plot.line(times[rows], mission[rows], color=PURPLE, line_width=2, legend_label=label)
    if (track.mission_upper > track.mission).any():
        label, style = "its bound over the intervals", {"color": RED, "line_dash": "dashed"}
        plot.line(times[rows], track.mission_upper[rows], line_width=2, legend_label=label, **style)
    return plot
