"""A study at one state, as the functions that reliability methods work on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.models.evaluator import Evaluator, Responses
from ground.problem.readings import Readings
from ground.problem.result import DesignPoint
from ground.reliability.limit_state import CutSets, system, weakest
from ground.study import Study, Transform
from ground.study.fuzzy import threshold

FUZZY = "(fuzzy threshold)"
_CELLS = 1_000_000  # numbers in one batch of inputs, which bounds the memory


@dataclass(frozen=True, eq=False)
class Problem:
    """The axes of u are the random variables, then one shared by all fuzzy modes, if any.

    Offsets run from −1 to 1 over the interval box. They are None for its middle, one vector
    for all rows, or a row for each row of u.
    """

    study: Study
    state: Mapping[str, float]
    evaluator: Evaluator
    seed: int = 0
    cov: float | None = None  # the sampling CoV that the user asked for
    samples: int | None = None  # the most points that the user lets one sampling run draw
    fit_sigmas: float = 0.0  # how many standard deviations of a table's fit to take off g
    readings: Readings | None = None  # if given, the answer is the posterior's

    @cached_property
    def fuzzy(self) -> bool:
        return any(mode.fuzzy for mode in self.study.modes)

    @property
    def convex(self) -> bool:
        """With bounds alone there is no probability, and the answer is η."""
        return not self.study.random

    @property
    def costly(self) -> bool:
        """Whether a call starts a program or takes a person's time."""
        return any(model.command or model.exchange for model in self.study.models.values())

    @property
    def cut_sets(self) -> CutSets:
        return self.study.cut_sets

    @cached_property
    def cut_set_names(self) -> tuple[str, ...]:
        """What a result calls each cut set. One of a single mode has that mode's name."""
        if len(self.cut_sets) == 1 < len(self.study.modes):
            return ("(all modes)",)
        return tuple(" & ".join(self.study.modes[i].name for i in modes) for modes in self.cut_sets)

    @cached_property
    def axes(self) -> tuple[str, ...]:
        return (*self.study.random, FUZZY) if self.fuzzy else self.study.random

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @cached_property
    def times(self) -> Array:
        """The time grid; a study without time has a single node."""
        time = self.study.time
        return np.linspace(*time.range, time.nodes) if time else np.zeros(1)

    @property
    def remaining(self) -> int | None:
        """How many more rows of u, at every time, the limit on calls allows."""
        calls = self.evaluator.remaining
        return None if calls is None else calls // len(self.times)

    def physical(self, u: Array, offsets: Array | None = None) -> dict[str, Array]:
        """A column for each variable, random or interval."""
        u = u[:, : len(self.study.random)]
        if offsets is None or offsets.ndim == 1:
            return self._transform(offsets).to_physical(u)
        values, columns = self.study.interval_values(offsets), self._middle.to_physical(u)
        # An interval parameter changes the transform, so rows that share its value go together.
        if parameters := [i for i, name in enumerate(values) if name not in columns]:
            _, group = np.unique(offsets[:, parameters], axis=0, return_inverse=True)
            order = np.argsort(group.ravel(), kind="stable")
            for rows in np.split(order, np.cumsum(np.bincount(group.ravel()))[:-1]):
                for name, column in self._transform(offsets[rows[0]]).to_physical(u[rows]).items():
                    columns[name][rows] = column
        return columns | {name: column for name, column in values.items() if name in columns}

    def thresholds(self, u: Array) -> Array:
        """For each row and mode, the g at or below which it fails: m⁻¹(Φ(z)), or 0 if crisp."""
        crisp, modes = np.zeros(len(u)), self.study.modes
        return np.column_stack([threshold(m.fuzzy, u[:, -1]) if m.fuzzy else crisp for m in modes])

    def responses(self, u: Array, offsets: Array | None, times: Array) -> Responses:
        """The true model at each row and time, the time varying fastest."""
        columns = self.physical(u, offsets)
        if len(times) > 1:
            columns = {name: np.repeat(column, len(times)) for name, column in columns.items()}
        time = {self.study.time.name: np.tile(times, len(u))} if self.study.time else {}
        return self.evaluator({**columns, **self.state, **time})

    def over_time(self, u: Array, offsets: Array | None, times: Array) -> Array:
        """g less the fuzzy threshold, indexed by row, time and mode."""
        found = self.responses(u, offsets, times)
        error = self.fit_sigmas * self.evaluator.uncertainty(found) if self.fit_sigmas else 0.0
        g = (found.g - error).reshape(len(u), len(times), len(self.study.modes))
        return g - self.thresholds(u)[:, None] if self.fuzzy else g

    def margins(self, u: Array, offsets: Array | None = None) -> Array:
        """Each mode's least margin over the time grid, indexed by row and mode."""
        size = max(_CELLS // (len(self.times) * (len(self.study.variables) + 16)), 1)
        margins = np.empty((len(u), len(self.study.modes)))
        for start in range(0, len(u), size):
            rows = slice(start, start + size)
            where = offsets[rows] if offsets is not None and offsets.ndim == 2 else offsets
            g = self.over_time(u[rows], where, self.times)
            margins[rows] = weakest(g, axis=1) if len(self.times) > 1 else g[:, 0]
        return margins

    def g(self, u: Array, offsets: Array | None = None) -> Array:
        """The limit state of the whole system."""
        return system(self.margins(u, offsets), self.cut_sets)

    def case(self, offsets: Array) -> dict[str, float]:
        """The intervals' values at one point of the box."""
        return {name: float(value) for name, value in self.study.interval_values(offsets).items()}

    def importance(self, spread: Array, offsets: Array | None = None) -> dict[str, float]:
        """Each axis's share of `spread`, which is ααᵀ at a design point.

        Correlation is undone first, so the order of the variables does not matter: this is
        the γ vector of Der Kiureghian.
        """
        count, inverse = len(self.study.random), np.eye(self.dimension)
        inverse[:count, :count] = np.linalg.inv(self._transform(offsets).cholesky)
        shares = np.abs(np.diag(inverse.T @ spread @ inverse))
        return dict(zip(self.axes, (shares / (shares.sum() or 1.0)).tolist(), strict=True))

    def design_point(
        self, mode: str, beta: float, u: Array, alpha: Array, offsets: Array | None = None
    ) -> DesignPoint:
        x = {name: float(column[0]) for name, column in self.physical(u[None], offsets).items()}
        importance = self.importance(np.outer(alpha, alpha), offsets)
        return DesignPoint(mode, float(beta), x, tuple(u.tolist()), importance)

    @cached_property
    def _middle(self) -> Transform:
        return self.study.transform(state=self.state)

    def _transform(self, offsets: Array | None) -> Transform:
        return self._middle if offsets is None else self.study.transform(offsets, self.state)
