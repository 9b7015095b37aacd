"""The convex index η of each cut set of a system, at many states. The system's is the least."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from ground.arrays import Array, Indices
from ground.reliability.all_fail import AllFail, holds
from ground.reliability.intervals.eta import Eta, convex_index
from ground.reliability.intervals.rays import STEP
from ground.reliability.intervals.region import Groups, Region
from ground.reliability.limit_state import CutSets, Margins, cut_set_margins

StateMargins = Callable[[Array, Indices], Array]
"""From rows of offsets, and the state that each belongs to, to a column of g for each mode."""

_RETRY_DIRECTIONS = 16  # the fewest for a search that did not converge at first


def system_eta(
    margins: StateMargins,
    cut_sets: CutSets,
    count: int,
    groups: Groups,
    limit: float = 10.0,
    directions: int = 0,
    hints: Array | None = None,
    step: float = STEP,
) -> Eta:
    """For `count` states. The result and the `hints` are indexed by state, then by cut set.

    A search that does not converge is tried once more, with more directions. To get η of every
    mode, pass one set for each.
    """
    sets = [tuple(modes) for modes in cut_sets]
    # A set of several modes also needs the η of each, so these are solved beside the sets.
    alone = {(mode,): i for i, modes in enumerate(sets) for mode in modes if (mode,) not in sets}
    parts, size = [*sets, *alone], Region.of(groups).dimension
    if hints is not None:
        hints = hints[:, [*range(len(sets)), *alone.values()]].reshape(-1, size)

    def solve(problems: Indices, rays: int, starts: Array | None) -> Eta:
        def g(offsets: Array, rows: Indices) -> Array:
            state, part = np.divmod(problems[rows], len(parts))
            return cut_set_margins(margins(offsets, state), parts)[np.arange(len(rows)), part]

        return convex_index(g, len(problems), groups, limit, rays, starts, step)

    found = solve(np.arange(count * len(parts)), directions, hints)
    if len(again := np.flatnonzero(~found.converged)):
        second = solve(again, max(2 * directions, _RETRY_DIRECTIONS), found.offsets[again])
        nearer = np.abs(second.eta) <= np.abs(found.eta[again]) + step
        found[again[nearer]] = second[nearer]
    table = found[np.arange(count * len(parts)).reshape(count, -1)]
    for i, modes in enumerate(sets):
        members = np.array([parts.index((mode,)) for mode in modes])
        for state in range(count if len(modes) > 1 else 0):
            last = table[state, members[table.eta[state, members].argmax()]]  # the last to fail
            if last.eta <= 0 or (np.isinf(last.eta) and np.isinf(table.eta[state, i])):
                table[state, i] = last
            elif not table.undefined[state, i]:
                own = partial(_of_set, margins, state, modes)
                table[state, i] = _polished(own, groups, table[state, i], last, limit, step)
    return table[:, : len(sets)]


def nearest_failure(margins: Margins, groups: Groups, start: Array, step: float) -> Array | None:
    """The offsets with the least maxᵢ‖vᵢ‖ at which every column fails, by SLSQP from `start`."""
    region = Region.of(groups)
    v, balls = region.coordinates(start), np.unique(region.same_group, axis=0)
    all_fail = AllFail.near(lambda rows: margins(region.offsets(rows)), v, step)
    constraints = [  # on x, which is v and then the size of the set
        {
            "type": "ineq",
            "fun": lambda x: all_fail.values(x[:-1]),
            "jac": lambda x: np.pad(all_fail.jacobian(x[:-1]), ((0, 0), (0, 1))),
        },
        {"type": "ineq", "fun": lambda x: x[-1] - np.sqrt(balls @ x[:-1] ** 2)},
    ]
    x = np.append(v, region.gauge(v))
    found = scipy.optimize.minimize(lambda x: x[-1], x, method="SLSQP", constraints=constraints)
    v = found.x[:-1]
    reached = found.success and holds(all_fail.values(v), all_fail.jacobian(v))
    return region.offsets(v) if reached else None


def _of_set(margins: StateMargins, state: int, modes: tuple[int, ...], offsets: Array) -> Array:
    return margins(offsets, np.full(len(offsets), state))[:, list(modes)]


def _polished(
    margins: Margins, groups: Groups, by_rays: Eta, last: Eta, limit: float, step: float
) -> Eta:
    """Rays stall in the crease where two modes meet, short of the nearest point along it."""
    if by_rays.eta <= last.eta + step:  # no set fails before the last of its modes
        return Eta(by_rays.eta, by_rays.offsets, by_rays.converged | last.converged, last.undefined)
    start = by_rays if np.isfinite(by_rays.eta) else last
    if (offsets := nearest_failure(margins, groups, start.offsets, step)) is not None:
        eta = Region.of(groups).scale(offsets)
        if eta <= np.minimum(by_rays.eta + step, limit):
            return Eta(eta, offsets, np.array(True), np.array(False))
    return Eta(by_rays.eta, by_rays.offsets, np.isinf(by_rays.eta), by_rays.undefined)
