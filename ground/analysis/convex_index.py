"""The convex index η of a study whose inputs have bounds only, on the true model."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ground.arrays import Array, Indices
from ground.errors import BudgetSpent, InputError
from ground.problem.budget import CUT_SHORT
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.intervals.eta import Eta
from ground.reliability.intervals.rays import STEP
from ground.reliability.intervals.region import Groups, Region
from ground.reliability.intervals.system_eta import nearest_failure, system_eta
from ground.reliability.limit_state import Margins, column, cut_set_margins, of_modes, strongest
from ground.reliability.noise import LocalFit, is_staircase, noise_level, settle

LIMIT = 50.0  # the search ends at this multiple of the bounds, far beyond any use of η
_MATTERS = 0.5  # a mode whose η is higher by this much need not have converged
_HARMLESS_NOISE = 0.002  # η is good to about this without a fit, which a resonance would spoil
_BACK = 0.05  # of the way to the centre, to measure importance; well above the harmless noise


def convex_analysis(problem: Problem) -> Analysis:
    """η of a system is the least of its cut sets'."""
    if problem.fuzzy:
        raise InputError(f"{problem.study.path}: a fuzzy mode needs a variable with a distribution")
    g = _TrackedMargins(problem)
    try:
        return _summary(problem, *_search(problem, g), g.history)
    except BudgetSpent:
        known = "It is the nearest change of sign seen, so the true |η| may be smaller."
        eta = g.history[-1].value if g.history else None
        warning = CUT_SHORT if eta is None else f"{CUT_SHORT} {known}"
        return Analysis(False, warnings=(warning,), eta=eta, history=tuple(g.history))


def _search(problem: Problem, g: Margins) -> tuple[Eta, list[Margins], list[str]]:
    """Each cut set's η, its modes' margins as smooth as they are known there, and any faults."""
    groups, sets = problem.study.interval_groups, problem.cut_sets

    def margins(offsets: Array, _: Indices) -> Array:
        return g(offsets)

    solve = partial(system_eta, margins, sets, 1, groups, LIMIT)
    first = solve()[0]
    places = np.where(np.isfinite(first.eta)[:, None], first.offsets, 0.0)
    noise = [
        max(noise_level(column(g, mode), place) for mode in modes)
        for modes, place in zip(sets, places, strict=True)
    ]
    step = float(np.clip(2 * np.sqrt(max(noise)), STEP, 0.5))  # the best for forward differences
    rays = 16 if problem.study.models else 256  # formulas are cheap
    hints = np.where(first.offsets.any(axis=1, keepdims=True), first.offsets, 1.0)
    found = solve(rays, hints[None], step)[0]
    local, faults = [of_modes(g, modes) for modes in sets], []
    for i, name in enumerate(problem.cut_set_names):
        if noise[i] > _HARMLESS_NOISE and np.isfinite(found.eta[i]) and not found.undefined[i]:
            local[i], found[i] = _through_noise(local[i], groups, found[i], noise[i])
        elif _hides_a_slope(local[i], found.offsets[i] * np.isfinite(found.eta[i]), step):
            faults.append(
                f"The margin of {name!r} moves in steps too coarse to find its slope, so η may be "
                "too high. Have the model give more digits."
            )
    return found, local, faults


def _through_noise(
    margins: Margins, groups: Groups, rough: Eta, noise: float
) -> tuple[Margins, Eta]:
    """A search meets the nearest chance failure. A local fit gives the limit state of the mean."""
    sign = 1.0 if rough.eta > 0 else -1.0

    def solve(fit: LocalFit) -> Array | None:
        crossed = fit if sign > 0 else lambda offsets: -strongest(fit(offsets))[:, None]
        return nearest_failure(crossed, groups, fit.centre, STEP)

    fit, trusted = settle(margins, rough.offsets, noise, solve)
    if not trusted or (offsets := solve(fit)) is None:
        return margins, Eta(rough.eta, rough.offsets, np.array(False), rough.undefined)
    return fit, Eta(
        sign * Region.of(groups).scale(offsets), offsets, np.array(True), rough.undefined
    )


