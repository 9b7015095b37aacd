"""One channel as two tables: the pack's own error bound, and the full tier's answers.

The bound keeps the pack's knots, so that the C has no number exactly where the monitor has none.
A channel whose table is its full tier keeps its answers too. Any other is solved at new knots.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.export.resampling import Answers, Resampled, Resampler
from ground.export.single import at_most, resolves
from ground.export.table import Table, spread_states
from onboard.kernels.reliability import ALL_OUTPUTS, FIRST_DETAIL_COLUMN, FULL, Engine, answer
from onboard.pack.spec import ChannelSpec, Tier

_SOLVED = ("mpp", "lines")  # the methods whose full tier is more than their table
_SURVEY = 4096  # states at which the widening is reported
_BOUND_SHARE = 0.25  # of a size limit; the answers have more columns and need more knots


class Widening(NamedTuple):
    """What an export costs, against the pack."""

    most: float  # that is added to the error bound
    median: float
    withheld: float  # the share of the envelope that has a number only in the Python monitor


@dataclass(frozen=True, eq=False)
class ExportedChannel:
    """The columns of `answers` are the cases, the modes' sides, and then the two that are named."""

    spec: ChannelSpec
    bound: Table
    answers: Table
    cases: int  # with none, the index is the least of the modes'
    first_sides: tuple[int, ...]  # of each mode, and then their end
    resampler: Resampler
    added_column: int | None = None
    degraded_column: int | None = None

    @classmethod
    def of(cls, spec: ChannelSpec, engine: Engine, rng: np.random.Generator) -> Self:
        """`engine` is the channel's in a monitor."""
        bound = _pack_bound(spec)
        for field, knots in zip(spec.fields, bound.knots.axes, strict=True):
            if not resolves(field, knots):
                raise InputError(
                    f"channel {spec.name!r}: single precision cannot resolve {field.name!r} from "
                    f"{field.lower:.12g} to {field.upper:.12g}; give it another origin or unit"
                )
        bound = bound.widened(bound.rounding())
        cases, first_sides, values = _own_columns(spec, engine)
        own = Table.on_own_knots(spec, values)
        if spec.method not in _SOLVED:
            tabulated = partial(_tabulated, spec, own)
            resampler = Resampler(spec, own.knots, tabulated, tabulated, rng)
            bound = bound.widened(own.rounding())
            return cls(spec, bound, own, cases, first_sides, resampler)
        cases = 3 if cases > 1 else 1
        first_sides = _one_side_each(spec, cases)
        solved, smooth = (partial(solve, spec, engine) for solve in (_solved, _every_case_solved))
        resampler = Resampler(spec, own.knots, solved, smooth, rng)
        channel = cls(spec, bound, own, cases, first_sides, resampler)
        return channel._with_answers(resampler.table())

    def shrunk(self, most_bytes: int) -> Self:
        """Within `most_bytes`, or else as small as it can be."""
        bound = self.bound.thinned(
            max(int(_BOUND_SHARE * most_bytes), most_bytes - self.answers.size)
        )
        if bound.size < self.bound.size:
            bound = bound.widened(bound.rounding())
        channel = replace(self, bound=bound)
        if channel.size <= most_bytes:
            return channel
        return channel._with_answers(self.resampler.table(most_bytes - bound.size))

    @property
    def size(self) -> int:
        return self.bound.size + self.answers.size

    @property
    def widest(self) -> float:
        """From this value of `bound` on there is no number. A solution that fails has the error of
        the table's tier, with which it reaches the limit sooner."""
        tiers = self.spec.arrays["tier_error"]
        sooner = max(tiers[Tier.TABLE] - tiers[Tier.FULL], 0.0) * (self.spec.method in _SOLVED)
        return at_most(self.spec.error_limit - sooner)

    def error(self, states: Array) -> Array:
        """The C library's error bound, or NaN where it gives no number."""
        bound = self.bound(states)[:, 0]
        added = self.answers(states)[:, self.added_column] if self.added_column else 0.0
        return np.where(bound < self.widest, bound + added, np.nan)

    @cached_property
    def widening(self) -> Widening:
        own = _pack_bound(self.spec)
        states = spread_states(self.spec.fields, _SURVEY, np.random.default_rng(0))
        before, after = own(states)[:, 0], self.error(states)
        lost = np.mean(np.isnan(after) & (before < self.spec.error_limit))
        added = (after - before)[~np.isnan(after)]

        # What a table adds is greatest at a node.
        at_nodes = self.bound(own.knots.nodes)
        most = (at_nodes - own.values)[at_nodes < self.widest].max(initial=0.0)
        if self.added_column:
            most += self.answers.values[:, self.added_column].max()
        median = np.median(added) if len(added) else 0.0
        return Widening(float(added.max(initial=most)), float(median), float(lost))

    def _with_answers(self, resampled: Resampled) -> Self:
        table, added, degraded = resampled
        further = [added] if degraded is None else [added, degraded]
        return replace(
            self,
            answers=replace(table, values=np.column_stack([table.values, *further])),
            added_column=table.columns,
            degraded_column=None if degraded is None else table.columns + 1,
        )


