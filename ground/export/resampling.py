"""Tabulating a channel's answers on new knots, and measuring what interpolation adds to them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ground.arrays import Array, Mask
from ground.export.single import resolves
from ground.export.table import BYTES, Table, spread_states, table_size
from ground.training.grid import Knots, Scans
from onboard.pack.spec import ChannelSpec

GOAL = 0.02  # for the most that interpolation adds to the error bound

# So many random states shape the added error, and as many again test it.
_CHECKS_PER_FIELD, _MOST_CHECKS = 5000, 20_000
_MOST_IN_A_CELL = 16  # further states in the middle of each
_MOST_NODES = 1 << 15  # bounds the time of an export
_SCAN_LINES, _SCAN_POINTS = 24, 129
_NEW_LINES = 4  # through the worst states of a round, for the next
_FIRST_TARGET = 2 * GOAL  # the scans add up each field's worst error, and those seldom coincide
_ROUNDS, _TIGHTENING = 10, 0.75  # of that target; with larger steps a table overshoots in size
# An error that keeps this share of its size, while the target falls to that share, is at a jump.
_PROGRESS, _PATIENCE = 0.9, 0.5
_CELL_MARGIN = 1.5  # on the error at a few states of a cell, which may not be its worst
_MARGIN = 1.25  # on the most by which a fresh state passes that


class Answers(NamedTuple):
    """The Python monitor's, by state."""

    indices: Array  # [state, column], before they are clipped to the band
    excess: Array  # of its error bound over the one that the pack tabulates for the full tier
    degraded: Mask
    withheld: Mask  # it gives no number


class Resampled(NamedTuple):
    table: Table
    added: Array  # at each node
    degraded: Mask | None  # None if no check was


@dataclass(frozen=True, eq=False)
class Resampler:
    spec: ChannelSpec
    trained: Knots  # the pack's, which mark kinks and narrow features that training found
    answer: Callable[[Array], Answers]
    smooth_answer: Callable[[Array], Answers]  # the same within the band, with no jump beyond it
    rng: np.random.Generator

    def table(self, most_bytes: float = math.inf) -> Resampled:
        """On knots that meet `GOAL`, or come as near as they can."""
        knots = self._refined(most_bytes)
        at_nodes = self.smooth_answer(knots.nodes)
        table = Table(self.spec.fields, knots, at_nodes.indices)

        # Random states seldom fall in the narrow cell at a jump.
        repeats = min(max(len(self._checks[0]) // len(table.values), 1), _MOST_IN_A_CELL)
        cells = np.vstack([knots.cell_samples(self.rng) for _ in range(repeats)])
        needed = np.r_[self._needed(table, *self._checks), self._needed(table, *self._ask(cells))]
        states = np.vstack([self._checks[0], cells])
        added = knots.raised(at_nodes.excess, states, _CELL_MARGIN * needed)

        states, answers = self._tests
        beyond = self._needed(table, states, answers) - knots.interpolate(added[:, None], states).T
        added += _MARGIN * max(beyond.max(), 0.0) + table.rounding()
        return Resampled(
            table, added, at_nodes.degraded if self._checks[1].degraded.any() else None
        )

    @cached_property
    def _checks(self) -> tuple[Array, Answers]:
        return self._ask(np.vstack([self._random_states(), self.trained.nodes]))

    @cached_property
    def _tests(self) -> tuple[Array, Answers]:
        return self._ask(self._random_states())

    def _random_states(self) -> Array:
        count = min(_CHECKS_PER_FIELD * len(self.spec.fields), _MOST_CHECKS)
        return spread_states(self.spec.fields, count, self.rng)

    def _ask(self, states: Array) -> tuple[Array, Answers]:
        return states, self.answer(states)

    def _refined(self, most_bytes: float) -> Knots:
        """Tighten the scans' target until the checks meet the goal, or more knots do not help."""
        states, answers = self._checks
        band = self.spec.settings.band
        off_band = np.abs(answers.indices - answers.indices.clip(*band)).min(axis=1)
        lines = states[np.lexsort((off_band, answers.withheld))[:_SCAN_LINES]]
        scans, best, least = self._scans(lines), None, math.inf
        for target in _FIRST_TARGET * _TIGHTENING ** np.arange(_ROUNDS):
            knots = self._knots(scans, target, most_bytes)
            table = Table(self.spec.fields, knots, self.smooth_answer(knots.nodes).indices)
            errors = np.where(answers.degraded, 0.0, self._needed(table, states, answers))
            if not best or errors.max() < _PROGRESS * least:
                best, least, gained_at = knots, errors.max(), target
            if _CELL_MARGIN * _MARGIN * least <= GOAL or target < _PATIENCE * gained_at:
                break
            if errors.max() > target:  # the scans miss something
                lines = np.vstack([lines, states[errors.argsort()[-_NEW_LINES:]]])
                scans = self._scans(lines)
        return best or knots

    def _scans(self, lines: Array) -> Scans:
        def measure(states: Array) -> Array:
            return self.smooth_answer(states).indices

        axes, discrete, band = self.trained.axes, self.trained.discrete, self.spec.settings.band
        scans = Scans.between(axes, discrete, band, measure, lines, _SCAN_POINTS)
        # The scans pass through the pack's knots, but the table need not keep them.
        pairs = zip(scans.required, discrete, strict=True)
        return replace(scans, required=[rows if only else rows[[0, -1]] for rows, only in pairs])

    def _knots(self, scans: Scans, target: float, most_bytes: float) -> Knots:
        fields, answers = self.spec.fields, self._checks[1]
        columns = answers.indices.shape[1] + 1 + bool(answers.degraded.any())
        most_nodes = int(min(_MOST_NODES, most_bytes / (BYTES * columns)))
        while True:
            chosen = scans.knots(target, most_nodes)
            knots, nodes = _fenced(chosen, scans), math.prod(map(len, chosen.axes))
            size = table_size(knots, columns)
            fits = size <= most_bytes and all(map(resolves, fields, knots.axes))
            if fits or nodes > most_nodes:  # or it has only the knots that it must have
                return knots
            most_nodes = min(nodes - 1, int(nodes * min(most_bytes / size, 1.0)))

    def _needed(self, table: Table, states: Array, answers: Answers) -> Array:
        """What the table must add at each state, for its worst case to be no better than the
        monitor's, and for each of its indices to be within that of the monitor's."""
        band = self.spec.settings.band
        gaps = np.abs(table(states).clip(*band) - answers.indices.clip(*band)).max(axis=1)
        return np.where(answers.withheld, 0.0, gaps + answers.excess)


def _fenced(knots: Knots, scans: Scans) -> Knots:
    """Two knots in a row of a scan's positions mark a jump. One more on each side keeps the error
    at the jump from spreading over the wide cells beside it."""
    axes = []
    for axis, along in zip(knots.axes, scans.positions, strict=True):
        rows = np.searchsorted(along, axis)
        jumps = rows[:-1][np.diff(rows) == 1]
        axes.append(along[np.union1d(rows, np.r_[jumps - 1, jumps + 2].clip(0, len(along) - 1))])
    return Knots(axes, knots.discrete)
