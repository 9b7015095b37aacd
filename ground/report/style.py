"""The look that all figures share."""

from typing import Any

from bokeh.models import Legend
from bokeh.plotting import figure

BLUE, ORANGE, GREEN, RED = "#1f66b0", "#d9822b", "#2b8a57", "#c4372f"
PURPLE, TEAL, GREY, INK = "#7b52ab", "#1697a6", "#8a94a0", "#1d2733"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, TEAL, RED, GREY)


def escape_tex(text: str) -> str:
    """A label that Bokeh will not read as TeX."""
    return text.replace("$$", "$\u200b$").replace("\\", "\\\u200b")


def new_figure(title: str, x_label: str, y_label: str, **options: Any) -> figure:
    """An empty figure, with its legend below the axes. `options` go to Bokeh's `figure`."""
    defaults = {
        "height": 320,
        "sizing_mode": "stretch_width",
        "tools": "pan,box_zoom,wheel_zoom,reset,save",
    }
    plot = figure(
        title=escape_tex(title),
        x_axis_label=escape_tex(x_label),
        y_axis_label=escape_tex(y_label),
        **(defaults | options),
    )
    plot.toolbar.update(logo=None, autohide=True)
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_line_color = GREY
    plot.axis.minor_tick_line_color = None
    plot.grid.grid_line_color = "#e9ecf0"
    legend = Legend(
        orientation="horizontal", click_policy="hide", border_line_color=None, padding=0, spacing=12
    )
    plot.add_layout(legend, "below")
    return plot
