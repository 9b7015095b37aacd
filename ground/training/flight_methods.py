"""What the tick does with a channel: the cheapest method that agrees with the reference.

The reference needs no MPP, so it shows when one for each branch is not enough. The table keeps
what the tick's own method misses.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.surrogates.kriging.trend import slopes
from ground.surrogates.selection import WarpedKriging
from ground.training.beta_model import BetaModel
from ground.training.directions import draw_directions
from ground.training.grid import Knots
from ground.training.pack_writer import describe_channel
from ground.training.sampler import DirectionalSampler
from ground.training.tables import MARGIN, Tabulator
from ground.training.trained import Table
from onboard.kernels.jit import bind
from onboard.kernels.pinning import pin
from onboard.kernels.reliability import FULL, REFINE, answer, solve_case
from onboard.kernels.surrogate import condition
from onboard.kernels.table import locate
from onboard.monitor.engine import build_engine
from onboard.pack.layout import LIMITS, MAX_SHAPE_BYTES, shape_bytes
from onboard.pack.spec import ChannelSpec

_DIRECTION_COUNTS = (64, 128, 256, 512, 1024, 2048, 4096)
_FEW_DIRECTIONS = 256  # beyond this many, a fine table is tried first
_MPP_NODES, _SAMPLING_NODES = 700, 2500  # the tick corrects the table, so it may be coarse
_LARGEST_RESIDUAL = 0.15  # of SORM; a larger one points to a second failure region
_TIER_FLOORS = (0.01, 0.005, 0.001)  # for errors between the check states
_MISSION_ERROR = 0.04  # in pf at one state


def can_fly(model: BetaModel) -> bool:
    """Whether the tick can run this surrogate."""
    in_series = all(len(branches) == 1 for branches in model.cut_sets)
    small = len(model.space.study.variables) <= LIMITS["variables"]
    return model.smooth and not model.breaks and in_series and small


def best_method(tabulator: Tabulator) -> tuple[Table, Array]:
    """The first option within a quarter of the tolerance, or else the best; and its MPPs."""
    tolerance, options = tabulator.model.space.study.training.tolerance, []
    if len(tabulator.withheld) or not can_fly(tabulator.model):
        return tabulator.fine_table(tolerance / 4)
    for option in _options(tabulator, tolerance / 4):
        options.append(option)
        if option[0].error <= tolerance / 4 and not option[0].degraded:
            break
    return min(options, key=lambda option: max(option[0].error, option[0].degraded * tolerance / 2))


def with_surrogate(table: Table, mpp: Array, flight: BetaModel) -> Table:
    """A channel that is only a table gains `flight`, a surrogate that the tick can run."""
    if table.spec.method != "sampled":
        return table
    arrays = {**table.spec.arrays, **surrogate_arrays(flight), "mpp": mpp}
    arrays["residual"] = 0 * arrays["index"]
    return replace(table, spec=describe_channel(flight.space.study, "presampled", arrays))


def with_mission(table: Table, flight: BetaModel, tabulator: Tabulator) -> Table:
    """Add the fewest directions that give pf within 4% at 95% of the states."""
    study, wanted = flight.space.study, tabulator.expected[:, 0]
    matters = wanted < max(study.monitor.band[1] - 1, wanted.min() + 0.1)
    for count in _affordable(flight, 1)[2:]:
        rows = draw_directions(tabulator.centres, count, tabulator.rng)
        found = DirectionalSampler(flight, rows)(flight.cases[:1], tabulator.checks[matters])[:, 0]
        ratio = special.ndtr(-found) / special.ndtr(-wanted[matters])
        if (error := np.quantile(np.abs(ratio - 1), 0.95)) < _MISSION_ERROR:
            break
    arrays, method = {**table.spec.arrays, "mission_lines": rows}, table.spec.method
    warning = f"pf_mission has a sampling error of up to {error:.0%}"
    if tabulator.model.breaks or not tabulator.model.smooth:
        factor = np.exp(np.abs(np.log(ratio)).max())
        warning = (
            f"pf_mission can be off by a factor of {factor:,.1f}, since the tick's surrogate "
            "smooths this model's kinks or jumps; it is never below the largest pf so far"
        )
    warnings = (warning,) * bool(error > 2 * _MISSION_ERROR)
    return replace(table, spec=describe_channel(study, method, arrays), warnings=warnings)


def surrogate_arrays(model: BetaModel) -> dict[str, Array]:
    rows = [_branch_arrays(piece.fit, piece.scale) for piece in model.pieces]
    modes = np.array([branch.mode for branch in model.branches])
    thresholds = model.space.thresholds()[modes] / model.scales[:, None, None]
    return {
        **{name: np.array([row[name] for row in rows]) for name in rows[0]},
        **model.space.case_arrays(model.cases),
        "thresholds": thresholds if model.space.fuzzy else thresholds[:0],
        "mode": modes,
    }


def _branch_arrays(fit: WarpedKriging, scale: float) -> dict[str, Array]:
    k, root = fit.kriging, np.sqrt(fit.kriging.theta)
    return {
        "shift": np.asarray(fit.warp.shifts),
        "knee": fit.warp.knees,
        "origin": k.centre,
        "stretch": root / k.scale,
        "slope": slopes(k.coefficients, len(root)) / scale / root,
        "intercept": k.coefficients[0] / scale,
        "points": k.scaled_points,
        "weights": k.weights / scale,
    }


def _options(tabulator: Tabulator, target: float) -> Iterator[tuple[Table, Array]]:
    """An MPP for each branch; then a few directions; then a fine table; then many directions."""
    model, fields = tabulator.model, tabulator.checks.shape[1]

    def draft(target: float, most_nodes: int) -> tuple[Knots, dict[str, Array]]:
        knots = tabulator.scans.knots(target, max(most_nodes, 3**fields))
        arrays = tabulator.arrays(knots, tabulator.reference(knots.nodes))
        return knots, arrays | surrogate_arrays(model)

    knots, arrays = draft(0.05, _MPP_NODES)
    table = _corrected(tabulator, knots, "mpp", arrays)
    missed = float(np.abs(table.spec.arrays["residual"]).max())
    yield (
        replace(table, error=max(table.error, missed * (missed > _LARGEST_RESIDUAL))),
        arrays["mpp"],
    )
    knots, arrays = draft(target / (2 if fields > 1 else 20), _SAMPLING_NODES)
    for count in _affordable(model, len(model.cases)):
        rows = draw_directions(tabulator.centres, count, tabulator.rng)
        yield _corrected(tabulator, knots, "lines", arrays | {"lines": rows}), arrays["mpp"]
        if count == _FEW_DIRECTIONS or len(rows) < count:
            yield tabulator.fine_table(target)
        if len(rows) < count:
            return


def _affordable(model: BetaModel, cases: int) -> list[int]:
    size = (model.space.dimension, model.space.study.monitor.band[1], cases * len(model.branches))
    return [n for n in _DIRECTION_COUNTS if shape_bytes(n, *size) <= MAX_SHAPE_BYTES]


def _corrected(tabulator: Tabulator, knots: Knots, method: str, arrays: dict[str, Array]) -> Table:
    """A channel with this method, its residuals, and each tier's measured error."""
    study, checks, expected = tabulator.model.space.study, tabulator.checks, tabulator.expected
    table_error = float(tabulator.gaps(knots.interpolate(arrays["index"], checks), expected).max())
    tier_errors = np.array([MARGIN * table_error + _TIER_FLOORS[0], 0.0, 0.0])
    arrays = arrays | {"residual": 0 * arrays["index"], "tier_error": tier_errors}
    own = _uncorrected(describe_channel(study, method, arrays), knots.nodes)
    arrays["residual"] = tabulator.corrections(knots, arrays["index"], own)
    spec, cases = describe_channel(study, method, arrays), len(tabulator.model.cases)
    bounds = [expected[:, :cases].min(axis=1), expected[:, :cases].max(axis=1)]
    wanted = np.column_stack([expected[:, 0], *bounds, expected[:, cases:]])
    refined, _ = _answers(spec, checks, REFINE)
    full, fallen_back = _answers(spec, checks, FULL)
    gaps = tabulator.gaps(full, wanted)
    error = max(float(gaps.max()), table_error * (fallen_back > 0.01))
    errors = np.array([table_error, tabulator.gaps(refined, wanted).max(), error])
    arrays["tier_error"] = np.maximum.accumulate(errors[::-1])[::-1] * MARGIN + _TIER_FLOORS
    spec = describe_channel(study, method, arrays)
    return Table(spec, knots, error, checks[gaps.argmax()], degraded=fallen_back > 0.05)


def _uncorrected(spec: ChannelSpec, states: Array) -> Array:
    """[state, output] by the tick's own method."""
    engine = build_engine(spec)
    solve = partial(bind(solve_case, pinned := pin(engine), 0), pinned)
    found = np.empty((len(states), len(engine.outputs)))
    for state, row in zip(np.ascontiguousarray(states), found, strict=True):
        locate(engine.grid, state)
        condition(engine.surrogate, state)
        for case in range(engine.cases):
            solve(case)
        row[:] = engine.outputs
    return found


def _answers(spec: ChannelSpec, states: Array, tier: int) -> tuple[Array, float]:
    """Rows of β, its bounds and the modes' β; and the share of states that fell to a lower tier."""
    engine = build_engine(spec)
    solve = partial(bind(answer, pinned := pin(engine), np.zeros(0), 0, False), pinned)
    rows, fallen = [], 0
    for state in np.ascontiguousarray(states):
        found = solve(state, tier, False)
        rows.append([*found[:3], *engine.outputs[engine.cases :]])
        fallen += found.tier != tier
    return np.array(rows), fallen / len(states)
