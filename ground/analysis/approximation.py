"""FORM and SORM at one point of the interval box."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ground.analysis.stuck_model import stuck_model
from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.problem.budget import CUT_SHORT, CallBudget
from ground.problem.problem import Problem
from ground.problem.result import Analysis, DesignPoint, Step
from ground.reliability.checked_search import MATTERS, CheckedRegions, checked_regions
from ground.reliability.form import STARTS, Mpp
from ground.reliability.limit_state import CutSets, Margins, cut_set_margins
from ground.reliability.regions import FailureRegion, failure_regions
from ground.reliability.smoothness import Finding
from ground.reliability.sorm import breitung, curvatures, hohenbichler
from ground.reliability.systems import system_probability

_LEAST_PF = 1e-300  # keeps β finite
_NEARER = 0.05  # a point must be this much nearer to refute a design point; more than FORM's step
_REMOTE_BETA = 7.0  # pf = 1e-12, against which an undefined point is judged if nothing fails
_NOISE_REACH = 4  # in noise levels: how much nearer the least of many calls fails by chance


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The limit states, each replaced by its tangent planes at its design points."""

    regions: tuple[FailureRegion, ...]
    centre: Array  # each cut set's g at the origin
    noise: Array  # each mode's noise level
    faults: tuple[str, ...] = ()  # warnings that make the result unconverged
    notes: tuple[str, ...] = ()  # the other warnings
    path: tuple[tuple[int, float], ...] = ()  # that of the search for the first point
    slopes_known: bool = True  # false if rounding hid some, which would then look unimportant

    @property
    def points(self) -> tuple[Mpp, ...]:
        return tuple(region.point for region in self.regions)

    def pf(self, cut_set: int | None = None) -> float | None:
        """Of the system or of one cut set; None if it has no design point."""
        if not (regions := [r for r in self.regions if cut_set in (None, r.point.mode)]):
            return None
        return max(system_probability(regions, self.centre), _LEAST_PF)

    def described(self, problem: Problem, offsets: Array | None) -> tuple[DesignPoint, ...]:
        """The design points in the study's terms."""
        names = problem.cut_set_names
        points = (
            problem.design_point(names[p.mode], p.beta, p.u, p.alpha, offsets) for p in self.points
        )
        return tuple(p if self.slopes_known else replace(p, importance={}) for p in points)

    def moved(self, betas: Array) -> "Linearisation":
        regions = (r.moved(float(beta)) for r, beta in zip(self.regions, betas, strict=True))
        return replace(self, regions=tuple(regions))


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
    importance = {}
    if points and final.slopes_known:
        weighted = ((special.ndtr(-abs(p.beta)) + _LEAST_PF, p.alpha) for p in final.points)
        spread = np.sum([weight * np.outer(alpha, alpha) for weight, alpha in weighted], axis=0)
        importance = problem.importance(spread, offsets)
    pfs = {name: final.pf(i) for i, name in enumerate(problem.cut_set_names)}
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
    budget: CallBudget,
    offsets: Array | None,
    guesses: Sequence[Mpp] = (),
    starts: int = STARTS,
    noise: Array | None = None,
) -> Linearisation:
    """Find the design points, and check them against every other point that the search met.

    They are examined for corners and noise too, unless `noise` is known from another such search.
    """
    problem = budget.problem
    seen, sets = _NearestSeen(budget.at(offsets), problem.cut_sets), problem.cut_sets
    starts = min(starts, 1) if problem.costly else starts  # one is the opposite side
    search = (seen, sets, problem.dimension, starts, guesses)
    try:
        if noise is None:
            found = checked_regions(*search)
        else:
            found = CheckedRegions(failure_regions(*search, noise), {}, noise)
    except BudgetSpent:
        unknown = np.full(len(sets), np.nan)
        return Linearisation((), unknown, np.zeros(len(problem.study.modes)), (CUT_SHORT,))
    with suppress(BudgetSpent):
        if seen.undefined_at is not None and not budget.refused:
            seen(np.outer(np.arange(1, 16) / 16, seen.undefined_at))  # there may be a nearer one
    linear = _judged(found, seen, problem, budget.refused)
    with suppress(BudgetSpent):
        if noise is None and (fault := stuck_model(budget, offsets, linear.points)):
            linear = replace(linear, faults=(*linear.faults, fault), slopes_known=False)
    if budget.refused:
        return replace(linear, faults=(CUT_SHORT,), notes=())
    beta = min((abs(point.beta) for point in linear.points), default=_REMOTE_BETA)
    if seen.undefined**2 > beta**2 + MATTERS:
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
    try:
        kappas = [curvatures(budget.at(offsets), *region.planes) for region in linear.regions]
    except BudgetSpent:
        return replace(linear, faults=(CUT_SHORT,)), linear
    betas = np.array([point.beta for point in linear.points])
    first, second = (np.array([*map(f, betas, kappas)]) for f in (breitung, hohenbichler))
    if (np.isnan(first) & (betas**2 < betas[0] ** 2 + MATTERS)).any():
        fault = (
            "The limit state bends too sharply for SORM at a design point, or is too noisy in too "
            "many variables. The point is left uncorrected. Use a sampling method."
        )
        linear = replace(linear, faults=(*linear.faults, fault))
    first = np.where(np.isnan(first), betas, first)
    return linear.moved(first), linear.moved(np.where(np.isnan(second), first, second))


