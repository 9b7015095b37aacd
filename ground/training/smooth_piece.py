"""One Kriging model of a branch, as a function of standard normal space at given states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.study import Transform
from ground.study.fuzzy import threshold
from ground.study.schema import Fuzzy
from ground.surrogates.kriging.separated import Separated
from ground.surrogates.selection import WarpedKriging
from ground.surrogates.space import InputSpace
from ground.surrogates.warps import LogWarp
from ground.training.breaks import Break, with_break_inputs

_STEP = 1e-5  # of a forward difference in the fuzzy u


@dataclass(frozen=True, eq=False)
class SmoothPiece:
    """A branch's margin is the least of its pieces'. Most branches have one."""

    space: InputSpace
    branch: int
    fit: WarpedKriging
    scale: float
    fuzzy: Fuzzy | None
    breaks: tuple[Break, ...] = ()

    def state_part(self, states: Array) -> Array:
        """With `variable_part`, two matrices whose product is the margin."""
        warp = self.fit.warp.part(slice(self._separated.variables, None))
        return self._separated.state_part(
            warp.inputs(with_break_inputs(self.breaks, states, states))
        )

    def variable_part(self, offsets: Array, u: Array) -> Array:
        x = self.space.variables(self.space.study.transform(offsets), u)
        part = self._separated.variable_part(self._warp.inputs(x))
        part[:, -1] -= threshold(self.fuzzy, u[:, -1]) if self.fuzzy else 0.0
        part /= self.scale
        return part

    def margin(
        self, transform: Transform, u: Array, offsets: Array, state_part: Array
    ) -> tuple[Array, Array]:
        """g and its gradient in u, for each row of u with its own `offsets` and `state_part`."""
        x, slopes = self.space.variable_slopes(transform, u, offsets)
        g, by_x = self._separated.mean_and_gradient(self._warp.inputs(x), state_part)
        by_z = (by_x * self._warp.input_slopes(x) * slopes)[:, self.space.random_columns]
        gradient = np.zeros(u.shape)
        gradient[:, : by_z.shape[1]] = by_z @ transform.cholesky
        if self.fuzzy:
            level, moved = (threshold(self.fuzzy, u[:, -1] + step) for step in (0, _STEP))
            g, gradient[:, -1] = g - level, (level - moved) / _STEP
        return g / self.scale, gradient / self.scale

    @cached_property
    def _separated(self) -> Separated:
        return Separated(self.fit.kriging, len(self.space.study.variables))

    @cached_property
    def _warp(self) -> LogWarp:
        return self.fit.warp.part(slice(self._separated.variables))
