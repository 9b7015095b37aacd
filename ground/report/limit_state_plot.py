"""The limit state, the samples and the design points, in the plane that shows most of them."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from bokeh.plotting import figure
from scipy import interpolate, spatial

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.reliability.intervals.region import Region
from ground.reliability.limit_state import is_failure
from ground.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, new_figure

_MAX_SAMPLES = 3000  # that are drawn; more would only swell the page
_FINE, _COARSE = 161, 41  # grid points a side for the contour g = 0; coarse if each is a model call


@dataclass(frozen=True, eq=False)
class _View:
    """The plot's plane: two orthonormal directions, of which the second is zero in 1 dimension."""

    basis: Array
    labels: tuple[str, str]
    origin: Array


def limit_state(problem: Problem, analysis: Analysis) -> figure | None:
    size = len(problem.study.intervals) if problem.convex else problem.dimension
    points = np.array([point.u for point in analysis.design_points]).reshape(-1, size)
    if analysis.sample is None and not len(points):
        return None
    view = _convex_view(problem, analysis) if problem.convex else _view(problem, analysis, points)
    rng = np.random.default_rng(0)
    drawn = None if problem.convex else analysis.sample
    sample = drawn.thinned(_MAX_SAMPLES, rng) if drawn else None
    shown = [points[: 1 if problem.convex else 4]]  # what the axes must reach
    if sample and analysis.pf:
        shown.append(sample.failures().resampled(200, rng).u)
    reach = np.abs(np.vstack(shown) @ view.basis).max(initial=0)
    reach = max(1.3 * reach, 1.5) if problem.convex else max(reach + 1, 4)
    edges = (-reach, reach)
    title = "Limit state" + (" and samples" if sample else "")
    plot = new_figure(
        title, *view.labels, x_range=edges, y_range=edges, frame_width=420, frame_height=420
    )
    plot.update(sizing_mode=None, height=None)
    plot.legend.ncols = 3
    _draw_limit_state(plot, problem, analysis, view, reach)
    if problem.convex:
        _draw_bounds(plot, problem, analysis, view)
    elif sample:
        undefined = np.isnan(sample.g)
        kinds = {"safe": (sample.g > 0, GREY), "failed": (sample.g <= 0, RED)}
        for label, (rows, colour) in (kinds | {"undefined": (undefined, ORANGE)}).items():
            if rows.any():
                x, y = (sample.u[rows] @ view.basis).T
                y = y if size > 1 else rng.uniform(-1, 1, len(y))
                plot.scatter(x, y, size=3, color=colour, alpha=0.45, legend_label=label)
    if analysis.training is not None and analysis.training.shape[1] >= size:
        x, y = (analysis.training[:, :size] @ view.basis).T
        plot.scatter(x, y, size=7, marker="square", color=BLUE, legend_label="model calls")
    if len(points):
        x, y = (points[: 1 if problem.convex else None] @ view.basis).T
        style = {"marker": "star", "fill_color": "#ffd23f", "line_color": INK}
        plot.scatter(x, y, size=16, legend_label="design point", **style)
    return plot


def _view(problem: Problem, analysis: Analysis, points: Array) -> _View:
    """The variables' own axes if there are two. Else Gram-Schmidt on the design points, then on
    the principal axes of the failure samples, passing over any nearly parallel to the first."""
    size, origin = problem.dimension, np.zeros(problem.dimension)
    if size <= 2:
        names = [f"{name}, as a standard normal" for name in problem.axes]
        return _View(np.eye(size, 2), (names[0], names[1] if size > 1 else ""), origin)
    candidates = [point for point in points if point.any()][:4]
    if analysis.sample and len((failures := analysis.sample.failures()).g):
        moments = failures.u.T @ (failures.u * failures.weight[:, None])
        candidates += list(np.linalg.eigh(moments)[1].T[::-1][:2])
    basis: list[Array] = []
    for candidate in [*candidates, *np.eye(size)]:
        rest = candidate - sum((candidate @ known) * known for known in basis)
        if len(basis) < 2 and np.linalg.norm(rest) > 0.2 * np.linalg.norm(candidate):
            basis.append(rest / np.linalg.norm(rest))
    first, second = (_axis_label(problem, direction) for direction in basis)
    return _View(np.column_stack(basis), (first, second), origin)


