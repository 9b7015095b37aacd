"""The outcome of a separation: the least clearance, its time, and the upper stage's rate."""

import math

import numpy as np

from sims.arrays import Array, Values, pointwise
from sims.golden_section import golden_section
from sims.jit import compiled
from sims.rigid_body import read_body
from sims.separation.clearance import Frustum, clearance
from sims.separation.dynamics import LOWER, UPPER, trajectory
from sims.separation.stages import Design, Release
from sims.vectors import norm

STEPS = 250  # of 2 ms; halving the step moves the clearance by less than 0.01 mm
SCAN_INTERVALS = 20
"""Even intervals at which the clearance is measured before it is refined."""
TIME_TOLERANCE = 2e-6  # s; the stages part by under 0.02 mm in this time
DESIGN = Design()

Run = tuple[Array, Release, Design]
"""A trajectory, and what it was flown from."""


def clearance_and_rate(
    altitude: Values,
    mach: Values,
    alpha: Values,
    sideslip: Values,
    pitch_rate: Values,
    centre_of_mass: Values,
    thrust_tilt: Values,
    thrust_offset: Values,
    aero_deviation: Values,
) -> tuple[Values, Values]:
    """The least clearance in mm and the rate in deg/s, for each `Release` of the default design."""
    flight = altitude, mach, alpha, sideslip, pitch_rate
    scatter = centre_of_mass, thrust_tilt, thrust_offset, aero_deviation
    least, rate = pointwise(_clearances_and_rates, *flight, *scatter)
    return 1e3 * least, rate


@compiled
def outcome(run: Run) -> tuple[float, float, float]:
    """The least clearance in m, its time in s, and the upper stage's last rate in deg/s."""
    states, _, design = run
    if not np.isfinite(states[-1]).all():
        return math.nan, math.nan, math.nan
    spacing = design.control_start / SCAN_INTERVALS
    when, least = 0.0, math.inf
    before, here = math.inf, clearance_at(0.0, run)
    for i in range(SCAN_INTERVALS + 1):
        time = i * spacing
        after = clearance_at(time + spacing, run) if i < SCAN_INTERVALS else math.inf
        if before > here <= after:
            bracket = max(0.0, time - spacing), time, min(design.control_start, time + spacing)
            moment, gap = golden_section(clearance_at, run, bracket, here, TIME_TOLERANCE)
            if gap < least:
                when, least = moment, gap
        before, here = here, after
    return least, when, math.degrees(norm(read_body(states[-1], UPPER).rates))


@compiled
def clearance_at(time: float, run: Run) -> float:
    states, release, design = run
    state = state_at(time / design.control_start, states)
    nozzle = _relative_to(design.nozzle, release.centre_of_mass)
    interstage = _relative_to(design.interstage, design.lower_centre_of_mass)
    return clearance(read_body(state, UPPER), nozzle, read_body(state, LOWER), interstage)


@compiled
def state_at(fraction: float, states: Array) -> Array:
    """The state part of the way through a run, by the cubic through the four nearest steps."""
    position = fraction * (len(states) - 1)
    first = min(max(int(position) - 1, 0), len(states) - 4)
    x = position - first
    return (
        -(x - 1) * (x - 2) * (x - 3) / 6 * states[first]
        + x * (x - 2) * (x - 3) / 2 * states[first + 1]
        - x * (x - 1) * (x - 3) / 2 * states[first + 2]
        + x * (x - 1) * (x - 2) / 6 * states[first + 3]
    )


@compiled
def _relative_to(wall: Frustum, station: float) -> Frustum:
    return Frustum(wall.rear - station, wall.rear_radius, wall.front - station, wall.front_radius)


def _clearances_and_rates(points: Array) -> Array:
    return _run_all(points, DESIGN)


@compiled
def _run_all(points: Array, design: Design) -> Array:
    results = np.empty((2, len(points)))
    for i, p in enumerate(points):
        release = Release(p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8])
        least, _, rate = outcome((trajectory(release, design, STEPS), release, design))
        results[0, i], results[1, i] = least, rate
    return results
