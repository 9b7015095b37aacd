"""A quantity over two state fields, as coloured cells."""

from collections.abc import Mapping, Sequence

import numpy as np
from bokeh.models import ColorBar, HoverTool, LinearColorMapper
from bokeh.palettes import RdYlBu11
from bokeh.plotting import figure

from ground.analysis.summary import labelled
from ground.arrays import Array
from ground.report.style import GREY, INK, escape_tex, new_figure
from ground.study import Study
from ground.study.scaled import ScaledStudy


def axis_label(study: Study, name: str) -> str:
    """A channel is trained and plotted on a logarithm-like scale of any rainflow field."""
    knee = next(field.knee for field in study.fields if field.name == name)
    return (
        f"asinh({name} / {knee:.3g})"
        if knee and isinstance(study, ScaledStudy)
        else labelled(study, name)
    )


def state_map(
    study: Study,
    axes: Mapping[str, Array],
    name: str,
    values: Array,
    palette: Sequence[str],
    ends: tuple[float, float],
) -> figure:
    """`values` has the second field varying fastest. NaN is grey."""
    first, second = axes.values()
    plot = new_figure(name, *(axis_label(study, field) for field in axes), height=460)
    plot.x_range.range_padding = plot.y_range.range_padding = 0
    colours = LinearColorMapper(palette=palette, low=ends[0], high=ends[1], nan_color=GREY)
    left, right = (np.repeat(edge, len(second)) for edge in _cell_edges(first))
    bottom, top = (np.tile(edge, len(first)) for edge in _cell_edges(second))
    cells = plot.rect(
        *("across", "up", "width", "height"),
        source={"x": np.repeat(first, len(second)), "y": np.tile(second, len(first))}
        | {"value": values, "across": (left + right) / 2, "width": right - left}
        | {"up": (bottom + top) / 2, "height": top - bottom},
        fill_color={"field": "value", "transform": colours},
        line_color=None,
        dilate=True,
    )
    plot.add_layout(ColorBar(color_mapper=colours, title=escape_tex(name), width=14), "right")
    plot.add_tools(HoverTool(renderers=[cells], tooltips="@x, @y: @value{0.000}"))
    return plot


def index_map(study: Study, axes: Mapping[str, Array], name: str, values: Array) -> figure:
    """β or η in the colours of the band, with the alarm thresholds as contours."""
    plot = state_map(study, axes, name, values, RdYlBu11[::-1], study.monitor.band)
    first, second = axes.values()
    z = np.ma.masked_invalid(values.reshape(len(first), len(second)).T)
    for label, dash in (("caution", "dashed"), ("warning", "solid")):
        level = getattr(study.monitor, label)
        if z.count() and z.min() < level < z.max():
            plot.contour(first, second, z, [level], line_color=INK, line_width=2, line_dash=dash)
            legend = f"{label}, {level:g}"  # on a line of no length, since a contour has no entry
            plot.line(first[[0, 0]], second[[0, 0]], color=INK, line_dash=dash, legend_label=legend)
    return plot


def _cell_edges(values: Array) -> tuple[Array, Array]:
    """Halfway to each neighbour, since a discrete field's values are not evenly spaced."""
    half = np.pad(np.diff(values), 1, mode="edge") / 2
    return values - half[:-1], values + half[1:]