@dataclass(eq=False)
class _NearestSeen:
    """Margins that remember the least ‖u‖ at which each cut set failed, was safe, or was NaN."""

    margins: Margins
    cut_sets: CutSets
    failure: Array | float = np.inf
    safety: Array | float = np.inf
    undefined: float = np.inf
    undefined_at: Array | None = None

    def __call__(self, u: Array) -> Array:
        g, radius = self.margins(u), np.linalg.norm(u, axis=1)
        sets = cut_set_margins(g, self.cut_sets)
        least = np.where([sets <= 0, sets > 0], radius[:, None], np.inf).min(axis=1, initial=np.inf)
        self.failure, self.safety = np.fmin(self.failure, least[0]), np.fmin(self.safety, least[1])
        radius = np.where(np.isnan(sets).any(axis=1), radius, np.inf)
        if radius.min(initial=np.inf) < self.undefined:
            self.undefined, self.undefined_at = float(radius.min()), u[radius.argmin()].copy()
        return g


def _judged(
    checked: CheckedRegions, seen: _NearestSeen, problem: Problem, cut_short: bool
) -> Linearisation:
    """The regions to use, and what is wrong with those of each cut set."""
    found = checked.regions
    regions, faults, notes, always_fails = list(found.converged), [], [], False
    relevant = min((region.point.beta**2 for region in regions), default=np.inf) + MATTERS
    crossings, hidden = np.where(found.centre > 0, seen.failure, seen.safety), False
    for i, modes in enumerate(problem.cut_sets):
        name = f"{'mode' if len(modes) == 1 else 'cut set'} {problem.cut_set_names[i]!r}"
        own = [region for region in found.converged if region.point.mode == i]
        best = min((abs(region.point.beta) for region in own), default=np.inf)
        stalled = [region for region in found.unconverged if region.point.mode == i]
        if cut_short and not own and i in found.first and np.isfinite(found.first[i].point.beta):
            stalled = stalled or [found.first[i]]
        regions += stalled
        noise = max([*checked.noise[list(modes)], *(p.noise for r in own for p in r.planes)])
        nearer = [region.point.beta for region in stalled]
        nearer += [crossings[i]] if crossings[i] < best - _NEARER - _NOISE_REACH * noise else []
        if any(checked.has(region, Finding.STAIRCASE) for region in own):
            hidden = True
            faults.append(
                f"The margin of {name} moves in steps too coarse to find its slope. Have the "
                "model give more digits."
            )
        elif any(beta**2 < relevant for beta in nearer):
            hidden |= noise > 0
            cause = "may have a kink, a step or noise: use a sampling method"
            if noise:
                cause = f"has noise or rounding of {noise:.2g} standard deviations: reduce that"
            faults.append(
                f"The search for the design point of {name} did not converge. "
                f"Its limit state {cause}."
            )
        elif any(checked.has(r, Finding.CORNER) for r in own if r.point.beta**2 < relevant):
            faults.append(
                f"The limit state of {name} has a corner, a jump or a sharp bend at its design "
                "point, which FORM and SORM cannot follow. Use a sampling method. If g is the min "
                "or max of several margins, make each a mode and join them with cut_sets."
            )
        elif not own and not nearer:
            side = "failure" if found.centre[i] > 0 else "safe point"
            notes.append(f"The {name} has no design point: the search met no {side}.")
        always_fails |= not (found.centre[i] > 0 or own or stalled)
    if checked.noise.any() and not faults:
        notes.append(
            "Noise or rounding blurs the limit state over about "
            f"{checked.noise.max():.2g} standard deviations, so a local fit was used."
        )
    regions = [] if always_fails else sorted(regions, key=lambda region: region.point.beta)
    first = found.first.get(regions[0].point.mode) if regions else None
    warnings, path = (tuple(faults), tuple(notes)), first.point.path if first else ()
    return Linearisation(tuple(regions), found.centre, checked.noise, *warnings, path, not hidden)
