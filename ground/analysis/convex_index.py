"""The convex index η of a study whose inputs have bounds only, on the true model."""

import numpy as np

from ground.arrays import Array, Indices
from ground.errors import BudgetSpent, InputError
from ground.problem.budget import CUT_SHORT
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.intervals.eta import Eta, convex_index
from ground.reliability.intervals.region import Region
from ground.reliability.limit_state import strongest

LIMIT = 50.0  # the search ends at this multiple of the bounds, far beyond any use of η
_MATTERS = 0.5  # a mode whose η is higher by this much need not have converged


def convex_analysis(problem: Problem) -> Analysis:
    """η of a series system is the least of its modes'. A parallel system is one limit state."""
    study = problem.study
    if problem.fuzzy:
        raise InputError(f"{study.path}: a fuzzy mode needs a variable with a distribution")
    names = ["(all modes)"] if problem.parallel else [mode.name for mode in study.modes]
    g = _TrackedMargins(problem)
    rays = 16 if study.models else 256  # formulas are cheap
    try:
        first = convex_index(g, len(names), study.interval_groups, LIMIT)
        hints = np.where(first.offsets.any(axis=1, keepdims=True), first.offsets, 1.0)
        found = convex_index(g, len(names), study.interval_groups, LIMIT, rays, hints)
    except BudgetSpent:
        known = "It is the nearest change of sign seen, so the true |η| may be smaller."
        eta = g.history[-1].value if g.history else None
        warning = CUT_SHORT if eta is None else f"{CUT_SHORT} {known}"
        return Analysis(False, warnings=(warning,), eta=eta, history=tuple(g.history))
    return _summary(problem, names, found, g.history)


def _summary(problem: Problem, names: list[str], found: Eta, history: list[Step]) -> Analysis:
    order = np.argsort(found.eta, kind="stable")
    worst, etas = order[0], found.eta.clip(-LIMIT, LIMIT)
    eta, warnings = float(etas[worst]), []
    if found.undefined[worst]:
        warnings.append(
            f"The model becomes undefined at {abs(eta):.3g} times the bounds, before any change "
            "of sign. That counts as failure."
        )
    if np.isinf(found.eta[worst]):
        side = "failure" if eta > 0 else "safe point"
        warnings.append(f"There is no {side} within {LIMIT:g} times the bounds: η is beyond that.")
    if not (converged := bool(found.converged[etas < eta + _MATTERS].all())):
        warnings.append("The search for the nearest point of the limit state did not converge.")
    points = tuple(
        DesignPoint(names[i], None, problem.case(offsets), tuple(offsets.tolist()))
        for i, offsets in zip(order, found.offsets[order], strict=True)
        if np.isfinite(found.eta[i]) and (i == worst or not found.undefined[i])
    )
    return Analysis(
        converged and not (found.undefined[worst] and eta == 0),
        warnings=tuple(warnings),
        eta=eta,
        design_points=points,
        importance=_importance(problem, found.offsets[worst], worst) if points else {},
        modes={names[i]: {"eta": float(etas[i])} for i in range(len(names))},
        history=(*history, Step(problem.evaluator.calls, eta)),
    )


def _margins(problem: Problem, offsets: Array) -> Array:
    g = problem.margins(np.zeros((len(offsets), 0)), offsets)
    return strongest(g)[:, None] if problem.parallel else g


def _importance(problem: Problem, offsets: Array, mode: int) -> dict[str, float]:
    """Each interval's share of the change in g from the centre to the critical point."""
    try:
        g = _margins(problem, offsets * (1 - 0.01 * np.eye(len(offsets) + 1, len(offsets), -1)))
    except BudgetSpent:
        return {}
    shares = np.abs(g[1:, mode] - g[0, mode])
    if not 0 < shares.sum() < np.inf:
        return {}
    names = (interval.name for interval in problem.study.intervals)
    return dict(zip(names, (shares / shares.sum()).tolist(), strict=True))


class _TrackedMargins:
    """The modes' g, remembering the nearest change of sign in case the calls run out."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.region = problem, Region.of(problem.study.interval_groups)
        self.nearest = np.array(np.inf)
        self.safe: Array | None = None  # at the centre, which is the first point asked for
        self.history: list[Step] = []

    def __call__(self, offsets: Array, modes: Indices) -> Array:
        points, rows = np.unique(offsets, axis=0, return_inverse=True)
        g = _margins(self.problem, points)
        if self.safe is None:
            self.safe = g[0] > 0
        scales = self.region.scale(points)[:, None]
        crossed = np.where((g > 0) != self.safe, scales, np.inf).min(axis=0, initial=np.inf)
        self.nearest = np.minimum(self.nearest, crossed)
        eta = float(np.where(self.safe, self.nearest, -self.nearest).min())
        if np.isfinite(eta) and (not self.history or eta != self.history[-1].value):
            self.history.append(Step(self.problem.evaluator.calls, eta))
        return g[rows.ravel(), modes]
