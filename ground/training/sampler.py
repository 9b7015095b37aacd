"""A surrogate's own reliability indices at many states, by directional sampling."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.surrogates.space import InputSpace
from onboard.kernels.directional import ALL_MODES, Directions, failure_probability, lowest_margins
from onboard.kernels.jit import bind
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND
from onboard.kernels.surrogate import Surrogate, condition
from onboard.monitor.directional import prepare_directions, spread_states
from onboard.pack.layout import radii


@dataclass(frozen=True, eq=False)
class DirectionalSampler:
    """It samples as the monitor does. If `fine`, it spends more to serve as the reference."""

    space: InputSpace
    rows: Array  # each line's direction and weight
    fine: bool = False

    def __call__(self, surrogate: Surrogate, states: Array) -> Array:
        """[state, output]: the index of each case, then of each mode in the first case."""
        cases, modes = len(surrogate.mixing), len(self.space.study.modes)
        parts = [ALL_MODES, *range(modes)] if modes > 1 else [ALL_MODES]
        nominal = self._case(surrogate, 0, parts, states)
        others = [self._case(surrogate, case, [ALL_MODES], states) for case in range(1, cases)]
        index = -special.ndtri(np.hstack([nominal[:, :1], *others, nominal[:, -modes:]]))
        low, high = self.space.study.monitor.band
        return index.clip(low - BELOW_BAND, high + ABOVE_BAND)

    def _case(self, surrogate: Surrogate, case: int, parts: list[int], states: Array) -> Array:
        one = surrogate._replace(
            mixing=surrogate.mixing[case : case + 1], marginals=surrogate.marginals[case : case + 1]
        )
        top, envelope = self.space.study.monitor.band[1], spread_states(self.space.envelope)
        if self.fine:
            along = radii(self.space.dimension, top, spacing=1 / 3)
            lines = prepare_directions(one, 1, self.rows, along, envelope, tolerance=2e-4)
        else:
            along = radii(self.space.dimension, top)
            lines = prepare_directions(one, 1, self.rows, along, envelope)
        field, directions = lines.margins[0], np.asfortranarray(self.rows[:, :-1])
        fix, fill = bind(condition, one, along), bind(lowest_margins, lines, one, 0, 0, field)
        pf = np.empty((len(states), len(parts)))
        for state, row in zip(np.ascontiguousarray(states), pf, strict=True):
            fix(one, state)
            for i, part in enumerate(parts):
                fill(lines, one, 0, part, field)
                row[i] = failure_probability(lines, field)
                if self.fine and 1e-13 < row[i] < 1 - 1e-6:
                    row[i] = _controlled(lines, directions, along[-1], row[i])
        return pf


def _controlled(lines: Directions, directions: Array, reach: float, pf: float) -> float:
    """Sharpen pf with a control variate: the same lines on a plane, whose answer is known.

    The plane faces the mean direction of failure. The nearer the limit state is to it, the more
    of the sampling noise cancels.
    """
    weights, rare = lines.weights, min(pf, 1 - pf)
    found = lines.by_direction if pf < 0.5 else 1 - lines.by_direction
    facing = directions.T @ (weights * (found - rare))
    cosines = directions @ (facing / (np.linalg.norm(facing) + 1e-300))
    last = len(lines.survival) - 1
    position = np.minimum(-special.ndtri(rare) / reach * last / np.maximum(cosines, 1e-12), last)
    below = np.minimum(position.astype(int), last - 1)
    plane = lines.survival[below] + (position - below) * np.diff(lines.survival)[below]
    plane *= cosines > 0
    noise = weights * (plane - weights @ plane)
    gain = np.clip(noise @ (weights * (found - rare)) / (noise @ noise + 1e-300), 0, 1)
    better = float(np.clip(rare - gain * (weights @ plane - rare), rare / 2, 2 * rare))
    return better if pf < 0.5 else 1 - better
