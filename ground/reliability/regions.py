"""The failure regions of a system: the design points of each cut set, with their tangent planes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.reliability.form import STARTS, Mpp, design_points, distinct, first_start, restarts
from ground.reliability.joint import joint_design_point
from ground.reliability.limit_state import CutSets, Margins, cut_set_margins, of_modes


@dataclass(frozen=True, eq=False)
class FailureRegion:
    """To first order, all that lies beyond every one of its planes."""

    point: Mpp  # its `mode` counts cut sets
    planes: tuple[Mpp, ...]  # one for each mode of the set

    @classmethod
    def at_corner(cls, cut_set: int, planes: Sequence[Mpp]) -> "FailureRegion":
        nearest = max(planes, key=lambda plane: plane.beta)
        beta = float(np.linalg.norm(u := nearest.u))
        alpha = u / beta if beta > 1e-6 else nearest.alpha
        return cls(Mpp(u, alpha, beta, cut_set, nearest.converged), tuple(planes))

    def moved(self, beta: float) -> "FailureRegion":
        """The same shape at another distance from the origin."""
        shift = (beta - self.point.beta) * self.point.alpha
        planes = (replace(p, beta=p.beta + float(p.alpha @ shift)) for p in self.planes)
        return FailureRegion(replace(self.point, beta=beta), tuple(planes))


@dataclass(frozen=True, eq=False)
class Regions:
    converged: tuple[FailureRegion, ...]  # distinct, the lowest β first
    unconverged: tuple[FailureRegion, ...]  # searches that ended nearer, without converging
    first: Mapping[int, FailureRegion]  # for each set of one mode, its search from the origin
    centre: Array  # each cut set's g at the origin


def failure_regions(
    margins: Margins,
    cut_sets: CutSets,
    dimension: int,
    starts: int = STARTS,
    guesses: Sequence[Mpp] = (),
    noise: Array | None = None,
) -> Regions:
    """By HL-RF for a set of one mode, and by SLSQP for a set of several.

    `guesses` are earlier regions' points, and `noise` has each mode's noise level.
    """
    centre = margins(np.zeros((1, dimension)))[0]
    noise = np.zeros(len(centre)) if noise is None else noise
    single = [i for i, modes in enumerate(cut_sets) if len(modes) == 1]
    alone = [cut_sets[i][0] for i in single]

    def region(point: Mpp) -> FailureRegion:
        plane = replace(point, mode=alone[point.mode])
        return FailureRegion(replace(point, mode=single[point.mode]), (plane,))

    regions, first = [], {}
    if single:
        known = [replace(p, mode=single.index(p.mode)) for p in guesses if p.mode in single]
        found = design_points(
            of_modes(margins, alone), dimension, starts, known, noise[alone], centre[alone]
        )
        regions = [region(point) for point in (*found.points, *found.unconverged)]
        first = dict(zip(single, map(region, found.first), strict=True))
    for i, modes in enumerate(cut_sets):
        if len(modes) > 1:
            given = [first_start(dimension), *(p.u for p in guesses if p.mode == i)]
            regions += _corners(margins, i, modes, given, starts, noise[list(modes)].max())
    regions.sort(key=lambda region: region.point.beta)
    return Regions(
        tuple(region for region in regions if region.point.converged),
        tuple(region for region in regions if not region.point.converged),
        first,
        cut_set_margins(centre, cut_sets),
    )


def _corners(
    margins: Margins,
    index: int,
    modes: Sequence[int],
    given: list[Array],
    starts: int,
    noise: float,
) -> list[FailureRegion]:
    """The distinct joint design points of one cut set. If calls run out, those found so far."""
    found: list[FailureRegion] = []

    def search(start: Array) -> None:
        if planes := joint_design_point(of_modes(margins, modes), start, noise):
            planes = [replace(plane, mode=modes[plane.mode]) for plane in planes]
            found.append(FailureRegion.at_corner(index, planes))

    with suppress(BudgetSpent):
        for start in given:
            search(start)
        for start in restarts(found[0].point if found else None, len(given[0]), starts):
            search(start)
    points = distinct([region.point for region in found if region.point.converged])
    if points and points[0].beta < 1e-3:  # the origin fails, and no other point adds to that
        points = points[:1]
    nearest = points[0].beta if points else np.inf
    stalled = [region for region in found if region.point.beta < nearest - 0.02]
    stalled.sort(key=lambda region: region.point.beta)
    return [region for region in found if region.point in points] + stalled[:1]