def _pack_bound(spec: ChannelSpec) -> Table:
    bound = spec.arrays["error"].astype(float) + spec.arrays["tier_error"][Tier.FULL]
    return Table.on_own_knots(spec, bound[:, None])


def _one_side_each(spec: ChannelSpec, cases: int) -> tuple[int, ...]:
    """A lone mode that is solved is the system itself, and shares its column."""
    first = 0 if len(spec.modes) == 1 and spec.method in _SOLVED else cases
    return tuple(range(first, first + len(spec.modes) + 1))


def _own_columns(spec: ChannelSpec, engine: Engine) -> tuple[int, tuple[int, ...], Array]:
    """The cases, the first sides and the values of the pack's own table."""
    if len(engine.side_mode):
        sides = engine.details[:, FIRST_DETAIL_COLUMN + np.argsort(engine.side_mode, kind="stable")]
        return 0, (0, *np.bincount(engine.side_mode).cumsum().tolist()), sides.astype(float)
    values = engine.indices.astype(float)
    if len(spec.modes) == 1 and np.array_equal(values[:, 0], values[:, -1]):
        return engine.cases, (0, 1), values[:, :-1]
    return engine.cases, _one_side_each(spec, engine.cases), values


def _tabulated(spec: ChannelSpec, table: Table, states: Array) -> Answers:
    withheld = _pack_bound(spec)(states)[:, 0] >= spec.error_limit
    return Answers(table(states), np.zeros(len(states)), np.zeros(len(states), bool), withheld)


def _every_case_solved(spec: ChannelSpec, engine: Engine, states: Array) -> Answers:
    """A tick leaves a case that is beyond the band as the pack's coarse table has it, which would
    spoil the cells across the band's edge. With no trust in that table, it solves them all.
    Such a solution is taken where it leaves the clipped answer within the table's error."""
    answers = _solved(spec, engine, states)
    if engine.cases > 1:
        distrustful = engine._replace(tier_error=np.full(len(Tier), spec.error_limit))
        smooth, band = _solved(spec, distrustful, states).indices, spec.settings.band
        gaps = np.abs(smooth.clip(*band) - answers.indices.clip(*band)).max(axis=1)
        sound = (gaps <= engine.tier_error[Tier.TABLE]) & ~answers.degraded
        answers.indices[sound] = smooth[sound]
    return answers


def _solved(spec: ChannelSpec, engine: Engine, states: Array) -> Answers:
    """The index, its bounds if there are several cases, and the modes if there are several."""
    cases, modes = 3 if engine.cases > 1 else 1, engine.outputs[engine.cases :]
    indices = np.empty((len(states), 3 + len(modes)))
    errors, tiers = np.empty(len(states)), np.empty(len(states), dtype=int)
    for i, state in enumerate(np.ascontiguousarray(states)):
        found = answer(engine, state, FULL, ALL_OUTPUTS)
        indices[i, :3], indices[i, 3:], errors[i], tiers[i] = found[:3], modes, *found[4:]
    columns = [*range(cases), *range(3, 3 + len(modes) * (len(modes) > 1))]
    excess = np.maximum(engine.tier_error[tiers] - engine.tier_error[FULL], 0.0)
    return Answers(indices[:, columns], excess, tiers != FULL, errors >= spec.error_limit)
