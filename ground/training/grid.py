"""Choosing the knots of a channel's table."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ground.arrays import Array, Mask
from onboard.kernels.reliability import ABOVE_BAND
from onboard.kernels.table import interpolate, locate
from onboard.monitor.engine import build_grid

_SCAN_POINTS = {1: 1025, 2: 129}  # by the number of fields; 65 for more
_MOST_KNOTS = 513  # the tick scans an axis's knots one by one


@dataclass(frozen=True, eq=False)
class Knots:
    axes: list[Array]

    @property
    def nodes(self) -> Array:
        """Every state of the grid, the last field varying fastest."""
        if not self.axes:
            return np.empty((1, 0))
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, len(self.axes))

    def arrays(self) -> dict[str, Array]:
        counts = np.array([len(axis) for axis in self.axes])
        return {"knot_counts": counts.astype(int), "knots": np.concatenate([[], *self.axes])}

    def interpolate(self, values: Array, states: Array) -> Array:
        """[state, column] from [node, column], exactly as on board."""
        grid, table = build_grid(self.axes), np.array(values, np.float32, order="C")
        found = np.empty((len(states), table.shape[1]))
        for state, row in zip(np.ascontiguousarray(states), found, strict=True):
            locate(grid, state)
            row[:] = [interpolate(grid, table, column) for column in range(len(row))]
        return found

    def spread(self, values: Array, known: Mask) -> Array:
        """`values` at the known nodes, and elsewhere the nearest known node's."""
        if known.all() or not known.any():
            return np.where(known, values, 0.0)
        shape = [len(axis) for axis in self.axes]
        _, nearest = ndimage.distance_transform_edt(~known.reshape(shape), return_indices=True)
        return values.reshape(shape)[tuple(nearest)].ravel()


def choose_knots(
    measure: Callable[[Array], Array],
    envelope: Array,
    scan_states: Array,
    band: tuple[float, float],
    target: float,
    most_nodes: int,
) -> Knots:
    """Knots at which interpolating `measure` errs by about `target`, if the nodes suffice.

    The error of linear interpolation goes as h² f″. Each axis is scanned through the scan states;
    its knots follow √|f″|, and the axis with the largest error gains knots first.
    """
    fields = len(envelope[0])
    if not fields:
        return Knots([])
    points, scan_states = (
        _SCAN_POINTS.get(fields, 65),
        scan_states if fields > 1 else scan_states[:1],
    )
    fine = np.linspace(envelope[0], envelope[1], points).T
    scans = np.tile(scan_states[None, :, None, :], (fields, 1, points, 1))
    for axis in range(fields):
        scans[axis, :, :, axis] = fine[axis]
    values = measure(scans.reshape(-1, fields)).reshape(fields, len(scan_states), points, -1)
    matters = (np.abs(values - np.mean(band)) < (band[1] - band[0]) / 2 + 0.5)[:, :, 1:-1]
    curvature = (np.abs(np.diff(values, 2, axis=2)) * matters).max(axis=(1, 3))
    density = np.sqrt(ndimage.uniform_filter1d(curvature, 9, axis=1, mode="nearest").clip(0)) + 1e-6
    density += 0.5 * density.mean(axis=1, keepdims=True)
    density = np.pad(density, ((0, 0), (1, 0)), mode="edge")
    effort = np.pad(density.cumsum(axis=1), ((0, 0), (1, 0)))
    roughness = (effort[:, -1] / 1.5) ** 2 / 8

    counts = np.full(fields, 2)
    widest = (np.abs(np.diff(values, axis=2))[:, :, 1:] * matters).max(axis=(1, 2, 3))
    fewest = 1 + widest * (points - 1) / ABOVE_BAND  # so that no cell spans the band's margin
    while (errors := roughness / (counts - 1) ** 2 + target * (counts < fewest)).sum() > target:
        fits = [math.prod(counts) // n * (n + 1) <= most_nodes and n < _MOST_KNOTS for n in counts]
        if not any(fits):
            break
        counts[np.where(fits, errors, -1).argmax()] += 1
    marks = [np.linspace(0, total, n) for total, n in zip(effort[:, -1], counts, strict=True)]
    return Knots([np.interp(*axis) for axis in zip(marks, effort, fine, strict=True)])