def _axis_label(problem: Problem, direction: Array) -> str:
    order = np.argsort(-np.abs(direction))
    large = [i for i in order[:3] if abs(direction[i]) > 0.05]
    terms = " ".join(f"{direction[i]:+.2f} {problem.axes[i][:20]}" for i in large)
    return terms + (" …" if (direction[large] ** 2).sum() < 0.98 else "")


def _convex_view(problem: Problem, analysis: Analysis) -> _View:
    """The two intervals that matter most, with the others as at the critical point."""
    names = [interval.name for interval in problem.study.intervals]
    points = analysis.design_points
    critical = np.array(points[0].u) if points else np.zeros(len(names))
    shares = [analysis.importance.get(n, abs(u)) for n, u in zip(names, critical, strict=True)]
    axes = np.sort(np.argsort(shares)[-2:])
    basis = np.eye(len(names))[:, axes] @ np.eye(len(axes), 2)
    labels = [f"{names[axis]}, in half-widths from its middle" for axis in axes] + [""]
    return _View(basis, (labels[0], labels[1]), critical - basis @ (critical @ basis))


def _draw_limit_state(
    plot: figure, problem: Problem, analysis: Analysis, view: _View, reach: float
) -> None:
    """g = 0 from the true model where that is cheap, or else from the sample or the tangents."""
    fine = not problem.study.models or _FINE**2 * len(problem.times) < analysis.calls
    side = np.linspace(-reach, reach, _FINE if fine else _COARSE)
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    u, g, label = view.origin + grid @ view.basis.T, None, "g = 0"
    models = problem.study.models.values()
    quick = all(model.python or model.table for model in models)
    if not models or (quick and len(u) * len(problem.times) < 4 * analysis.calls):
        with suppress(BudgetSpent):
            g = problem.g(np.zeros((len(u), 0)), u) if problem.convex else problem.g(u)
    if g is None and analysis.sample and problem.dimension == 2 and not problem.convex:
        with suppress(spatial.QhullError):
            g = interpolate.griddata(analysis.sample.u, analysis.sample.g, u)
    series = all(len(modes) == 1 for modes in problem.cut_sets)
    if g is None and series and not problem.convex:
        tangents = [(p.beta, np.array(p.u)) for p in analysis.design_points if p.beta]
        label = "tangent to g = 0"
        g = np.min([beta - u @ point / beta for beta, point in tangents], 0) if tangents else None
    if g is not None and is_failure(g[np.isfinite(g)]).any() and (g > 0).any():
        z = np.ma.masked_invalid(g.reshape(len(side), len(side)))
        plot.contour(side, side, z, [0.0], line_color=INK, line_width=2)
        plot.contour(side, side, z, [z.min() - 1, 0.0], fill_color=RED, fill_alpha=0.08)
        plot.line([0, 0], [0, 0], color=INK, line_width=2, legend_label=label)


def _draw_bounds(plot: figure, problem: Problem, analysis: Analysis, view: _View) -> None:
    """The outline of the stated bounds, and of their section when scaled to touch g = 0."""
    region = Region.of(problem.study.interval_groups)
    angles = np.linspace(0, 2 * np.pi, 361)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    outlines = [
        ("the bounds, about the middle", 1.0, 0 * view.origin, GREEN, "solid"),
        ("scaled by |η|", abs(analysis.eta or 0), view.origin, BLUE, "dashed"),
    ]
    for label, scale, origin, colour, dash in outlines:
        radius = np.zeros((len(rays), 1))
        for step in 2 * scale * 0.5 ** np.arange(20):  # bisection along each ray
            trial = origin + (radius + step) * rays @ view.basis.T
            radius += step * (region.gauge(region.coordinates(trial)) <= 1.001 * scale)[:, None]
        x, y = (radius * rays).T
        plot.line(x, y, color=colour, line_width=2, line_dash=dash, legend_label=label)
