"""One separation in full, for plotting."""

import math
from dataclasses import dataclass

import numpy as np

from sims.arrays import Array
from sims.jit import compiled
from sims.rigid_body import Body, read_body
from sims.separation.clearance import Frustum
from sims.separation.dynamics import LOWER, UPPER, trajectory
from sims.separation.outcome import DESIGN, STEPS, Run, clearance_at, outcome, state_at
from sims.separation.stages import Design, Release
from sims.vectors import rotate, subtract, unrotate

NOSE_CONE = 2.0  # m; only drawn


@dataclass(frozen=True)
class Separation:
    """Times in s from release, clearances in m, and the upper stage's last rate in deg/s.

    `outlines` are polylines of (along, across) in m at the time of least clearance, cut by the
    plane through the lower stage's axis and the middle of the nozzle's exit.
    """

    times: Array
    clearances: Array
    least_clearance: float
    time_of_least: float
    rate: float
    outlines: dict[str, Array]


def separate(release: Release, design: Design = DESIGN, steps: int = STEPS) -> Separation:
    release = Release(*map(float, release))
    run = trajectory(release, design, steps), release, design
    least, when, rate = outcome(run)
    if math.isnan(least):
        raise ValueError(f"the stages' motion is undefined from {release}")
    times = np.linspace(0.0, design.control_start, steps + 1)
    return Separation(times, _clearances(times, run), least, when, rate, _outlines(when, run))


@compiled
def _clearances(times: Array, run: Run) -> Array:
    return np.array([clearance_at(time, run) for time in times])


def _outlines(time: float, run: Run) -> dict[str, Array]:
    states, release, design = run
    state = state_at(time / design.control_start, states)
    upper, lower = read_body(state, UPPER), read_body(state, LOWER)
    joint, axis = (
        _on_axis(upper, station - release.centre_of_mass, lower) for station in (0.0, 1.0)
    )
    axis -= joint
    joint[0] += design.lower_centre_of_mass
    _, y, z = joint + design.nozzle.rear * axis
    azimuth = math.atan2(z, y)
    plane = np.array([[1.0, 0.0, 0.0], [0.0, math.cos(azimuth), math.sin(azimuth)]])
    along, across = plane @ axis
    placing = np.array([[along, across], [-across, along]])

    shell = design.interstage
    tip, radius = design.upper_nose, shell.front_radius
    body = [(0.0, 0.0), (0.0, radius), (tip - NOSE_CONE, radius), (tip, 0.0)]
    booster = [(design.lower_tail, shell.rear_radius), (design.lower_tail, 0.0)]
    return {
        "upper stage": _mirrored(body) @ placing + plane @ joint,
        "nozzle": _mirrored(_wall(design.nozzle)) @ placing + plane @ joint,
        "lower stage": _mirrored(_wall(shell)[::-1] + booster),
    }


def _on_axis(body: Body, station: float, viewer: Body) -> Array:
    offset = subtract(viewer.position, body.position)
    point = subtract(rotate(body.attitude, (station, 0.0, 0.0)), offset)
    return np.array(unrotate(viewer.attitude, point))


def _wall(wall: Frustum) -> list[tuple[float, float]]:
    return [(wall.rear, wall.rear_radius), (wall.front, wall.front_radius)]


def _mirrored(half: list[tuple[float, float]]) -> Array:
    return np.array(half + [(along, -across) for along, across in reversed(half)])
