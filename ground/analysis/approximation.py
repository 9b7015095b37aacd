"""FORM and SORM at one point of the interval box."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.budget import CUT_SHORT, CallBudget
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.form import STARTS, DesignPoints, Mpp, design_points
from ground.reliability.limit_state import Margins
from ground.reliability.sorm import breitung, curvatures, hohenbichler
from ground.reliability.systems import joint_design_point, parallel_probability, series_probability

_LEAST_PF = 1e-300  # keeps β finite
_MATTERS = 14  # a point whose β² is greater by this much is a thousand times less likely
_NEARER = 0.05  # a point must be this much nearer to refute a design point; more than FORM's step
_REMOTE_BETA = 7.0  # pf = 1e-12, against which an undefined point is judged if nothing fails


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The limit states, each replaced by its tangent planes at its design points."""

    points: tuple[Mpp, ...]
    centre: Array  # each mode's g at the origin
    parallel: bool
    faults: tuple[str, ...] = ()  # warnings that make the result unconverged
    notes: tuple[str, ...] = ()  # the other warnings
    path: tuple[tuple[int, float], ...] = ()  # that of the search for the first point

    def pf(self, mode: int | None = None) -> float | None:
        """Of the system or of one mode; None if it has no design point."""
        if not (points := [point for point in self.points if mode in (None, point.mode)]):
            return None
        if self.parallel:
            return max(parallel_probability(points), _LEAST_PF)
        return max(series_probability(points, self.centre), _LEAST_PF)

    def described(self, problem: Problem, offsets: Array | None) -> tuple[DesignPoint, ...]:
        """The design points in the study's terms. A parallel system has one, where all fail."""
        if self.parallel and self.points:
            beta = float(np.linalg.norm(u := self.points[0].u))
            alpha = u / beta if beta > 1e-6 else self.points[0].alpha
            return (problem.design_point("(all modes)", beta, u, alpha, offsets),)
        names = [mode.name for mode in problem.study.modes]
        return tuple(
            problem.design_point(names[p.mode], p.beta, p.u, p.alpha, offsets) for p in self.points
        )

    def moved(self, betas: Array) -> "Linearisation":
        points = (replace(p, beta=float(b)) for p, b in zip(self.points, betas, strict=True))
        return replace(self, points=tuple(points))


def approximate(
    budget: CallBudget, offsets: Array | None, second_order: bool = False
) -> tuple[Analysis, Linearisation]:
    """The result of FORM or SORM, and FORM's linearisation."""
    problem, start = budget.problem, budget.problem.evaluator.calls
    final = first = linearise(budget, offsets)
    details = {}
    if second_order and first.points:
        final, closer = sorm_corrections(first, budget, offsets)
        details = {"pf_form": first.pf() or 0.0, "pf_hohenbichler": closer.pf() or 0.0}
    steps = [
        Step(start + rows * len(problem.times), float(special.ndtr(-beta)))
        for rows, beta in first.path
        if np.isfinite(beta)
    ]
    pf, points = final.pf(), first.described(problem, offsets)
    importance = points[0].importance if points else {}
    if points and not final.parallel:
        weighted = ((special.ndtr(-abs(p.beta)) + _LEAST_PF, p.alpha) for p in final.points)
        spread = np.sum([weight * np.outer(alpha, alpha) for weight, alpha in weighted], axis=0)
        importance = problem.importance(spread, offsets)
    pfs = {} if final.parallel else {m.name: final.pf(i) for i, m in enumerate(problem.study.modes)}
    return Analysis(
        converged=pf is not None and not final.faults,
        warnings=final.faults + final.notes,
        pf=pf,
        design_points=points,
        importance=importance,
        modes={name: {"beta": float(-special.ndtri(p))} for name, p in pfs.items() if p},
        details=details,
        history=() if pf is None else (*steps, Step(problem.evaluator.calls, pf)),
    ), first


def linearise(
    budget: CallBudget, offsets: Array | None, guesses: Sequence[Mpp] = (), starts: int = STARTS
) -> Linearisation:
    """Find the design points, and check them against every other point that the search met."""
    problem, seen = budget.problem, _NearestSeen(budget.at(offsets))
    try:
        if problem.parallel:
            linear = _in_parallel(seen, problem)
        else:
            starts = min(starts, 1) if problem.costly else starts  # one is the opposite side
            found = design_points(seen, problem.dimension, starts, guesses)
            if seen.undefined_at is not None and not budget.refused:
                with suppress(BudgetSpent):  # look for a nearer undefined point on the way there
                    seen(np.outer(np.arange(1, 16) / 16, seen.undefined_at))
            linear = _in_series(found, seen, problem, budget.refused)
    except BudgetSpent:
        linear = Linearisation((), np.full(len(problem.study.modes), np.nan), problem.parallel)
    if budget.refused:
        return replace(linear, faults=(CUT_SHORT,), notes=())
    beta = min((abs(point.beta) for point in linear.points), default=_REMOTE_BETA)
    if seen.undefined**2 > beta**2 + _MATTERS:
        return linear
    text = (
        f"The model is undefined at a point {seen.undefined:.2f} standard deviations from the "
        "median. Design points cannot tell how much probability lies there; sampling can."
    )
    if seen.undefined < beta - _NEARER:
        return replace(linear, faults=(*linear.faults, text))
    return replace(linear, notes=(*linear.notes, text))


