"""Vectors and quaternions as tuples, which compiled code keeps in registers."""

import math

from sims.jit import compiled

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""Scalar first. An attitude turns body axes into the reference frame."""


@compiled
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scale(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@compiled
def rotate(q: Quaternion, a: Vector) -> Vector:
    """q a q*: a body's vector in the reference frame."""
    axis = q[1], q[2], q[3]
    twice = scale(2.0, cross(axis, a))
    return add(a, add(scale(q[0], twice), cross(axis, twice)))


@compiled
def unrotate(q: Quaternion, a: Vector) -> Vector:
    """q* a q: a vector of the reference frame in body axes."""
    return rotate((-q[0], q[1], q[2], q[3]), a)


@compiled
def euler_angles(q: Quaternion) -> Vector:
    """Roll, pitch and yaw of the aerospace 3-2-1 sequence."""
    w, x, y, z = q
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.asin(min(1.0, max(-1.0, 2 * (w * y - x * z))))
    return roll, pitch, math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


@compiled
def pitched(angle: float) -> Quaternion:
    """The attitude with wings level and the nose `angle` above the horizon."""
    return math.cos(angle / 2), 0.0, math.sin(angle / 2), 0.0
