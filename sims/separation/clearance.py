"""Signed clearance between a nozzle and the interstage around it, each a thin cone frustum.

As in Nie et al. 2022, it is the least distance from either leading rim to the other body's wall.
"""

import math
from typing import NamedTuple

from sims.golden_section import golden_section
from sims.jit import compiled
from sims.rigid_body import Body
from sims.vectors import Vector, add, rotate, scale, subtract, unrotate

FEATURE_POINTS = 16  # around a rim; they need only bracket each minimum, which is then refined
ANGLE_TOLERANCE = 2e-4  # rad; 0.1 mm along a rim of 0.5 m


class Frustum(NamedTuple):
    """A wall around a body's x axis, between two stations, with `rear` < `front`."""

    rear: float
    rear_radius: float
    front: float
    front_radius: float


class Rim(NamedTuple):
    """The circle centre + first · cos φ + second · sin φ."""

    centre: Vector
    first: Vector
    second: Vector


@compiled
def clearance(upper: Body, nozzle: Frustum, lower: Body, interstage: Frustum) -> float:
    """The gap between the two, negative where a rim is through the other's wall."""
    nozzle_exit = _rim_seen_from(lower, upper, nozzle.rear, nozzle.rear_radius)
    mouth = _rim_seen_from(upper, lower, interstage.front, interstage.front_radius)
    return min(rim_clearance(nozzle_exit, interstage, 1.0), rim_clearance(mouth, nozzle, -1.0))


@compiled
def rim_clearance(rim: Rim, wall: Frustum, side: float) -> float:
    """Least signed distance from a rim that belongs inside (side 1) or outside (−1) a wall.

    Only a point between the wall's end planes can be through it, so the distance may change sign
    abruptly at those planes. The rim is cut there, and each arc is searched by itself.
    """
    reach = math.hypot(rim.first[0], rim.second[0])
    foremost = math.atan2(rim.second[0], rim.first[0])
    front = _crossing(wall.front - rim.centre[0], reach)
    rear = _crossing(wall.rear - rim.centre[0], reach)
    least = math.inf
    for start, end, between in (
        (-front, front, 0.0),
        (front, rear, 1.0),
        (rear, 2 * math.pi - rear, 0.0),
        (-rear, -front, 1.0),
    ):
        if end > start:
            arc = rim, wall, side * between
            least = min(least, _arc_clearance(foremost + start, foremost + end, arc))
    return least


@compiled
def wall_distance(point: Vector, wall: Frustum, side: float) -> float:
    """Distance to the wall's segment in the (axial, radial) half-plane.

    It is negative for a point outside the wall if `side` is 1, inside it if −1, and never if 0.
    """
    axial = point[0] - wall.rear
    radial = math.sqrt(point[1] ** 2 + point[2] ** 2) - wall.rear_radius
    length, flare = wall.front - wall.rear, wall.front_radius - wall.rear_radius
    foot = min(1.0, max(0.0, (axial * length + radial * flare) / (length**2 + flare**2)))
    distance = math.sqrt((axial - foot * length) ** 2 + (radial - foot * flare) ** 2)
    return -distance if side * (radial * length - axial * flare) > 0 else distance


@compiled
def _crossing(height: float, reach: float) -> float:
    """The angle from a rim's foremost point at which it meets a plane `height` ahead of it."""
    if height >= reach:
        return 0.0
    return math.pi if height <= -reach else math.acos(height / reach)


@compiled
def _arc_clearance(start: float, end: float, arc: tuple[Rim, Frustum, float]) -> float:
    """Walk the feature points of an arc, and refine around each local minimum among them."""
    gaps = max(2, math.ceil(FEATURE_POINTS * (end - start) / (2 * math.pi)))
    spacing = (end - start) / gaps
    least, before, here = math.inf, math.inf, _distance_at(start, arc)
    for i in range(gaps + 1):
        angle = start + i * spacing
        after = _distance_at(angle + spacing, arc) if i < gaps else math.inf
        if before > here <= after:
            bracket = max(start, angle - spacing), angle, min(end, angle + spacing)
            refined = golden_section(_distance_at, arc, bracket, here, ANGLE_TOLERANCE)
            least = min(least, refined[1])
        before, here = here, after
    return least


@compiled
def _distance_at(angle: float, arc: tuple[Rim, Frustum, float]) -> float:
    rim, wall, side = arc
    spoke = add(scale(math.cos(angle), rim.first), scale(math.sin(angle), rim.second))
    return wall_distance(add(rim.centre, spoke), wall, side)


@compiled
def _rim_seen_from(viewer: Body, owner: Body, station: float, radius: float) -> Rim:
    apart = subtract(owner.position, viewer.position)
    return Rim(
        unrotate(viewer.attitude, add(apart, rotate(owner.attitude, (station, 0.0, 0.0)))),
        unrotate(viewer.attitude, rotate(owner.attitude, (0.0, radius, 0.0))),
        unrotate(viewer.attitude, rotate(owner.attitude, (0.0, 0.0, radius))),
    )
