"""What a β channel's pack keeps, so that `verify` can check it on the true model later.

A check is a point of the surrogate's limit state. Where the pack holds that surrogate, fresh ones
are searched for. Where it is only a table, it holds some that training found and never called.
"""

from typing import Any

import numpy as np

from ground.arrays import Array, Indices
from ground.training.beta_model import BetaModel
from ground.training.check_points import CheckPoints
from ground.training.mpp_search import MppSearch
from ground.training.procedure import Verified
from ground.training.verification import choose_checks
from onboard.kernels.jit import bind
from onboard.kernels.surrogate import condition, margin
from onboard.monitor.engine import build_surrogate
from onboard.pack.spec import ChannelSpec

_STORED_CALLS = 120
_FEWEST_STORED = 6  # checks, however many calls each takes
_DECIMALS = 4


def describe_checks(
    verified: Verified[BetaModel], holds_surrogate: bool, rng: np.random.Generator
) -> dict[str, Any]:
    """The keys for a channel's `training`."""
    model, repeats = verified.model, verified.repeats
    pairs = zip(model.fits, model.scales.tolist(), strict=True)
    responses = [{"knee": fit.warp.response_knee, "scale": scale} for fit, scale in pairs]
    record = {"responses": responses, "cases": model.cases.tolist()}
    if holds_surrogate:
        return record
    count = max(_STORED_CALLS // repeats, _FEWEST_STORED)
    checks = choose_checks(model, count, repeats, verified.bound.in_hidden_region, rng)
    if repeats > 1:
        checks = model.beside(checks[np.repeat(np.arange(len(checks)), repeats)], rng)
    rows = np.column_stack(
        [checks.branch, checks.g, checks.gradient_norm, checks.weight, checks.points]
    )
    rounded = rows.shape[1] - len(model.space.study.state)  # a discrete state must stay exact
    rows[:, :rounded] = rows[:, :rounded].round(_DECIMALS)
    return record | {"uncalled_checks": rows.tolist()}


def checks_of(
    spec: ChannelSpec, model: BetaModel, count: int, repeats: int, rng: np.random.Generator
) -> CheckPoints:
    """Up to `count` checks of `repeats` points each. `model` need not be fitted."""
    if stored := spec.training.get("uncalled_checks"):
        branch, g, norm, weight, *_ = (rows := np.array(stored)[: count * repeats]).T
        state = np.arange(len(rows)) // repeats
        return CheckPoints(
            rows[:, 4:], state, branch.astype(np.intp), g, norm + 1e-9, weight, state < 0
        )
    search = _search_in_pack(spec, model, model.space.states(max(2 * count, 64), rng))
    checks = search.check_points(rng, starts=3).draw(count, repeats, rng)
    if repeats > 1:
        checks = search.along_surface(checks[np.repeat(np.arange(len(checks)), repeats)], rng)
    return checks


def _search_in_pack(spec: ChannelSpec, model: BetaModel, states: Array) -> MppSearch:
    """Searches that run the flight kernels on the pack's own arrays."""
    surrogate, states = build_surrogate(spec.arrays), np.ascontiguousarray(states)
    fix = bind(condition, surrogate, np.zeros(1))
    evaluate = bind(margin, surrogate, 0, 0, np.zeros(1))

    def limit_states(b: int, state: Indices, case: Indices, u: Array) -> tuple[Array, Array]:
        g, gradient = np.empty(len(u)), np.empty(u.shape)
        for row, point in enumerate(np.ascontiguousarray(u)):
            fix(surrogate, states[state[row]])
            g[row], gradient[row] = evaluate(surrogate, case[row], b, point), surrogate.gradient
        return g, gradient

    cases = np.array(spec.training["cases"])
    return MppSearch(
        limit_states,
        states,
        cases,
        len(model.branches),
        model.cut_sets,
        spec.settings.band,
        model.leads,
    )
