"""The space that a channel is trained over: variables, interval box and state envelope."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground.arrays import Array, Indices, Mask
from ground.reliability.intervals.region import Region
from ground.reliability.quasi_random import sobol
from ground.study import Study, Transform
from ground.study.fuzzy import threshold
from ground.study.scaled import scaled, state_values
from ground.surrogates.warps import InputWarp
from onboard.kernels.surrogate import SPLINE_Z_LIMIT

_STEP = 1e-5  # of a forward difference in z
_SPLINE_KNOTS = 161  # ⅛ apart in z, where a cubic follows any smooth marginal closely


@dataclass(frozen=True, eq=False)
class InputSpace:
    """A *point* is a row of u, interval offsets and state. The last u is the fuzzy one, if there
    is one. Its *inputs* are what a surrogate sees: the variables' physical values, then the state.

    Where a variable's law depends on the state, its input is the value that it would have in the
    middle of the envelope. That stands for the same u, so the tick needs only one law.

    A rainflow field is on its logarithmic scale throughout, and so it is in `study`.
    """

    study: Study

    def __post_init__(self) -> None:
        object.__setattr__(self, "study", scaled(self.study))

    @property
    def fuzzy(self) -> bool:
        return any(mode.fuzzy for mode in self.study.modes)

    @property
    def dimension(self) -> int:
        return len(self.study.random) + self.fuzzy

    @property
    def names(self) -> list[str]:
        return [*self.study.variables, *self.study.state]

    @property
    def envelope(self) -> Array:
        """A row of lower ends and a row of upper ends."""
        return np.array([field.range for field in self.study.state.values()]).reshape(-1, 2).T

    @cached_property
    def region(self) -> Region:
        return Region.of(self.study.interval_groups)

    @property
    def discrete(self) -> Mask:
        return np.array([bool(field.values) for field in self.study.state.values()], dtype=bool)

    @cached_property
    def random_columns(self) -> list[int]:
        """Where the variables that have a distribution stand among all."""
        return [list(self.study.variables).index(name) for name in self.study.random]

    @property
    def width(self) -> int:
        """How many leading columns of a point the index measures: u for β, offsets for η."""
        return self.dimension or len(self.study.intervals)

    def radius(self, points: Array) -> Array:
        """The distance of points from the origin, in the measure of the index."""
        leading = points[:, : self.width]
        return np.linalg.norm(leading, axis=1) if self.dimension else self.region.scale(leading)

    def stretched(self, points: Array, factors: Array) -> Array:
        """The points with each radius multiplied by its factor, at the same states."""
        return np.hstack([points[:, : self.width] * factors[:, None], points[:, self.width :]])

    def at_radius(self, points: Array, radii: Array | float) -> Array:
        """The points moved out or in to these radii. One at the origin stays there."""
        return self.stretched(points, radii / (self.radius(points) + 1e-100))

    def state_of(self, points: Array) -> Array:
        return self.split(points)[2]

    def split(self, points: Array) -> list[Array]:
        """u, offsets and state."""
        return np.split(points, np.cumsum([self.dimension, len(self.study.intervals)]), axis=-1)

    def inputs(self, points: Array) -> Array:
        u, offsets, states = self.split(points)
        if not self.study.random:
            return np.column_stack([*self.study.interval_values(offsets).values(), states])
        values = np.empty((len(points), len(self.study.variables)))
        laws, which = self.laws(offsets)
        for i, transform in enumerate(laws):
            rows = np.flatnonzero(which == i)
            values[rows] = self.variables(transform, u[rows], offsets[rows])
        return np.hstack([values, states])

    def laws(self, offsets: Array) -> tuple[list[Transform], Indices]:
        """A transform for each distinct law among these rows, and which one each row has. Only an
        interval in a distribution's parameter makes a law differ."""
        parameters = [each.name not in self.study.variables for each in self.study.intervals]
        cases, which = np.unique(offsets * parameters, axis=0, return_inverse=True)
        return [self.study.transform(case) for case in cases], which.ravel()

    def model_inputs(self, points: Array) -> Array:
        """What the true model is given: `inputs`, but with each law at the point's state, and
        with each state field on its own scale."""
        inputs, study = self.inputs(points), self.study
        states = inputs[:, len(study.variables) :] = state_values(study, self.state_of(points))
        if study.state_dependent:
            for row, point, state in zip(inputs, points, states, strict=True):
                u, offsets, _ = self.split(point)
                at = dict(zip(study.state, state.tolist(), strict=True))
                row[: len(study.variables)] = self.variables(study.transform(offsets, at), u[None])
        return inputs

    def variables(self, transform: Transform, u: Array, offsets: Array | None = None) -> Array:
        """The variables' values, a column each. Rows that share a law may differ in `offsets`."""
        columns = transform.to_physical(u[:, : len(self.study.random)])
        if offsets is not None:
            columns |= self.study.interval_values(offsets)
        return np.column_stack([columns[name] for name in self.study.variables])

    def variable_slopes(
        self, transform: Transform, u: Array, offsets: Array
    ) -> tuple[Array, Array]:
        """The variables' values, and the derivative of each by its own correlated normal."""
        z = u[:, : len(self.study.random)] @ transform.cholesky.T
        x = self.variables(transform, u, offsets)
        slopes = np.zeros(x.shape)
        for i, column, marginal in zip(
            self.random_columns, z.T, transform.marginals.values(), strict=True
        ):
            slopes[:, i] = (marginal.from_normal(column + _STEP) - x[:, i]) / _STEP
        return x, slopes

    def states(self, count: int, rng: np.random.Generator, overhang: float = 0.08) -> Array:
        """Evenly spread states. Those in the overhang land on the faces, where errors peak."""
        lower, upper = self.envelope
        unit = sobol(count, len(lower), rng)
        states = np.clip(
            lower + (upper - lower) * (unit * (1 + 2 * overhang) - overhang), lower, upper
        )
        for axis, field in enumerate(self.study.state.values()):
            if field.values:
                states[:, axis] = np.take(
                    field.values, (unit[:, axis] * len(field.values)).astype(int)
                )
        return states

    def corners(self, most: int, rng: np.random.Generator) -> Array:
        """The envelope's corners in a random order, or `most` of them."""
        corners = np.array(list(itertools.product(*self.envelope.T)))
        return rng.permutation(corners)[:most]

    def unit(self, states: Array) -> Array:
        """States scaled to run from 0 to 1 over the envelope."""
        lower, upper = self.envelope
        return (states - lower) / (upper - lower)

    def named_states(self, given: Sequence[Mapping[str, float]], rng: np.random.Generator) -> Array:
        """A state for each of `given`. The fields that one leaves out are spread evenly."""
        states = self.states(len(given), rng)
        for state, values in zip(states, given, strict=True):
            state[:] = [
                values.get(name, x) for name, x in zip(self.study.state, state, strict=True)
            ]
        return states.clip(*self.envelope)  # a table of runs may have narrowed it

    def value_of(self, field: int, coordinate: float) -> float:
        """One state field's value on its own scale."""
        state = np.full(len(self.study.state), coordinate).clip(*self.envelope)
        return float(state_values(self.study, state)[field])

    def describe(self, state: Array) -> str:
        fields, state = self.study.state.items(), state_values(self.study, state)
        parts = [f"{n} = {x:.5g} {f.unit}".strip() for (n, f), x in zip(fields, state, strict=True)]
        return ", ".join(parts) or "the only state"

    def extent(self, z: float, cases: Array) -> Array:
        """Rows of each input's least and greatest value within ±z."""
        ends = [
            self._values(self.study.transform(case), np.array([-z, z])).T
            for case in self.region.offsets_inside(cases)
        ]
        variables = np.array([np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))])
        return np.hstack([variables, self.envelope])

    def warp_options(self, cases: Array) -> list[list[InputWarp]]:
        """For each input: no warp, then its logarithm if it keeps its sign.

        A load that is affine in a state field has a logarithm whose origin lies somewhere outside
        the field's range, so a few such origins are offered too.
        """
        found = []
        far, near = self.extent(7.0, cases).T, self.extent(2.5, cases).T
        for name, (low, high), (near_low, near_high) in zip(self.names, far, near, strict=True):
            options, span = [(0.0, 0.0)], high - low
            if low * high > 0:
                options.append((0.0, max(1e-3 * min(abs(low), abs(high)), 1e-9 * span)))
            elif near_low * near_high >= 0:
                options.append((0.0, 0.05 * (near_high - near_low)))
            if name in self.study.state:
                origins = (low - 0.1 * span, low - 0.4 * span, high + 0.2 * span)
                options += [(origin, 1e-3 * span) for origin in origins]
            found.append(options)
        return found

    def case_arrays(self, cases: Array) -> dict[str, Array]:
        """The pack's `mixing` and `marginals` at these interval offsets."""
        study, z = self.study, self._spline_knots()
        rows = self.random_columns
        mixing = np.zeros((len(cases), len(study.variables), self.dimension))
        marginals = np.empty((len(cases), len(study.variables), len(z), 2))
        for i, case in enumerate(cases):
            transform = study.transform(case)
            mixing[i, rows, : len(rows)] = transform.cholesky
            marginals[i] = _spline(*(self._values(transform, z + h) for h in _STENCIL))
        return {"mixing": mixing, "marginals": marginals}

    def thresholds(self) -> Array:
        """For each mode, a spline of the fuzzy threshold, which is zero in a crisp mode."""
        z = self._spline_knots()
        return np.array(
            [
                _spline(*(threshold(mode.fuzzy, z + h) if mode.fuzzy else 0 * z for h in _STENCIL))
                for mode in self.study.modes
            ]
        )

    def _spline_knots(self) -> Array:
        straight = all(law.is_normal for law in self.study.transform().marginals.values())
        return np.linspace(
            -SPLINE_Z_LIMIT, SPLINE_Z_LIMIT, 2 if straight and not self.fuzzy else _SPLINE_KNOTS
        )

    def _values(self, transform: Transform, z: Array) -> Array:
        values = {name: marginal.from_normal(z) for name, marginal in transform.marginals.items()}
        values |= {name: np.full(len(z), value) for name, value in transform.fixed.items()}
        return np.array([values[name] for name in self.study.variables])


_STENCIL = (-1e-3, 0.0, 1e-3)


def _spline(before: Array, at: Array, after: Array) -> Array:
    """Values and slopes at even knots. A slope is held to three times the chord on either side,
    which keeps the cubic monotone in a heavy tail (Fritsch and Carlson 1980)."""
    slopes = (after - before) / (_STENCIL[2] - _STENCIL[0])
    chords = np.abs(np.diff(at)) * (at.shape[-1] - 1) / (2 * SPLINE_Z_LIMIT)
    most = 3 * np.minimum(*(np.insert(chords, end, np.inf, -1) for end in (0, chords.shape[-1])))
    return np.stack([at, slopes.clip(-most, most)], axis=-1).clip(-1e60, 1e60)
