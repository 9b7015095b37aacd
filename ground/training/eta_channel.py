"""Training a channel that publishes η. It depends on the state alone, so the pack is a table."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ground.arrays import Array
from ground.io.expressions import Expression
from ground.models.evaluator import Evaluator
from ground.reliability.intervals.eta import Eta
from ground.surrogates.space import InputSpace
from ground.training.branches import split_sides
from ground.training.breaks import jumps_among, on_a_jump
from ground.training.error_bound import cover
from ground.training.eta_model import EtaModel
from ground.training.grid import Scans
from ground.training.pack_writer import STORED_CHECKS, describe_channel
from ground.training.procedure import Procedure
from ground.training.results import Reporter
from ground.training.trained import Table, Trained
from onboard.kernels.reliability import ABOVE_BAND, BELOW_BAND

_MOST_NODES = 8000
_CHECKS = 512
_CHECK_DIRECTIONS = 64  # more than a node gets, so that a search that fell short shows as an error
_SCAN_LINES, _SCAN_POINTS = 6, 129
# How far a linear estimate may take η below and above the range of the search. The first errs on
# the safe side. The second is for a steep η, and is kept only where the checks bear it out.
_REACHES = ((10.0, 0.0), (1000.0, 1000.0))


def train_eta(evaluator: Evaluator, rng: np.random.Generator, report: Reporter) -> Trained:
    space = InputSpace(evaluator.study)
    verified = Procedure(EtaModel.unfitted(space), evaluator, rng, report).run()
    report("building the table")
    return Trained.of(
        verified, _best_table(verified.model, verified.bound.withheld(rng), rng), 0.0, rng
    )


def _best_table(model: EtaModel, withheld: Array, rng: np.random.Generator) -> Table:
    """The first table that is good, or else the best. One of the modes' smooth sides comes first,
    since that gives the η of a band."""
    study, checks = model.space.study, model.space.states(_CHECKS, rng)
    checks = checks[~on_a_jump(model.breaks, checks)]
    expected = model.eta(checks, _CHECK_DIRECTIONS).eta.min(axis=1)
    splits, tables = [[split_sides(mode) for mode in study.modes]], []
    if any(len(split) > 1 for split in splits[0]):
        splits.append([[mode.g] for mode in study.modes])
    for reach, sides in product(_REACHES, splits):
        tables.append(_tabulate(model, sides, reach, checks, expected, withheld))
        if tables[-1].error <= study.training.tolerance / 3:
            break
    return min(tables, key=lambda table: table.error)


def _continued(model: EtaModel, states: Array, reach: tuple[float, float]) -> Eta:
    """The search stops a little beyond the band. Interpolation toward a state that truly lies far
    lower would then be too safe inside the band, so such a state gets g / ‖∇g‖ at the centre."""
    found, (low, high) = model.eta(states), model.space.study.monitor.band
    floor, ceiling = low - BELOW_BAND, high + ABOVE_BAND
    centres = np.hstack([np.zeros((len(states), model.space.width)), states])
    linear = model.margins(centres) / (model.gradient_norms(centres) + 1e-100)
    eta = np.where(found.eta <= floor, np.fmin(linear, floor), found.eta)
    eta = np.where(eta >= ceiling, np.fmax(linear, ceiling), eta)
    return replace(found, eta=eta.clip(floor - reach[0], ceiling + reach[1]))


def _tabulate(
    model: EtaModel,
    sides: list[list[Expression]],
    reach: tuple[float, float],
    checks: Array,
    expected: Array,
    withheld: Array,
) -> Table:
    space, counts = model.space, [len(split) for split in sides]
    band, target = space.study.monitor.band, space.study.training.tolerance / 10
    model = replace(
        model, limit_states=[side for split in sides for side in split], scales=np.ones(1)
    )

    def by_mode(values: Array) -> Array:
        return np.maximum.reduceat(values, np.cumsum([0, *counts[:-1]]), axis=1)

    solve = partial(_continued, model, reach=reach)
    scans = Scans.through(model, lambda s: solve(s).eta, checks[:_SCAN_LINES], _SCAN_POINTS)
    knots = scans.knots(target, _MOST_NODES, withheld)
    solved = solve(knots.nodes)
    solved = replace(solved, eta=knots.with_worse_sides(solved.eta, jumps_among(model.breaks)))
    found = by_mode(knots.interpolate(solved.eta, checks)).min(axis=1)
    gaps = np.abs(found.clip(*band) - expected.clip(*band))
    arrays = {
        **knots.arrays(),
        "index": np.column_stack([by_mode(solved.eta).min(axis=1), by_mode(solved.eta)]),
        "error": np.zeros(len(solved.eta)),
        "sides": solved.eta,
        "side_mode": np.repeat(np.arange(len(counts)), counts),
        "tier_error": np.full(3, cover(len(gaps)) * gaps.max() + 0.002),
        "check_states": checks[:STORED_CHECKS],
        "check_index": expected[:STORED_CHECKS],
    }
    unconverged = (~solved.converged & (solved.eta == solved.eta.clip(*band))).any(axis=1).mean()
    warning = (
        f"the search for η did not converge at {unconverged:.1%} of the table, where it may be high"
    )
    spec = describe_channel(space.study, "table", arrays)
    return Table(
        spec, knots, float(gaps.max()), checks[gaps.argmax()], (warning,) * bool(unconverged)
    )
