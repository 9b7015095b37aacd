"""The page of `life --report`."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import NumeralTickFormatter
from bokeh.plotting import figure

from ground.analysis import life_summary
from ground.analysis.life import Life
from ground.report.page import Page
from ground.report.style import BLUE, INK, ORANGE, RED, new_figure

_ROWS = 200  # the latest lines of the ledger that the page lists


def life_page(title: str, subtitle: str, lives: Sequence[Life]) -> Page:
    page = Page(title, subtitle)
    for life in lives:
        page.heading(life.channel)
        page.facts(life_summary.headline(life))
        for warning in life.warnings:
            page.notice(f"{warning[0].upper()}{warning[1:]}.")
        page.text(" ".join(life_summary.basis(life)))
        page.figures(_index_plot(life), *(_damage_plot(life, name) for name in life.damage))
        header, rows = life_summary.table(life)
        if len(rows) > _ROWS:
            page.text(f"The latest {_ROWS} of the ledger's {len(rows):,} lines:")
        if rows:
            page.table(header, reversed(rows[-_ROWS:]))
    return page


def _index_plot(life: Life) -> figure | None:
    if not life.future:
        return None
    symbol = life_summary.symbol(life)
    plot = _against_flights(f"{symbol} against flights", symbol)
    flown, past = [line.flights for line in life.lines], [line.after.value for line in life.lines]
    plot.line(flown, past, color=BLUE, line_width=2, legend_label="flown")
    plot.scatter([life.flights], [life.now.value], color=BLUE, size=8, legend_label="flown")
    ahead = life.flights + np.array([flights for flights, _ in life.future])
    values = [index.value for _, index in life.future]
    plot.line(ahead, values, color=BLUE, line_width=2, line_dash="dashed", legend_label="forecast")
    for (level, left), colour in zip(life.remaining.items(), (ORANGE, RED), strict=True):
        plot.line([0, ahead[-1]], [left.threshold] * 2, color=colour, legend_label=level)
        if left.flights and not left.at_least:
            crossing = [life.flights + left.flights], [left.threshold]
            plot.scatter(*crossing, color=colour, size=8, legend_label=level)
    return plot


def _damage_plot(life: Life, name: str) -> figure | None:
    if not life.usage:
        return None
    plot = _against_flights("Damage of each flight", name)
    for label, colour, missed in (("all seen", BLUE, False), ("partly unseen", ORANGE, True)):
        lines = [x for x in life.lines if x.is_flight and (name in x.entry.unseen_s) == missed]
        if lines:
            added = [line.entry.damage.get(name, 0.0) for line in lines]
            plot.vbar([x.flights for x in lines], 0.8, added, color=colour, legend_label=label)
    recent = [life.flights - life.usage.flights + 0.5, life.flights + 0.5]
    usage = [life.usage.damage[name]] * 2
    plot.line(recent, usage, color=INK, line_width=2, legend_label="recent usage")
    plot.y_range.start = 0
    return plot


def _against_flights(title: str, y_label: str) -> figure:
    plot = new_figure(title, "flights", y_label)
    plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
    plot.xaxis.ticker.min_interval = 1
    return plot
