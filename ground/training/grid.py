"""The grid of a channel's table, and the choice of its knots."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from ground.arrays import Array, Indices, Mask
from ground.training.breaks import Jump
from ground.training.channel_model import ChannelModel
from ground.training.unexplained import WITHHELD
from onboard.kernels.table import interpolate, locate
from onboard.monitor.engine import build_grid

_SINGLE_LINE_POINTS = 1025
_BESIDE_BAND = 0.3  # errors this far outside the band still move its edge
_OUTLINE_CELLS = 32  # across a field's range, where a withheld region has an edge
_EVEN_CELLS = 4  # across the other fields, so that one withheld node blanks no whole field
_SLANT = 0.4  # the correlation between two fields over a region, beyond which its edge slants
_MOST_KNOTS = 513  # the tick scans an axis's knots one by one


@dataclass(frozen=True, eq=False)
class Knots:
    axes: list[Array]
    discrete: Mask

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

    def cell_samples(self, rng: np.random.Generator) -> Array:
        """A state in the middle half of each cell. A discrete field has a cell at each value."""
        pairs = list(zip(self.axes, self.discrete, strict=True))
        starts = Knots([a if fixed else a[:-1] for a, fixed in pairs], self.discrete).nodes
        widths = Knots([0 * a if fixed else np.diff(a) for a, fixed in pairs], self.discrete).nodes
        return starts + widths * rng.uniform(0.3, 0.7, starts.shape)

    def largest_around(self, by_cell: Array) -> Array:
        """For each node, the largest value of the cells that meet there."""
        values = by_cell.reshape(
            [len(a) - (not fixed) for a, fixed in zip(self.axes, self.discrete, strict=True)]
        )
        for axis in np.flatnonzero(~self.discrete).tolist():
            ends = [(int(a == axis), int(a == axis)) for a in range(values.ndim)]
            values = sliding_window_view(np.pad(values, ends), 2, axis).max(axis=-1)
        return values.ravel()

    def with_worse_sides(self, values: Array, jumps: Sequence[Jump]) -> Array:
        """[node, column], with the lower side's values wherever the side of a jump is in doubt."""
        grid = values.reshape(*map(len, self.axes), -1).copy()
        for jump in jumps:
            first, last = np.searchsorted(self.axes[jump.field], [jump.below, jump.above])
            doubtful = np.moveaxis(grid, jump.field, 0)[first : last + 1]
            doubtful[:] = doubtful.min(axis=0)
        return grid.reshape(values.shape)

    def raised(self, values: Array, states: Array, least: Array) -> Array:
        """`values`, with nodes raised until they interpolate to `least` at these states. The
        nearest node alone is raised if that is by far, so that few cells are touched."""
        grid, values = build_grid(self.axes), values.copy()
        for state, wanted in zip(np.ascontiguousarray(states), least, strict=True):
            locate(grid, state)
            corners = grid.corners[grid.weights > 0]
            if wanted >= WITHHELD:
                corners = grid.corners[[grid.weights.argmax()]]
            values[corners] = np.maximum(values[corners], wanted)
        return values

    def spread(self, values: Array, known: Mask) -> Array:
        """`values` at the known nodes, and elsewhere the nearest known node's."""
        if known.all() or not known.any():
            return np.where(known, values, 0.0)
        shape = [len(axis) for axis in self.axes]
        _, nearest = ndimage.distance_transform_edt(~known.reshape(shape), return_indices=True)
        return values.reshape(shape)[tuple(nearest)].ravel()


