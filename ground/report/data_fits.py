"""The variables that are fitted to data: a table of the fits, and a probability plot of each."""

import numpy as np
from bokeh.plotting import figure
from scipy import special

from ground.analysis.summary import labelled
from ground.report.page import ColouredCell, Page
from ground.report.style import BLUE, GREY, INK, new_figure
from ground.study import Study
from ground.study.predictive import Fit

_REACH = 4.0  # of the plot, in z
_TAIL = 3.0  # the z at which the table compares the two laws
_HEADER = ("variable", "family", "results", "mean", "std", "best fit", "predictive", "misfit")


def add_fits(page: Page, study: Study) -> None:
    if not study.fits:
        return
    labels = {labelled(study, name): fit for name, fit in study.fits.items()}
    page.heading("Fits to data")
    page.table(_HEADER, [_row(label, fit) for label, fit in labels.items()])
    page.text(
        f"The mean and std are the results'. Each law's range is from z = −{_TAIL:g} to {_TAIL:g}, "
        "before any truncation. The analysis uses the predictive law, whose tails are wider "
        "because the sample is finite. The misfit is the Anderson-Darling statistic."
    )
    page.figures(*(_probability_plot(label, fit) for label, fit in labels.items()))


def _row(label: str, fit: Fit) -> list[object]:
    values = np.array(fit.coupons.values)
    ends = (law.from_normal([-_TAIL, _TAIL]) for law in (fit.best, fit.predictive))
    statistic, limit = fit.misfit
    misfit = f"{statistic:.2f} (limit {limit:.2f})"
    return [
        *(
            label,
            fit.family,
            f"{len(values):,}",
            f"{values.mean():.5g}",
            f"{values.std(ddof=1):.4g}",
        ),
        *(f"{low:.5g} to {high:.5g}" for low, high in ends),
        ColouredCell(misfit, "caution") if statistic > limit else misfit,
    ]


def _probability_plot(label: str, fit: Fit) -> figure:
    """Each result at Blom's position, Φ(z) = (rank − 3/8) / (n + 1/4), with the two laws."""
    values, z = np.array(fit.coupons.values), np.linspace(-_REACH, _REACH, 161)
    positions = special.ndtri((np.arange(1, len(values) + 1) - 3 / 8) / (len(values) + 1 / 4))
    best = fit.best.from_normal(z)
    low, high = min(best[0], values[0]), max(best[-1], values[-1])
    margin = (high - low) / 3  # a very small sample's predictive law runs off the plot
    title = f"{fit.coupons.column} in {fit.coupons.path.name}"
    edges = (low - margin, high + margin)
    plot = new_figure(title, label, "standard normal z", height=400, x_range=edges)
    predictive = fit.predictive.from_normal(z).clip(low - 30 * margin, high + 30 * margin)
    plot.line(best, z, color=GREY, line_width=2, line_dash="dashed", legend_label="best fit")
    plot.line(predictive, z, color=BLUE, line_width=2, legend_label="predictive law")
    plot.scatter(values, positions, color=INK, size=6, alpha=0.8, legend_label="results")
    return plot
