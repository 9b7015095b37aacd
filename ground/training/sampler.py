"""A surrogate's own reliability indices at many states, by directional sampling.

It needs no MPP, so it holds for any number of failure regions, for cut sets, and for surrogates
that the tick cannot run.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.training.beta_model import BetaModel
from ground.training.results import Reporter
from onboard.kernels.directional import Directions, failure_probability
from onboard.kernels.jit import Singles, bind
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND
from onboard.monitor.directional import chi_survival, compress_branch, no_directions
from onboard.pack.layout import radii

_BASIS_STATES = 256  # from which the shapes of g over the sample points are found
_MOST_SHAPES = 96
_BLOCK = 1024  # sample points at a time: fewer are mostly overhead, and more leave the cache
_CELLS = 4_000_000  # margins of one branch that are held at a time
_BLOCKS_PER_LINE = 150  # of so many margins, between lines of progress: some seconds
_MANY_POINTS = 500_000  # so many take as long before the first block
_SURVIVAL_KNOTS = 4097


@dataclass(frozen=True, eq=False)
class DirectionalSampler:
    """It samples as the monitor does. If `fine`, it spends more to serve as the reference."""

    model: BetaModel
    rows: Array  # each direction and its weight
    fine: bool = False
    report: Reporter = lambda _: None

    def __call__(self, cases: Array, states: Array) -> Array:
        """[state, output]: the index at each row of offsets, then of each mode at the first.

        Calls scatter about the surrogate by σ, in units of β. That is one more random variable,
        which turns β into β / √(1 + σ²).
        """
        model, modes = self.model, len(self.model.space.study.modes)
        nominal = self._case(cases[0], states, with_modes=modes > 1)
        others = [self._case(offsets, states, with_modes=False) for offsets in cases[1:]]
        index = -special.ndtri(np.hstack([nominal[:, :1], *others, nominal[:, -modes:]]))
        scatter = np.max([fit.noise for fit in model.fits] / model.scales)
        low, high = model.space.study.monitor.band
        return (index / np.hypot(1, scatter)).clip(low - BELOW_BAND, high + ABOVE_BAND)

    def _case(self, offsets: Array, states: Array, with_modes: bool) -> Array:
        """pf of the system at each state, and then of each mode."""
        space, study = self.model.space, self.model.space.study
        along = radii(space.dimension, study.monitor.band[1], 1 / 3 if self.fine else 1 / 2)
        directions = no_directions()._replace(
            weights=self.rows[:, -1] / self.rows[:, -1].sum(),
            survival=chi_survival(space.dimension, np.linspace(0, along[-1], _SURVIVAL_KNOTS)),
            by_direction=np.zeros(len(self.rows)),
        )
        probability = bind(failure_probability, directions, np.zeros(1, np.float32))
        vectors, pf = np.asfortranarray(self.rows[:, :-1]), []
        u = (along[:, None, None] * vectors).reshape(-1, space.dimension)
        for modes in self._mode_margins(offsets, u, states):
            sets = (_fold(np.maximum, [modes[m] for m in each]) for each in study.cut_sets)
            parts = [_fold(np.minimum, list(sets)), *(modes if with_modes else [])]
            for margins in (part[row] for row in range(len(parts[0])) for part in parts):
                pf.append(probability(directions, margins))
                if self.fine and 1e-20 < pf[-1] < 1 - 1e-6:
                    pf[-1] = _controlled(directions, vectors, along[-1], pf[-1])
        return np.reshape(pf, (len(states), -1))

    def _mode_margins(self, offsets: Array, u: Array, states: Array) -> Iterator[list[Singles]]:
        """Each mode's g at every sample point, for some states at a time."""
        model, tolerance = self.model, 3e-4 if self.fine else 1e-3
        spanning = states
        if len(states) > _BASIS_STATES:
            spanning = model.space.states(_BASIS_STATES, np.random.default_rng(0), overhang=0.15)
        compressed = [
            compress_branch(
                partial(piece.variable_part, offsets),
                u,
                piece.state_part(spanning),
                tolerance,
                _MOST_SHAPES,
                _BLOCK,
            )
            for piece in model.pieces
        ]
        size = max(_CELLS // len(u), 1)
        for block, start in enumerate(range(0, len(states), size)):
            if block % _BLOCKS_PER_LINE == 0 and (block or len(u) > _MANY_POINTS):
                self.report(f"sampling the surrogate at state {start + 1:,} of {len(states):,}")
            by_mode: list[list[Singles]] = [[] for _ in model.space.study.modes]
            for piece, (projections, shapes) in zip(model.pieces, compressed, strict=True):
                amplitudes = piece.state_part(states[start : start + size]) @ projections.T
                by_mode[model.branches[piece.branch].mode].append(
                    amplitudes.astype(np.float32) @ shapes
                )
            yield [_fold(np.minimum, branches) for branches in by_mode]


def _fold(pick: np.ufunc, arrays: list[Singles]) -> Singles:
    return arrays[0] if len(arrays) == 1 else pick(arrays[0], _fold(pick, arrays[1:]))


def _controlled(directions: Directions, vectors: Array, reach: float, pf: float) -> float:
    """Sharpen pf with a control variate: the same directions on a plane, whose answer is known.

    The plane faces the mean direction of failure. The nearer the limit state is to it, the more
    of the sampling noise cancels.
    """
    weights, survival, rare = directions.weights, directions.survival, min(pf, 1 - pf)
    found = directions.by_direction if pf < 0.5 else 1 - directions.by_direction
    facing = vectors.T @ (weights * (found - rare))
    cosines = vectors @ (facing / (np.linalg.norm(facing) + 1e-300))
    last = len(survival) - 1
    position = np.minimum(-special.ndtri(rare) / reach * last / np.maximum(cosines, 1e-12), last)
    below = np.minimum(position.astype(int), last - 1)
    plane = survival[below] + (position - below) * (survival[below + 1] - survival[below])
    plane *= position < last  # the others never reach it
    noise = weights * (plane - weights @ plane)
    gain = np.clip(noise @ (weights * (found - rare)) / (noise @ noise + 1e-300), 0, 1)
    better = float(np.clip(rare - gain * (weights @ plane - rare), rare / 2, 2 * rare))
    return better if pf < 0.5 else 1 - better
