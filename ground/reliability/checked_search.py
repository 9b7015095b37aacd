"""A search for failure regions that examines its design points, and starts again if g has noise."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.reliability.form import STARTS, Mpp
from ground.reliability.limit_state import CutSets, Margins, column
from ground.reliability.noise import noise_level
from ground.reliability.regions import FailureRegion, Regions, failure_regions
from ground.reliability.smoothness import Finding, examine
from ground.reliability.sorm import ACTIVE, curvatures, is_singular

MATTERS = 14  # a point whose β² is greater by this much is a thousand times less likely
_RING_POINTS = 3  # with one β, which suggest a ring; two are usual where a load has either sign
_SAME_BETA = 0.01


@dataclass(frozen=True, eq=False)
class CheckedRegions:
    regions: Regions
    findings: Mapping[Mpp, Finding]  # of the planes that were examined
    noise: Array  # each mode's level; 0 where nothing gave cause to measure it

    def has(self, region: FailureRegion, finding: Finding) -> bool:
        return any(self.findings.get(plane) is finding for plane in region.planes)


def checked_regions(
    margins: Margins,
    cut_sets: CutSets,
    dimension: int,
    starts: int = STARTS,
    guesses: Sequence[Mpp] = (),
) -> CheckedRegions:
    """Noise is measured only where something is amiss, so a smooth model does not pay for it."""
    calls, modes = 0, 1 + max(map(max, cut_sets))

    def counted(u: Array) -> Array:
        nonlocal calls
        calls += len(u)
        return margins(u)

    search = partial(failure_regions, counted, cut_sets, dimension, starts, guesses)
    found = CheckedRegions(search(), {}, np.zeros(modes))
    with suppress(BudgetSpent):
        found = replace(found, findings=_examined(counted, found.regions))
        noise = np.zeros(modes)
        for mode, u in _suspects(found, cut_sets, dimension):
            noise[mode] = noise[mode] or noise_level(column(counted, mode), u)
        if noise.any():
            before, regions = calls, search(noise)
            first = {i: replace(r, point=r.point.after(before)) for i, r in regions.first.items()}
            found = CheckedRegions(replace(regions, first=first), {}, noise)
            found = replace(found, findings=_examined(margins, regions))
    return found


def _examined(margins: Margins, regions: Regions) -> dict[Mpp, Finding]:
    """The planes that matter, and each cut set's nearest, which rounding may have put far off."""
    findings, nearest = {}, set()
    relevant = min((r.point.beta**2 for r in regions.converged), default=0.0) + MATTERS
    for region in regions.converged:
        point = region.point
        if point.beta**2 < relevant or point.mode not in nearest:
            others = [r.point for r in regions.converged if r.point.mode == point.mode]
            others = [p for p in others if p is not point and len(region.planes) == 1]
            for plane in region.planes:
                if plane.gap < ACTIVE:
                    findings[plane] = examine(margins, plane, others)
            if point.mode not in nearest and _on_a_ring(margins, region, others):
                findings[region.planes[0]] = Finding.CORNER
            nearest.add(point.mode)
    return findings


def _on_a_ring(margins: Margins, region: FailureRegion, others: Sequence[Mpp]) -> bool:
    """Whether the design points are a few of infinitely many, as for the resultant of two loads
    with no mean. Their planes then leave out the failures between them.
    """
    beta = region.point.beta
    equals = 1 + sum(abs(other.beta - beta) < _SAME_BETA for other in others)
    return equals >= _RING_POINTS and is_singular(beta, curvatures(margins, *region.planes))


def _suspects(found: CheckedRegions, cut_sets: CutSets, dimension: int) -> list[tuple[int, Array]]:
    """Modes that may have noise, each with a place to measure it."""
    regions = found.regions
    planes = [plane for plane, finding in found.findings.items() if finding is not Finding.SMOOTH]
    planes += [plane for region in regions.unconverged for plane in region.planes]
    suspects = {plane.mode: plane.u for plane in reversed(planes)}
    solved = {r.point.mode for r in regions.converged if not found.has(r, Finding.STAIRCASE)}
    unsolved = {mode for i, modes in enumerate(cut_sets) if i not in solved for mode in modes}
    return [*suspects.items(), *((mode, np.zeros(dimension)) for mode in sorted(unsolved))]
