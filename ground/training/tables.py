"""A surrogate's β on a grid of states. Heavy directional sampling on it is the reference."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.reliability.limit_state import system
from ground.training.beta_model import BetaModel
from ground.training.breaks import jumps_among, on_a_jump
from ground.training.directions import draw_directions, find_centres
from ground.training.error_bound import nearest
from ground.training.exploration import states_around_surprises
from ground.training.grid import Knots, Scans
from ground.training.pack_writer import STORED_CHECKS, describe_channel
from ground.training.results import Reporter
from ground.training.sampler import DirectionalSampler
from ground.training.trained import Table
from onboard.kernels.reliability import BELOW_BAND

MARGIN = 1.25  # on the largest error seen at the check states

_CHECKS = 384  # states at which a table or a method is compared with the reference
_CENTRE_STATES = 128  # whose MPPs the directions are drawn toward
_DIRECTIONS = {5: 4096, 12: 8192, 1000: 16384}  # up to each dimension, for about 0.005 in β
_LOOSE = 0.1  # a tolerance that leaves room for twice that
_CORNER_DIRECTIONS = 32768  # where several modes must fail, few directions meet that corner
_SCAN_LINES, _EXTREMES, _SCAN_DIRECTIONS = 12, 2, 512
_RETRIES = 2  # further tables, if fresh states find what the scans missed
_NEW_LINES = 4  # for each of those, through the worst states of the last
_SMOOTH_SCAN, _ROUGH_SCAN = 65, 385  # points on a line; a knot must come close to a kink
_DIRECT_NODES = 2500  # beyond these, a table is sampled lightly and corrected on a coarser one
_MOST_VALUES = 160_000  # nodes × outputs of a fine table, which bounds its time and size
_SEARCHED_NODES = 7000  # beyond these, a node takes its MPP from a neighbour
_SAMPLING_FLOOR = 0.006  # for what two samplings share: their radii, and the shapes left out
_BESIDE_BAND = 0.6  # in β: nodes this far outside still bear on the band's edge
_DEEPEST = 10.0  # in β, under the floor of sampling; a linear estimate means little beyond
_CELL_MARGIN = 2.0  # on the error at one point of a cell, which may not be its worst


@dataclass(frozen=True, eq=False)
class Tabulator:
    model: BetaModel
    withheld: Array  # some states at which the channel will give no number
    surprises: Array  # the states of calls that contradicted the surrogate, and were then learnt
    rng: np.random.Generator
    report: Reporter = lambda _: None
    troubled: tuple[Array, ...] = ()  # for each earlier table, states at which it erred unforeseen

    @cached_property
    def centres(self) -> Array:
        return find_centres(self.model.search(self._states(_CENTRE_STATES)), self.rng)

    @cached_property
    def checks(self) -> Array:
        states = self._states(_CHECKS)
        return states[~on_a_jump(self.model.breaks, states)]

    @cached_property
    def expected(self) -> Array:
        return self.reference(self.checks)

    @cached_property
    def scans(self) -> Scans:
        """Through states that lie in the band, where there are enough. The least and the most
        safe have lines too, since those cross the band where no others do."""
        low, high = self.model.space.study.monitor.band
        outside = np.abs(self.expected - self.expected.clip(low, high)).min(axis=1)
        ranked = self.checks[np.argsort(self.expected[:, 0], kind="stable")]
        states = self.checks[np.argsort(outside, kind="stable")[:_SCAN_LINES]]
        states = np.vstack([states, ranked[:_EXTREMES], ranked[-_EXTREMES:], *self.troubled])
        states = np.vstack([states, self.rng.permutation(self.surprises)[:_NEW_LINES]])
        sampler = self.sampler(_SCAN_DIRECTIONS)
        points = _SMOOTH_SCAN if self.model.smooth and not self.model.breaks else _ROUGH_SCAN
        return Scans.through(self.model, lambda s: sampler(self.model.cases, s), states, points)

    def sampler(self, count: int) -> DirectionalSampler:
        rows = draw_directions(self.centres, count, self.rng)
        return DirectionalSampler(self.model, rows, report=self.report)

    def reference(self, states: Array) -> Array:
        """Each call draws new directions, so the checks also see a table's sampling noise."""
        return replace(self.sampler(self._directions), fine=True)(self.model.cases, states)

    def gaps(self, found: Array, wanted: Array) -> Array:
        """For each row, the largest difference that shows in the band."""
        band = self.model.space.study.monitor.band
        return np.abs(found.clip(*band) - wanted.clip(*band)).max(axis=1)

    def corrections(self, knots: Knots, exact: Array, found: Array) -> Array:
        """Exact less found at the nodes in or near the band, and carried on beyond it. Farther
        out the two may differ widely, and interpolation would bring that into the band."""
        outside = np.abs(exact - exact.clip(*self.model.space.study.monitor.band))
        usable = np.isfinite(found) & (outside < _BESIDE_BAND)
        columns = zip(np.where(usable, exact - found, 0).T, usable.T, strict=True)
        return np.column_stack([knots.spread(*column) for column in columns])

    def arrays(self, knots: Knots, index: Array) -> dict[str, Array]:
        """The arrays of a table, with its first-order β and MPPs. It has no error yet."""
        nodes, space = knots.nodes, self.model.space
        rows = np.arange(len(nodes))
        if len(nodes) > _SEARCHED_NODES or not self.model.smooth:
            rows = self.rng.permutation(rows)[: _DIRECT_NODES // 4]
        form, mpp = self.model.search(nodes[rows]).nearest(0, self.rng)
        source = nearest(space, nodes[rows], nodes, 1)[:, 0]
        return {
            **knots.arrays(),
            "index": index,
            "form": index[:, 0] + (form - index[rows, 0].clip(self._floor))[source],
            "mpp": mpp[source],
            "error": np.zeros(len(nodes)),
            "check_states": self.checks[:STORED_CHECKS],
            "check_index": self.expected[:STORED_CHECKS, 0],
        }

    def fine_table(self, target: float, most_nodes: int | None = None) -> tuple[Table, Array]:
        """A table that is the whole answer, and its MPPs. Interpolation's error is measured in
        every cell, so it widens the bound only where β bends sharply.

        What fresh states find beyond that widens it everywhere. If that is much, the scans have
        missed something, and the table is made again.
        """
        most = min(most_nodes or _MOST_VALUES, _MOST_VALUES // self.expected.shape[1])
        knots = self.scans.knots(target, max(most, 3 ** self.checks.shape[1]), self.withheld)
        nodes, samples = knots.nodes, knots.cell_samples(self.rng)
        affordable = _DIRECT_NODES // (4 if self._directions == _CORNER_DIRECTIONS else 1)
        if direct := len(nodes) <= affordable:
            both = self.reference(np.vstack([nodes, samples]))
        else:
            light = self.sampler(self._directions // 4)
            coarse = self.scans.knots(target, max(affordable // 2, 2 ** nodes.shape[1]))
            both = light(self.model.cases, np.vstack([nodes, samples, coarse.nodes]))
        index, at_samples, at_coarse = np.split(both, np.cumsum([len(nodes), len(samples)]))
        index = self._below_the_floor(nodes, index)
        in_cells = self.gaps(knots.interpolate(index, samples), at_samples)
        local = knots.largest_around(in_cells * ~on_a_jump(self.model.breaks, samples))
        if not direct:
            exact = self.reference(coarse.nodes)
            index = index + coarse.interpolate(self.corrections(coarse, exact, at_coarse), nodes)
        index = knots.with_worse_sides(index, jumps_among(self.model.breaks))
        gaps = self.gaps(knots.interpolate(index, self.checks), self.expected)
        beyond = gaps - knots.interpolate(_CELL_MARGIN * local[:, None], self.checks)[:, 0]
        worst = np.argsort(-beyond)[: min(_NEW_LINES, (beyond > 2 * target).sum())]
        if len(worst) and len(self.troubled) < _RETRIES:
            again = replace(self, troubled=(*self.troubled, self.checks[worst]))
            return again.fine_table(target, most_nodes)
        arrays = self.arrays(knots, index) | {
            "error": _CELL_MARGIN * local,
            "tier_error": np.full(3, MARGIN * max(beyond.max(), 0.0) + _SAMPLING_FLOOR),
        }
        mpp = arrays.pop("mpp")
        spec = describe_channel(self.model.space.study, "sampled", arrays)
        return Table(spec, knots, float(np.quantile(gaps, 0.95)), self.checks[gaps.argmax()]), mpp

    def _below_the_floor(self, nodes: Array, index: Array) -> Array:
        """Sampling stops a little under the band. Interpolation toward a node that truly lies far
        lower would then be too safe inside the band, so such a node gets g / ‖∇g‖ at the origin."""
        model, floor = self.model, self._floor
        if not len(rows := np.flatnonzero((index <= floor).any(axis=1))):
            return index
        by_case = []
        for offsets in model.cases:
            origin = np.append(np.zeros(model.space.dimension), offsets)
            points = np.hstack([np.tile(origin, (len(rows), 1)), nodes[rows]])
            by_case.append(model.margins(points) / (model.gradient_norms(points) + 1e-100))
        modes = np.array([branch.mode for branch in model.branches])
        linear = np.column_stack(
            [system(each, model.cut_sets) for each in by_case]
            + [by_case[0][:, modes == mode].min(axis=1) for mode in np.unique(modes)]
        )
        deeper, index = np.fmin(linear, floor).clip(floor - _DEEPEST), index.copy()
        index[rows] = np.where(index[rows] <= floor, deeper, index[rows])
        return index

    def _states(self, count: int) -> Array:
        """So many over the envelope, and then more around any surprises and at them."""
        space = self.model.space
        even = space.states(count, self.rng)
        around = states_around_surprises(space, self.surprises, count, self.rng)
        return np.vstack([even, around, self.rng.permutation(self.surprises)[: len(around) // 2]])

    @property
    def _floor(self) -> float:
        return self.model.space.study.monitor.band[0] - BELOW_BAND

    @property
    def _directions(self) -> int:
        """The error of sampling falls at least as 1/√n, so a loose tolerance needs fewer."""
        space = self.model.space
        count = next(n for most, n in _DIRECTIONS.items() if space.dimension <= most)
        count //= 4 if space.study.training.tolerance >= _LOOSE else 1
        redundant = any(len(branches) > 1 for branches in self.model.cut_sets)
        return max(count, _CORNER_DIRECTIONS * redundant)
