"""The space that a channel is trained over: variables, interval box and state envelope."""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.reliability.intervals.region import Region
from ground.reliability.quasi_random import sobol
from ground.study import Study, Transform
from ground.study.fuzzy import threshold
from onboard.kernels.surrogate import SPLINE_Z_LIMIT

_SPLINE_KNOTS = 161  # ⅛ apart in z, where a cubic follows any smooth marginal closely


@dataclass(frozen=True, eq=False)
class InputSpace:
    """A *point* is a row of u, interval offsets and state. Its *inputs* are what the model sees:
    the variables' physical values, then the state. The last u is the fuzzy one, if there is one.
    """

    study: Study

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

    @property
    def region(self) -> Region:
        return Region.of(self.study.interval_groups)

    def split(self, points: Array) -> list[Array]:
        """u, offsets and state."""
        return np.split(points, np.cumsum([self.dimension, len(self.study.intervals)]), axis=-1)

    def inputs(self, points: Array) -> Array:
        u, offsets, states = self.split(points)
        if not self.study.random:
            return np.column_stack([*self.study.interval_values(offsets).values(), states])
        values = np.empty((len(points), len(self.study.variables)))
        cases, which = np.unique(offsets, axis=0, return_inverse=True)
        for i, case in enumerate(cases):
            columns = self.study.transform(case).to_physical(
                u[which == i, : len(self.study.random)]
            )
            values[which == i] = np.column_stack([columns[name] for name in self.study.variables])
        return np.hstack([values, states])

    def states(self, count: int, rng: np.random.Generator, overhang: float = 0.08) -> Array:
        """Evenly spread states. Those in the overhang land on the faces, where errors peak."""
        lower, upper = self.envelope
        unit = sobol(count, len(lower), rng) * (1 + 2 * overhang) - overhang
        return np.clip(lower + (upper - lower) * unit, lower, upper)

    def describe(self, state: Array) -> str:
        fields = self.study.state.items()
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

    def case_arrays(self, cases: Array) -> dict[str, Array]:
        """The pack's `mixing` and `marginals` at these interval offsets."""
        study, z = self.study, self._spline_knots()
        rows = [list(study.variables).index(name) for name in study.random]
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
        straight = all(v.dist in (None, "normal") for v in self.study.variables.values())
        return np.linspace(
            -SPLINE_Z_LIMIT, SPLINE_Z_LIMIT, 2 if straight and not self.fuzzy else _SPLINE_KNOTS
        )

    def _values(self, transform: Transform, z: Array) -> Array:
        values = {name: marginal.from_normal(z) for name, marginal in transform.marginals.items()}
        values |= {name: np.full(len(z), value) for name, value in transform.fixed.items()}
        return np.array([values[name] for name in self.study.variables])


_STENCIL = (-1e-3, 0.0, 1e-3)


def _spline(before: Array, at: Array, after: Array) -> Array:
    return np.stack([at, (after - before) / (_STENCIL[2] - _STENCIL[0])], axis=-1).clip(-1e60, 1e60)
