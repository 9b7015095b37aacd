"""A channel as training leaves it: the table with its error bound, and what was shown of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ground.arrays import Array
from ground.surrogates.space import InputSpace
from ground.training.breaks import Jump, jumps_among
from ground.training.error_bound import covered_share
from ground.training.exploration import CONFIDENCE, hidden_share
from ground.training.grid import Knots
from ground.training.procedure import Verified
from ground.training.results import Assurance
from ground.training.unexplained import WITHHELD
from onboard.pack.spec import ChannelSpec, Tier

TIGHT = 2.0  # tolerances: a bound is about twice the largest error that it has to cover
ENOUGH_TIGHT = 0.9  # of the states in the band

_SURVEY_STATES = 4096


@dataclass(frozen=True, eq=False)
class Table:
    """A channel whose `error` holds only what interpolation adds."""

    spec: ChannelSpec
    knots: Knots
    error: float  # by which the full tier differs from the surrogate's own index
    worst_state: Array
    warnings: tuple[str, ...] = ()
    degraded: bool = False  # its method often gives way to the table, and would say so in flight


@dataclass(frozen=True, eq=False)
class Trained:
    """A channel before it is judged against its tolerance."""

    spec: ChannelSpec
    verified: Verified[Any]
    table: Table
    assurance: Assurance
    states: Array  # spread over the envelope
    bounds: Array  # the published error bound at those
    in_band: np.ndarray
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, verified: Verified[Any], table: Table, extra: float, rng: np.random.Generator
    ) -> "Trained":
        """`extra` is an error that holds everywhere, such as the interval cases' shortfall."""
        space, knots, arrays = verified.model.space, table.knots, table.spec.arrays
        states, band = space.states(_SURVEY_STATES, rng, overhang=0), space.study.monitor.band
        contradicted = np.vstack([states, space.state_of(verified.calls.points)])
        widening = verified.bound.widening(contradicted)
        error = knots.raised(
            verified.bound(knots.nodes), contradicted[widening > 0], widening[widening > 0]
        )
        error = np.minimum(error + arrays["error"] + extra, WITHHELD).astype("<f4")
        spec = replace(table.spec, arrays={**arrays, "error": error})

        index, bounds = knots.interpolate(np.column_stack([arrays["index"][:, 0], error]), states).T
        bounds += arrays["tier_error"][Tier.FULL]
        withheld = bounds >= spec.error_limit
        in_band = ((band[0] < index) & (index < band[1])) | withheld
        in_band |= not in_band.any()
        checks = verified.verification
        drawn = max(len(checks.errors) - verified.directed, 0)
        assurance = Assurance(
            confidence=CONFIDENCE,
            checks=drawn,
            calls_per_check=verified.repeats,
            covered_share=covered_share(drawn, verified.set_aside),
            exploration_calls=verified.explored,
            hidden_share=hidden_share(space.study, verified.explored),
            tight_share=float(np.mean(bounds[in_band] <= TIGHT * space.study.training.tolerance)),
            withheld_share=float(withheld.mean()),
            noise=float(checks.noise.max(initial=0.0) * np.sqrt(verified.repeats)),
        )
        table = replace(table, error=table.error + extra)
        notes = [_describe(space, jump) for jump in jumps_among(verified.model.breaks)]
        warnings = (*notes, *table.warnings)
        return cls(spec, verified, table, assurance, states, bounds, in_band, warnings)

    def published(self, states: Array) -> tuple[Array, Array]:
        """By the table: the lowest index over the interval box, and the error bound."""
        arrays = self.spec.arrays
        columns = np.column_stack([arrays["error"], arrays["index"][:, : -len(self.spec.modes)]])
        found = self.table.knots.interpolate(columns, states)
        index = found[:, 1:].min(axis=1).clip(*self.spec.settings.band)
        return index, found[:, 0] + arrays["tier_error"][Tier.FULL]

    @property
    def error(self) -> float:
        return self.verified.verification.worst + self.table.error

    @property
    def withholds(self) -> bool:
        return bool(self.spec.arrays["error"].max() >= self.spec.error_limit)

    @property
    def limited_by_data(self) -> bool:
        """Whether a table of runs has more error than the surrogate of it."""
        checks = self.verified.verification
        return bool(checks.data_errors.max(initial=0.0) > checks.worst_own)

    def meets(self, tolerance: float) -> bool:
        tight = self.assurance.tight_share >= ENOUGH_TIGHT
        return self.error <= tolerance and tight and not self.withholds


def _describe(space: InputSpace, jump: Jump) -> str:
    name, field = list(space.study.state.items())[jump.field]
    low, high = (space.value_of(jump.field, knot) for knot in jump.knots[[0, -1]])
    place = f"{name} = {low:.6g} and {high:.6g} {field.unit}".strip()
    return f"the model jumps between {place}; there the pack leans to the less safe side"
