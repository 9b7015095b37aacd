"""A surrogate's own reliability indices at many states, by directional sampling.

It needs no MPP, so it holds for any number of failure regions, for cut sets, and for surrogates
that the tick cannot run.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.training.beta_model import BetaModel
from ground.training.results import Reporter
from ground.training.threads import map_in_threads
from onboard.kernels.directional import Directions, failure_probability
from onboard.kernels.jit import Singles, kernel
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND
from onboard.monitor.directional import chi_survival, compress_branch, no_directions
from onboard.pack.layout import radii

_BASIS_STATES = 256  # from which the shapes of g over the sample points are found
_MOST_SHAPES = 96
_BLOCK = 512  # sample points at a time: fewer are mostly overhead, and more leave the cache
_CELLS = 4_000_000  # margins of one branch that are held at a time, by each thread
_MOST_STATES = 16  # in such a block: for more, the system would hand out fresh pages each time
_CELLS_PER_LINE = 600_000_000  # between lines of progress: some seconds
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
        study, u = self.model.space.study, self._radii[:, None, None] * self.rows[:, :-1]
        u = u.reshape(-1, self.model.space.dimension)
        compressed = self._compressed(offsets, u, states)
        size = int(np.clip(_CELLS // len(u), 1, _MOST_STATES))

        def from_state(first: int) -> Array:
            modes = self._mode_margins(compressed, states[first : first + size])
            sets = (_fold(np.maximum, [modes[m] for m in each]) for each in study.cut_sets)
            parts = [_fold(np.minimum, list(sets)), *(modes if with_modes else [])]
            return np.column_stack([self._probabilities(margins) for margins in parts])

        found, blocks_per_line = [], max(_CELLS_PER_LINE // (size * len(u)), 1)
        for block, pf in enumerate(map_in_threads(from_state, range(0, len(states), size))):
            if block % blocks_per_line == 0 and (block or len(u) > _MANY_POINTS):
                done = block * size + 1
                self.report(f"sampling the surrogate at state {done:,} of {len(states):,}")
            found.append(pf)
        return np.vstack(found)

    def _probabilities(self, margins: Singles) -> Array:
        """pf for each row of margins."""
        directions = self._directions._replace(by_direction=np.zeros(len(self.rows)))
        pf, by_direction = np.empty(len(margins)), np.empty((len(margins), len(self.rows)))
        _sample_rows(directions, margins, pf, by_direction)
        if self.fine:
            resolved = (pf > 1e-20) & (pf < 1 - 1e-6)
            pf[resolved] = self._controlled(pf[resolved], by_direction[resolved])
        return pf

    def _controlled(self, pf: Array, by_direction: Array) -> Array:
        """Sharpen each pf with a control variate: the same directions on a plane, whose answer is
        known. The plane faces the mean direction of failure. The nearer the limit state is to it,
        the more of the sampling noise cancels.
        """
        vectors, (weights, survival, *_) = self.rows[:, :-1], self._directions
        rare, last = np.minimum(pf, 1 - pf), len(survival) - 1
        found = np.where(pf[:, None] < 0.5, by_direction, 1 - by_direction)
        excess = weights * (found - rare[:, None])
        facing = excess @ vectors
        cosines = facing / (np.linalg.norm(facing, axis=1, keepdims=True) + 1e-300) @ vectors.T
        head_on = -special.ndtri(rare) / self._radii[-1] * last
        position = np.minimum(head_on[:, None] / np.maximum(cosines, 1e-12), last)
        below = np.minimum(position.astype(int), last - 1)
        plane = survival[below] + (position - below) * np.diff(survival)[below]
        plane *= position < last  # the others never reach it
        sampled = plane @ weights
        noise = weights * (plane - sampled[:, None])
        gain = np.clip(np.vecdot(noise, excess) / (np.vecdot(noise, noise) + 1e-300), 0, 1)
        better = np.clip(rare - gain * (sampled - rare), rare / 2, 2 * rare)
        return np.where(pf < 0.5, better, 1 - better)

    @cached_property
    def _radii(self) -> Array:
        space = self.model.space
        return radii(space.dimension, space.study.monitor.band[1], 1 / 3 if self.fine else 1 / 2)

    @cached_property
    def _directions(self) -> Directions:
        knots = np.linspace(0, self._radii[-1], _SURVIVAL_KNOTS)
        return no_directions()._replace(
            weights=self.rows[:, -1] / self.rows[:, -1].sum(),
            survival=chi_survival(self.model.space.dimension, knots),
        )

    def _compressed(self, offsets: Array, u: Array, states: Array) -> list[tuple[Array, Singles]]:
        """Each piece's projections, and its shapes over the sample points `u`."""
        if len(states) > _BASIS_STATES:
            states = self.model.space.states(_BASIS_STATES, np.random.default_rng(0), overhang=0.15)
        return [
            compress_branch(
                partial(piece.variable_part, offsets),
                u,
                piece.state_part(states),
                tolerance=3e-4 if self.fine else 1e-3,
                max_rank=_MOST_SHAPES,
                block=_BLOCK,
                each=map_in_threads,
            )
            for piece in self.model.pieces
        ]

    def _mode_margins(
        self, compressed: list[tuple[Array, Singles]], states: Array
    ) -> list[Singles]:
        """Each mode's g, by state and sample point."""
        by_mode: list[list[Singles]] = [[] for _ in self.model.space.study.modes]
        for piece, (projections, shapes) in zip(self.model.pieces, compressed, strict=True):
            amplitudes = (piece.state_part(states) @ projections.T).astype(np.float32)
            by_mode[self.model.branches[piece.branch].mode].append(amplitudes @ shapes)
        return [_fold(np.minimum, branches) for branches in by_mode]


@kernel
def _sample_rows(directions: Directions, margins: Singles, pf: Array, by_direction: Array) -> None:
    """One call for all the rows, since threads that keep trading the GIL gain nothing."""
    for row in range(len(margins)):
        pf[row] = failure_probability(directions, margins[row])
        for j, own in enumerate(directions.by_direction):
            by_direction[row, j] = own


def _fold(pick: np.ufunc, arrays: list[Singles]) -> Singles:
    return arrays[0] if len(arrays) == 1 else pick(arrays[0], _fold(pick, arrays[1:]))
