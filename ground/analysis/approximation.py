"""FORM and SORM at one point of the interval box."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.budget import CUT_SHORT, CallBudget
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.form import DesignPoints, Mpp, design_points
from ground.reliability.limit_state import Margins
from ground.reliability.sorm import breitung, curvatures, hohenbichler
from ground.reliability.systems import joint_design_point, parallel_probability, series_probability

_LEAST_PF = 1e-300
_MATTERS = 14  # a point whose β² is greater by this much is a thousand times less likely


@dataclass(frozen=True, eq=False)
class Planes:
    """The limit states, each replaced by its tangent planes."""

    points: tuple[Mpp, ...]
    centre: Array  # each mode's g at the origin
    parallel: bool
    doubts: tuple[str, ...] = ()  # why they cannot be trusted
    notes: tuple[str, ...] = ()
    path: tuple[tuple[int, float], ...] = ()

    def pf(self, mode: int | None = None) -> float | None:
        """Of the system or of one mode; None if there is nothing to go by."""
        points = [point for point in self.points if mode in (None, point.mode)]
        if not points:
            return None
        if self.parallel:
            return max(parallel_probability(points), _LEAST_PF)
        return max(series_probability(points, self.centre), _LEAST_PF)


def approximate(
    allowance: CallBudget, offsets: Array | None, second_order: bool = False
) -> tuple[Analysis, Planes]:
    problem = allowance.problem
    start = problem.evaluator.calls
    planes = first = find_planes(allowance, offsets)
    details = {}
    if second_order and first.points:
        planes, closer = bend(first, allowance, offsets)
        details = {"pf_form": first.pf() or 0.0, "pf_hohenbichler": closer.pf() or 0.0}
    pf, names = planes.pf(), [mode.name for mode in problem.study.modes]
    steps = [
        Step(start + rows * len(problem.times), float(special.ndtr(-beta)))
        for rows, beta in first.path
        if np.isfinite(beta)
    ]
    each = {} if planes.parallel else {name: planes.pf(i) for i, name in enumerate(names)}
    weights = [special.ndtr(-abs(point.beta)) + _LEAST_PF for point in planes.points]
    spread = sum(
        w * np.outer(p.alpha, p.alpha) for w, p in zip(weights, planes.points, strict=True)
    )
    described = describe(problem, first, offsets)
    analysis = Analysis(
        converged=pf is not None and not planes.doubts,
        warnings=planes.doubts + planes.notes,
        pf=pf,
        design_points=described,
        importance=(
            {}
            if not described
            else described[0].importance
            if planes.parallel
            else problem.importance(np.asarray(spread), offsets)
        ),
        modes={name: {"beta": float(-special.ndtri(p))} for name, p in each.items() if p},
        details=details,
        history=() if pf is None else (*steps, Step(problem.evaluator.calls, pf)),
    )
    return analysis, first


def describe(problem: Problem, planes: Planes, offsets: Array | None) -> tuple[DesignPoint, ...]:
    """The design points in the study's terms. A parallel system has one, where all modes fail."""
    if planes.parallel and planes.points:
        u = planes.points[0].u
        beta = float(np.linalg.norm(u))
        alpha = u / beta if beta > 1e-6 else planes.points[0].alpha
        return (problem.design_point("(all modes)", beta, u, alpha, offsets),)
    names = [mode.name for mode in problem.study.modes]
    return tuple(
        problem.design_point(names[p.mode], p.beta, p.u, p.alpha, offsets) for p in planes.points
    )


def find_planes(
    allowance: CallBudget, offsets: Array | None, guesses: Sequence[Mpp] = (), starts: int = 8
) -> Planes:
    problem = allowance.problem
    seen = _Witness(allowance.at(offsets), len(problem.study.modes))
    try:
        if problem.parallel:
            planes = _in_parallel(seen, problem)
        else:
            starts = min(starts, 1) if problem.costly else starts  # one is the opposite side
            found = design_points(seen, problem.dimension, starts, guesses)
            if not allowance.refused:
                seen.trace_undefined()
            planes = _in_series(found, seen, problem, allowance.refused)
    except BudgetSpent:
        planes = Planes((), np.full(len(problem.study.modes), np.nan), problem.parallel)
    if allowance.refused:
        return replace(planes, doubts=(CUT_SHORT,), notes=())
    beta = min((abs(point.beta) for point in planes.points), default=7.0)
    if seen.undefined**2 > beta**2 + _MATTERS:
        return planes
    text = (
        f"The model is undefined at a point {seen.undefined:.2f} standard deviations from the "
        "median. Design points cannot tell how much probability lies there; sampling can."
    )
    if seen.undefined < beta - 0.05:
        return replace(planes, doubts=(*planes.doubts, text))
    return replace(planes, notes=(*planes.notes, text))