@dataclass(frozen=True, eq=False)
class Scans:
    """An index along lines through the envelope, parallel to each field in turn."""

    discrete: Mask
    band: tuple[float, float]
    positions: list[Array]  # for each field
    values: list[Array]  # for each field: [position, line and output]
    required: list[Indices]  # the positions that must be knots

    @classmethod
    def through(
        cls, model: ChannelModel, measure: Callable[[Array], Array], states: Array, points: int
    ) -> "Scans":
        """Lines through `states`, with about so many points on each."""
        space, fields = model.space, model.space.study.state.values()
        fixed = [np.array(field.values or (*field.range, *field.breaks)) for field in fields]
        for each in model.breaks:
            knots = each.knots.clip(*space.envelope[:, each.field])
            fixed[each.field] = np.append(fixed[each.field], knots)
        return cls.between(fixed, space.discrete, space.study.monitor.band, measure, states, points)

    @classmethod
    def between(
        cls,
        fixed: list[Array],
        discrete: Mask,
        band: tuple[float, float],
        measure: Callable[[Array], Array],
        states: Array,
        points: int,
    ) -> "Scans":
        """The same with no study. `fixed` are the knots that each field must have, ends too."""
        if not fixed:
            return cls(discrete, band, [], [], [])
        if len(fixed) == 1:
            states, points = states[:1], _SINGLE_LINE_POINTS
        positions = [
            own if only else np.union1d(own, np.linspace(own.min(), own.max(), points))
            for only, own in zip(discrete, fixed, strict=True)
        ]
        lines = [np.repeat(states[None], len(along), axis=0) for along in positions]
        for axis, (line, along) in enumerate(zip(lines, positions, strict=True)):
            line[:, :, axis] = along[:, None]
        found = measure(np.concatenate(lines).reshape(-1, len(fixed)))
        values = np.split(
            found.reshape(-1, len(states) * found.shape[1]), np.cumsum([*map(len, positions)])
        )
        required = [np.searchsorted(*pair) for pair in zip(positions, fixed, strict=True)]
        return cls(discrete, band, positions, values[:-1], required)

    def knots(self, target: float, most_nodes: int, around: Array | None = None) -> Knots:
        """Knots at which interpolation errs by about `target`, if the nodes suffice.

        Each new knot goes where the error is largest, which puts knots on kinks. `around` are
        states whose outline the table has to follow too.
        """
        chosen = [np.unique(rows) for rows in self.required]
        if around is not None and len(around):
            chosen = self._with_outline(chosen, around, most_nodes)
        errors = [self._errors(axis, rows) for axis, rows in enumerate(chosen)]
        while sum(worst := [along.max() for along in errors]) > target:
            counts = [len(rows) for rows in chosen]
            fits = [
                math.prod(counts) // n * (n + 1) <= most_nodes and n < _MOST_KNOTS for n in counts
            ]
            if not (gains := np.where(fits, worst, 0.0)).any():
                break
            axis = int(gains.argmax())
            chosen[axis] = np.union1d(chosen[axis], errors[axis].argmax())
            errors[axis] = self._errors(axis, chosen[axis])
        axes = [along[rows] for along, rows in zip(self.positions, chosen, strict=True)]
        return Knots(axes, self.discrete)

    def _errors(self, axis: int, rows: Indices) -> Array:
        """The largest error at each position, as far as it shows in or beside the band."""
        along, values = self.positions[axis], self.values[axis]
        straight = make_interp_spline(along[rows], values[rows], k=1)(along)
        low, high = np.add(self.band, [-_BESIDE_BAND, _BESIDE_BAND])
        errors = np.abs(straight.clip(low, high) - values.clip(low, high)).max(axis=1)
        errors[rows] = 0.0
        return errors

    def _with_outline(self, chosen: list[Indices], states: Array, most_nodes: int) -> list[Indices]:
        """A few even knots on every field, and close ones over each field's values among these
        states, unless they span it and their edge does not slant along it."""
        lower, upper = np.array([along[[0, -1]] for along in self.positions]).reshape(-1, 2).T
        units = ((states - lower) / (upper - lower)).T
        cells = [np.unique(unit) for unit in np.floor(_OUTLINE_CELLS * units)]
        continuous = np.flatnonzero(~self.discrete).tolist()
        slanting = _slanting(units)
        bounded = [a for a in continuous if len(cells[a]) < 0.9 * _OUTLINE_CELLS or slanting[a]]
        spare = most_nodes / math.prod(map(len, chosen))
        even = int(min(_EVEN_CELLS, spare ** (1 / (2 * max(len(continuous), 1))) + 1))
        most = int((spare / even ** (len(continuous) - len(bounded))) ** (1 / max(len(bounded), 1)))
        for axis in continuous:
            edges = cells[axis][:, None] + np.arange(-1, 3)  # with a cell to spare on each side
            edges = np.unique(edges.clip(0, _OUTLINE_CELLS)) / _OUTLINE_CELLS
            picks = np.linspace(0, len(edges) - 1, min(most, len(edges)) * (axis in bounded))
            edges = np.append(edges[picks.astype(int)], np.linspace(0, 1, even + 1))
            rows = np.round(edges * (len(self.positions[axis]) - 1)).astype(int)
            chosen[axis] = np.union1d(chosen[axis], rows)
        return chosen


def _slanting(units: Array) -> Mask:
    """Which fields go with another, from a row of values for each."""
    centred = units - units.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300
    return np.asarray((np.abs(centred @ centred.T) > _SLANT).sum(axis=1) > 1)
