"""Six-degree-of-freedom motion over a flat Earth, in north-east-down axes.

A body's state is 13 numbers: position and velocity in the Earth's axes, the attitude quaternion,
and the angular velocity in body axes (x forward, y right, z down), which are principal axes.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from sims.arrays import Array
from sims.jit import compiled, inlined
from sims.vectors import Quaternion, Vector, add, cross, rotate

STATE_SIZE = 13
Parameters = TypeVar("Parameters")


class Inertia(NamedTuple):
    mass: float
    moments: Vector


class Body(NamedTuple):
    position: Vector
    velocity: Vector
    attitude: Quaternion
    rates: Vector


class Load(NamedTuple):
    """A force, and its moment about the centre of mass, in body axes."""

    force: Vector
    moment: Vector


@compiled
def acting_at(place: Vector, force: Vector) -> Load:
    return Load(force, cross(place, force))


@compiled
def combine(a: Load, b: Load) -> Load:
    return Load(add(a.force, b.force), add(a.moment, b.moment))


@compiled
def read_body(state: Array, start: int) -> Body:
    """The body stored from `start`, its quaternion normalised to first order."""
    w, x, y, z = state[start + 6], state[start + 7], state[start + 8], state[start + 9]
    unit = 1.5 - 0.5 * (w * w + x * x + y * y + z * z)
    return Body(
        (state[start], state[start + 1], state[start + 2]),
        (state[start + 3], state[start + 4], state[start + 5]),
        (unit * w, unit * x, unit * y, unit * z),
        (state[start + 10], state[start + 11], state[start + 12]),
    )


@compiled
def write_body(state: Array, start: int, body: Body) -> None:
    for i, value in enumerate(body.position + body.velocity + body.attitude + body.rates):
        state[start + i] = value


@compiled
def motion(body: Body, inertia: Inertia, load: Load, gravity: float) -> Body:
    """The rate of change of each part of `body`.

    Newton's law, q̇ = ½ q ⊗ ω, and Euler's equations I ω̇ = M − ω × Iω.
    """
    force, moment = load
    north, east, down = rotate(body.attitude, force)
    acceleration = north / inertia.mass, east / inertia.mass, down / inertia.mass + gravity
    w, x, y, z = body.attitude
    p, q, r = body.rates
    attitude_rate = (
        0.5 * (-x * p - y * q - z * r),
        0.5 * (w * p + y * r - z * q),
        0.5 * (w * q + z * p - x * r),
        0.5 * (w * r + x * q - y * p),
    )
    ix, iy, iz = inertia.moments
    gx, gy, gz = cross(body.rates, (ix * p, iy * q, iz * r))
    angular_acceleration = (moment[0] - gx) / ix, (moment[1] - gy) / iy, (moment[2] - gz) / iz
    return Body(body.velocity, acceleration, attitude_rate, angular_acceleration)


@inlined
def rk4_step(
    derivative_of: Callable[[float, Array, Parameters, Array], None],
    time: float,
    state: Array,
    step: float,
    parameters: Parameters,
    work: Array,
) -> None:
    """Advance `state` in place by the classical Runge-Kutta rule.

    `derivative_of(time, state, parameters, out)` fills `out`. `work` is 3 rows of scratch.
    """
    stage, derivative, change = work[0], work[1], work[2]
    derivative[:] = 0.0
    change[:] = 0.0
    for node, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        for i in range(len(state)):
            stage[i] = state[i] + node * step * derivative[i]
        derivative_of(time + node * step, stage, parameters, derivative)
        for i in range(len(state)):
            change[i] += weight * derivative[i]
    for i in range(len(state)):
        state[i] += step * change[i]