def sorm_corrections(
    linear: Linearisation, budget: CallBudget, offsets: Array | None
) -> tuple[Linearisation, Linearisation]:
    """Each plane moved to give its paraboloid's pf: by Breitung, and by Hohenbichler-Rackwitz."""
    if linear.parallel:
        note = "SORM has no correction for a parallel system, so this is the FORM value."
        return replace(linear, notes=(*linear.notes, note)), linear
    try:
        kappas = [curvatures(budget.at(offsets), point) for point in linear.points]
    except BudgetSpent:
        return replace(linear, faults=(CUT_SHORT,)), linear
    betas = np.array([point.beta for point in linear.points])
    first, second = (np.array([*map(f, betas, kappas)]) for f in (breitung, hohenbichler))
    if (np.isnan(first) & (betas**2 < betas[0] ** 2 + _MATTERS)).any():
        fault = (
            "The limit state bends too sharply for SORM at a design point, which is left "
            "uncorrected. Use a sampling method."
        )
        linear = replace(linear, faults=(*linear.faults, fault))
    first = np.where(np.isnan(first), betas, first)
    return linear.moved(first), linear.moved(np.where(np.isnan(second), first, second))


@dataclass(eq=False)
class _NearestSeen:
    """Margins that remember the least ‖u‖ at which each mode failed, was safe, or was NaN."""

    margins: Margins
    failure: Array | float = np.inf
    safety: Array | float = np.inf
    undefined: float = np.inf
    undefined_at: Array | None = None

    def __call__(self, u: Array) -> Array:
        g, radius = self.margins(u), np.linalg.norm(u, axis=1)
        least = np.where([g <= 0, g > 0], radius[:, None], np.inf).min(axis=1, initial=np.inf)
        self.failure, self.safety = np.fmin(self.failure, least[0]), np.fmin(self.safety, least[1])
        radius = np.where(np.isnan(g).any(axis=1), radius, np.inf)
        if radius.min(initial=np.inf) < self.undefined:
            self.undefined, self.undefined_at = float(radius.min()), u[radius.argmin()].copy()
        return g


def _in_series(
    found: DesignPoints, seen: _NearestSeen, problem: Problem, cut_short: bool
) -> Linearisation:
    points, faults, notes, always_fails = list(found.points), [], [], False
    relevant = min((abs(point.beta) for point in points), default=np.inf) ** 2 + _MATTERS
    crossings = np.where(found.centre > 0, seen.failure, seen.safety)
    for i, mode in enumerate(problem.study.modes):
        safe = found.centre[i] > 0
        best = min((abs(point.beta) for point in found.points if point.mode == i), default=np.inf)
        stalled = [point for point in found.unconverged if point.mode == i]
        if cut_short and np.isinf(best) and np.isfinite(found.first[i].beta):
            stalled = stalled or [found.first[i]]
        points += stalled
        nearer = [point.beta for point in stalled]
        nearer += [crossings[i]] if crossings[i] < best - _NEARER else []
        if any(beta**2 < relevant for beta in nearer):
            faults.append(
                f"The search for the design point of mode {mode.name!r} did not converge. "
                "Its limit state may have a kink, a step or noise: use a sampling method."
            )
        elif np.isinf(best) and not nearer:
            side = "failure" if safe else "safe point"
            notes.append(f"Mode {mode.name!r} has no design point: the search met no {side}.")
        always_fails |= not safe and np.isinf(best) and not stalled
    points = [] if always_fails else sorted(points, key=lambda point: point.beta)
    path = found.first[points[0].mode].path if points else ()
    return Linearisation(tuple(points), found.centre, False, tuple(faults), tuple(notes), path)


def _in_parallel(margins: Margins, problem: Problem) -> Linearisation:
    centre = margins(np.zeros((1, problem.dimension)))[0]
    if not (points := tuple(joint_design_point(margins, problem.dimension))):
        note = "There is no design point: the search met no point where all modes fail."
        return Linearisation((), centre, True, notes=(note,))
    fault = "The search for the point where all modes fail did not converge."
    return Linearisation(points, centre, True, () if points[0].converged else (fault,))
