"""A trained channel over its envelope, and the calls that it rests on."""

import itertools

import numpy as np
from bokeh.palettes import Oranges9
from bokeh.plotting import figure

from ground.arrays import Array
from ground.report.maps import axis_label, index_map, state_map
from ground.report.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, new_figure
from ground.training.calls import Purpose
from ground.training.residuals import Residuals
from ground.training.trained import TIGHT, Trained

_CELLS, _DEPTH = 48, 16  # along a plotted field, and states of the other fields behind each cell
_MOST_PAIRS = 3
_COLOURS = {
    Purpose.EXPLORATION: GREY,
    Purpose.LEARNING: BLUE,
    Purpose.OUTLINE: PURPLE,
    Purpose.VERIFICATION: GREEN,
}


def plotted_fields(trained: Trained) -> list[tuple[int, ...]]:
    """Pairs of the fields that outline what is withheld, or else move the index most."""
    space, states = trained.verified.model.space, trained.states[:512]
    index, bound = trained.published(states)
    effects = []
    for axis in range(states.shape[1]):
        moved = states.copy()
        moved[:, axis] = states[::-1, axis]
        other, other_bound = trained.published(moved)
        withholds = (bound >= trained.spec.error_limit) != (other_bound >= trained.spec.error_limit)
        effects.append(np.abs(other - index).mean() + 1e3 * withholds.mean())
    leading = np.argsort(effects)[::-1][:_MOST_PAIRS].tolist()
    if len(space.study.state) < 2:
        return [tuple(leading)] * len(leading)
    return list(itertools.combinations(leading, 2))


def envelope_figures(trained: Trained, fields: tuple[int, ...]) -> list[figure]:
    """The lowest index and the widest bound over the fields that are not plotted."""
    space, name = trained.verified.model.space, "β" if trained.spec.index == "beta" else "η"
    study, cells = space.study, _CELLS ** (3 - len(fields)) // (1 if fields[1:] else 6)
    chosen = [list(study.state.items())[axis] for axis in fields]
    axes = {
        key: np.array(f.values or np.linspace(f.range[0], f.range[1], cells)) for key, f in chosen
    }
    others = space.states(_DEPTH, np.random.default_rng(0), overhang=0.3)
    others = others[: 1 if len(fields) == len(study.state) else None]
    grid = np.array(list(itertools.product(*axes.values())))
    states = np.tile(others, (len(grid), 1, 1))
    states[:, :, fields] = grid[:, None]
    index, bound = (v.reshape(len(grid), -1) for v in trained.published(np.vstack(list(states))))
    index, bound = index.min(axis=1), bound.max(axis=1)
    index, bound = (np.where(bound < trained.spec.error_limit, v, np.nan) for v in (index, bound))
    tight = TIGHT * study.training.tolerance
    if len(fields) == 2:
        bounds = state_map(study, axes, "Error bound", bound, Oranges9[::-1], (0, 1.125 * tight))
        return [index_map(study, axes, name, index), bounds]
    ((key, x),) = axes.items()
    plots = [new_figure(title, axis_label(study, key), title) for title in (name, "Error bound")]
    for plot, values in zip(plots, (index, bound), strict=True):
        draw = plot.scatter if study.state[key].values else plot.line
        draw(x, values, color=BLUE, line_width=2)
    levels = [
        (0, study.monitor.caution, "caution", ORANGE),
        (0, study.monitor.warning, "warning", RED),
    ]
    for which, level, label, colour in [*levels, (1, tight, "twice the tolerance", RED)]:
        plots[which].line(
            x[[0, -1]], [level] * 2, color=colour, line_dash="dashed", legend_label=label
        )
    return plots


def calls_figure(trained: Trained, residuals: Residuals, fields: tuple[int, ...]) -> figure:
    """Over two fields, or over one and the distance from the origin."""
    space, calls = trained.verified.model.space, trained.verified.calls
    labels = [axis_label(space.study, list(space.study.state)[axis]) for axis in fields]
    columns = [space.state_of(calls.points)[:, axis] for axis in fields]
    if not fields:
        labels, columns = ["call"], [np.arange(1.0, len(calls) + 1)]
    if len(columns) == 1:
        labels, columns = (
            [*labels, "distance from the origin"],
            [*columns, space.radius(calls.points)],
        )
    plot = new_figure("Where the calls went", *labels, height=420)
    _by_purpose(plot, trained, residuals, *columns)
    if (failed := ~calls.answered).any():
        plot.scatter(*(c[failed] for c in columns), marker="x", color=INK, legend_label="no answer")
    return plot


def prediction_figure(trained: Trained, residuals: Residuals) -> figure:
    """Each call's lowest margin, against what the surrogate predicts without that call."""
    reach = max(np.abs(trained.spec.settings.band)) + 2
    true, predicted = (
        m.min(axis=1).clip(-reach, reach) for m in (residuals.true, residuals.predicted)
    )
    plot = new_figure("Predicted against true", "true margin", "predicted margin", height=420)
    plot.line([-reach, reach], [-reach, reach], color=INK, alpha=0.4)
    _by_purpose(plot, trained, residuals, true, predicted)
    return plot


def checks_figure(trained: Trained) -> figure:
    """Each verification check's error, against the bound that the pack publishes at its state."""
    checks = trained.verified.verification
    bound = trained.published(checks.states)[1]
    errors, shown = checks.errors + checks.data_errors, bound < trained.spec.error_limit
    top = float(bound.max(where=shown, initial=1e-6))
    plot = new_figure("Checks against the bound", "published bound", "measured error", height=320)
    plot.line([0, top], [0, top], color=RED, line_dash="dashed", legend_label="the bound")
    plot.scatter(bound[shown], errors[shown], color=GREEN, size=4, legend_label="checks")
    return plot


def _by_purpose(plot: figure, trained: Trained, residuals: Residuals, x: Array, y: Array) -> None:
    calls = trained.verified.calls
    for purpose, colour in _COLOURS.items():
        if (rows := calls.made_for(purpose) & calls.answered).any():
            label = purpose.name.lower()
            plot.scatter(x[rows], y[rows], color=colour, size=4, alpha=0.6, legend_label=label)
    if (rows := residuals.severe).any():
        style = {"line_color": RED, "fill_color": None, "size": 8}
        plot.scatter(x[rows], y[rows], legend_label="contradicts", **style)