def bend(planes: Planes, allowance: CallBudget, offsets: Array | None) -> tuple[Planes, Planes]:
    """The planes moved to hold the probability of each paraboloid: Breitung's, Hohenbichler's."""
    if planes.parallel:
        note = "SORM has no correction for a parallel system, so this is the FORM value."
        return replace(planes, notes=(*planes.notes, note)), planes
    try:
        kappas = [curvatures(allowance.at(offsets), point) for point in planes.points]
    except BudgetSpent:
        return replace(planes, doubts=(CUT_SHORT,)), planes
    pairs = list(zip(planes.points, kappas, strict=True))
    first, second = (
        np.array([formula(point.beta, kappa) for point, kappa in pairs])
        for formula in (breitung, hohenbichler)
    )
    betas = np.array([point.beta for point in planes.points])
    if (np.isnan(first) & (betas**2 < betas[0] ** 2 + _MATTERS)).any():
        doubt = (
            "The limit state bends too sharply for SORM at a design point, which is left "
            "uncorrected. Use a sampling method."
        )
        planes = replace(planes, doubts=(*planes.doubts, doubt))
    first = np.where(np.isnan(first), betas, first)
    return _moved(planes, first), _moved(planes, np.where(np.isnan(second), first, second))


def _moved(planes: Planes, betas: Array) -> Planes:
    points = (replace(p, beta=float(beta)) for p, beta in zip(planes.points, betas, strict=True))
    return replace(planes, points=tuple(points))


@dataclass(eq=False)
class _Witness:
    """Margins that remember how near the origin each mode was seen to fail, to hold or be NaN."""

    margins: Margins
    modes: int
    undefined: float = np.inf
    undefined_at: Array | None = None
    nearest: Array = field(init=False)  # a row for failure and one for survival

    def __post_init__(self) -> None:
        self.nearest = np.full((2, self.modes), np.inf)

    def __call__(self, u: Array) -> Array:
        g, radius = self.margins(u), np.linalg.norm(u, axis=1)
        radii = np.where([g <= 0, g > 0], radius[:, None], np.inf)
        self.nearest = np.fmin(self.nearest, radii.min(axis=1, initial=np.inf))
        radius = np.where(np.isnan(g).any(axis=1), radius, np.inf)
        if radius.min(initial=np.inf) < self.undefined:
            self.undefined, self.undefined_at = float(radius.min()), u[radius.argmin()].copy()
        return g

    def trace_undefined(self) -> None:
        """Look between the origin and the nearest undefined point for a nearer one."""
        if self.undefined_at is not None:
            with suppress(BudgetSpent):
                self(np.outer(np.arange(1, 16) / 16, self.undefined_at))


def _in_series(found: DesignPoints, seen: _Witness, problem: Problem, cut_short: bool) -> Planes:
    points, doubts, notes, hopeless = list(found.points), [], [], False
    reach = min((abs(point.beta) for point in points), default=np.inf) ** 2 + _MATTERS
    for i, mode in enumerate(problem.study.modes):
        safe = found.centre[i] > 0
        best = min((abs(point.beta) for point in found.points if point.mode == i), default=np.inf)
        crossed = seen.nearest[0 if safe else 1, i]
        strays = [point for point in found.unsettled if point.mode == i]
        if cut_short and np.isinf(best) and np.isfinite(found.first[i].beta):
            strays = strays or [found.first[i]]
        points += strays
        nearer = [point.beta for point in strays] + [crossed] * bool(crossed < best - 0.05)
        if any(beta**2 < reach for beta in nearer):
            doubts.append(
                f"The search for the design point of mode {mode.name!r} did not converge. "
                "Its limit state may have a kink, a step or noise: use a sampling method."
            )
        elif np.isinf(best) and not nearer:
            side = "failure" if safe else "safe point"
            notes.append(f"Mode {mode.name!r} has no design point: the search met no {side}.")
        hopeless |= not safe and np.isinf(best) and not strays
    points = [] if hopeless else sorted(points, key=lambda point: point.beta)
    path = found.first[points[0].mode].path if points else ()
    return Planes(tuple(points), found.centre, False, tuple(doubts), tuple(notes), path)


def _in_parallel(margins: Margins, problem: Problem) -> Planes:
    centre = margins(np.zeros((1, problem.dimension)))[0]
    points = tuple(joint_design_point(margins, problem.dimension))
    if not points:
        note = "There is no design point: the search met no point where all modes fail."
        return Planes((), centre, True, notes=(note,))
    settled = all(point.converged for point in points)
    doubt = "The search for the point where all modes fail did not converge."
    return Planes(points, centre, True, () if settled else (doubt,))
