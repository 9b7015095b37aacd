"""What a β channel's pack keeps, so that `verify` can check it on the true model later.

A check is a point of the surrogate's limit state. Where the pack holds that surrogate, fresh ones
are searched for. Where it is only a table, it holds some that training found and never called.
"""

from typing import Any

import numpy as np

from ground.arrays import Array, Indices
from ground.surrogates.warps import LogWarp
from ground.training.beta_model import BetaModel
from ground.training.calls import Calls
from ground.training.check_points import CheckPoints
from ground.training.mpp_search import LimitStates, MppSearch
from ground.training.procedure import Verified
from ground.training.verification import choose_checks, directed_states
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
    record = {"responses": describe_responses(model), "cases": model.cases.tolist()}
    if holds_surrogate:
        return record
    count = max(_STORED_CALLS // repeats, _FEWEST_STORED)
    named = directed_states(model.space, model.space.envelope[:0], count, rng)
    checks, _ = choose_checks(model, named, count, repeats, verified.bound.in_hidden_region, rng)
    if repeats > 1:
        checks = model.beside(checks[np.repeat(np.arange(len(checks)), repeats)], rng)
    rows = np.column_stack(
        [checks.branch, checks.g, checks.gradient_norm, checks.weight, checks.points]
    )
    rounded = rows.shape[1] - len(model.space.study.state)  # a discrete state must stay exact
    rows[:, :rounded] = rows[:, :rounded].round(_DECIMALS)
    return record | {"uncalled_checks": rows.tolist()}


def describe_responses(model: BetaModel) -> list[dict[str, float]]:
    """What turns each branch's capacity and demand into the surrogate's margin."""
    pairs = zip(model.fits, model.scales.tolist(), strict=True)
    return [{"knee": fit.warp.response_knee, "scale": scale} for fit, scale in pairs]


def true_margins(responses: list[dict[str, float]], model: BetaModel, calls: Calls) -> Array:
    """[call, branch], on the scale that `describe_responses` gave. `model` need not be fitted."""
    pairs = zip(responses, model.responses(calls.readings), strict=True)
    latents = [LogWarp(np.zeros(0), response_knee=warp["knee"]).latent(y) for warp, y in pairs]
    margins = np.column_stack(latents) - model.thresholds(calls.points)
    return np.asarray(margins / [warp["scale"] for warp in responses])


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


def limit_states_in_pack(spec: ChannelSpec, states: Array) -> LimitStates:
    """By the flight kernels, on the pack's own arrays."""
    surrogate, states = build_surrogate(spec.arrays), np.ascontiguousarray(states)
    fix = bind(condition, surrogate, np.zeros(1))
    evaluate = bind(margin, surrogate, 0, 0, np.zeros(1))

    def limit_states(b: int, state: Indices, case: Indices, u: Array) -> tuple[Array, Array]:
        g, gradient = np.empty(len(u)), np.empty(u.shape)
        for row, point in enumerate(np.ascontiguousarray(u)):
            fix(surrogate, states[state[row]])
            g[row], gradient[row] = evaluate(surrogate, case[row], b, point), surrogate.gradient
        return g, gradient

    return limit_states


def _search_in_pack(spec: ChannelSpec, model: BetaModel, states: Array) -> MppSearch:
    return MppSearch(
        limit_states_in_pack(spec, states),
        states,
        np.array(spec.training["cases"]),
        len(model.branches),
        model.cut_sets,
        spec.settings.band,
        model.leads,
    )