def _hides_a_slope(margins: Margins, offsets: Array, step: float) -> bool:
    """Whether a mode is flat along some axes, to one side at least, only because of rounding."""
    axes = step * np.eye(len(offsets))
    g = margins(offsets + np.vstack([0 * offsets, axes, -axes]))
    flat = np.logical_or(*np.split(g[1:] == g[0], 2))
    return any(is_staircase(column(margins, i), offsets, flat[:, i]) for i in range(g.shape[1]))


def _summary(
    problem: Problem, found: Eta, local: Sequence[Margins], faults: list[str], history: list[Step]
) -> Analysis:
    names, order = problem.cut_set_names, np.argsort(found.eta, kind="stable")
    worst, etas = order[0], found.eta.clip(-LIMIT, LIMIT)
    eta, warnings = float(etas[worst]), [*faults]
    if found.undefined[worst]:
        warnings.append(
            f"The model becomes undefined at {abs(eta):.3g} times the bounds, before any change "
            "of sign. That counts as failure."
        )
    if np.isinf(found.eta[worst]):
        side = "failure" if eta > 0 else "safe point"
        warnings.append(f"There is no {side} within {LIMIT:g} times the bounds: η is beyond that.")
    if not (converged := bool(found.converged[etas < eta + _MATTERS].all())):
        warnings.append(
            "The search for the nearest point of the limit state did not converge. It may have a "
            "corner, a jump or too much noise."
        )
    points = tuple(
        DesignPoint(names[i], None, problem.case(offsets), tuple(offsets.tolist()))
        for i, offsets in zip(order, found.offsets[order], strict=True)
        if np.isfinite(found.eta[i]) and (i == worst or not found.undefined[i])
    )
    importance = {}
    if points and not faults:
        with suppress(BudgetSpent):
            importance = _importance(problem, local[worst], found.offsets[worst])
    return Analysis(
        converged and not faults and not (found.undefined[worst] and eta == 0),
        warnings=tuple(warnings),
        eta=eta,
        design_points=points,
        importance=importance,
        modes={names[i]: {"eta": float(etas[i])} for i in range(len(names))},
        history=(*history, Step(problem.evaluator.calls, eta)),
    )


def _importance(problem: Problem, margins: Margins, offsets: Array) -> dict[str, float]:
    """Each interval's share of the change in g from the centre to the critical point."""
    g = strongest(margins(offsets * (1 - _BACK * np.eye(len(offsets) + 1, len(offsets), -1))))
    shares = np.abs(g[1:] - g[0])
    if not 0 < shares.sum() < np.inf:
        return {}
    names = (interval.name for interval in problem.study.intervals)
    return dict(zip(names, (shares / shares.sum()).tolist(), strict=True))


class _TrackedMargins:
    """The modes' g, remembering each cut set's nearest change of sign in case calls run out."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.region = problem, Region.of(problem.study.interval_groups)
        self.nearest = np.array(np.inf)
        self.safe: Array | None = None  # at the centre, which is the first point asked for
        self.history: list[Step] = []

    def __call__(self, offsets: Array) -> Array:
        points, rows = np.unique(offsets, axis=0, return_inverse=True)
        g = self.problem.margins(np.zeros((len(points), 0)), points)
        safe = cut_set_margins(g, self.problem.cut_sets) > 0
        if self.safe is None:
            self.safe = safe[0]
        scales = self.region.scale(points)[:, None]
        crossed = np.where(safe != self.safe, scales, np.inf).min(axis=0, initial=np.inf)
        self.nearest = np.minimum(self.nearest, crossed)
        eta = float(np.where(self.safe, self.nearest, -self.nearest).min())
        if np.isfinite(eta) and (not self.history or eta != self.history[-1].value):
            self.history.append(Step(self.problem.evaluator.calls, eta))
        return g[rows.ravel()]
