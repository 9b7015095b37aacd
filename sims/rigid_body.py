"""Six-degree-of-freedom motion over a flat Earth, in north-east-down axes.

A body's state is 13 numbers: position and velocity in the Earth's axes, the attitude quaternion,
and the angular velocity in body axes (x forward, y right, z down), which are principal axes.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from sims.arrays import Array
from sims.jit import compiled, inlined
from sims.vectors import Quaternion, Vector, cross, rotate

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


@compiled
def read_body(state: Array, start: int) -> Body:
    """The body stored from `start`, its attitude made unit again to first order."""
    s = state[start:]
    unit = 1.5 - 0.5 * (s[6] * s[6] + s[7] * s[7] + s[8] * s[8] + s[9] * s[9])
    attitude = unit * s[6], unit * s[7], unit * s[8], unit * s[9]
    return Body((s[0], s[1], s[2]), (s[3], s[4], s[5]), attitude, (s[10], s[11], s[12]))


@compiled
def write_body(state: Array, start: int, body: Body) -> None:
    for i, value in enumerate(body.position + body.velocity + body.attitude + body.rates):
        state[start + i] = value


@compiled
def motion(body: Body, inertia: Inertia, force: Vector, moment: Vector, gravity: float) -> Body:
    """The rate of change of each part of `body`, under a force and a moment in body axes.

    Newton's law, q̇ = ½ q ⊗ ω, and Euler's equations I ω̇ = M − ω × Iω.
    """
    north, east, down = rotate(body.attitude, force)
    acceleration = north / inertia.mass, east / inertia.mass, down / inertia.mass + gravity
    w, x, y, z = body.attitude
    p, q, r = body.rates
    turning = (
        0.5 * (-x * p - y * q - z * r),
        0.5 * (w * p + y * r - z * q),
        0.5 * (w * q + z * p - x * r),
        0.5 * (w * r + x * q - y * p),
    )
    ix, iy, iz = inertia.moments
    gx, gy, gz = cross(body.rates, (ix * p, iy * q, iz * r))
    spin_up = (moment[0] - gx) / ix, (moment[1] - gy) / iy, (moment[2] - gz) / iz
    return Body(body.velocity, acceleration, turning, spin_up)


@inlined
def rk4_step(
    slope: Callable[[float, Array, Parameters, Array], None],
    time: float,
    state: Array,
    step: float,
    parameters: Parameters,
    work: Array,
) -> None:
    """Advance `state` in place by the classical Runge-Kutta rule.

    `slope(time, state, parameters, out)` writes the derivative. `work` is 3 rows of scratch.
    """
    probe, derivative, change = work[0], work[1], work[2]
    derivative[:] = 0.0
    change[:] = 0.0
    for node, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        for i in range(len(state)):
            probe[i] = state[i] + node * step * derivative[i]
        slope(time + node * step, probe, parameters, derivative)
        for i in range(len(state)):
            change[i] += weight * derivative[i]
    for i in range(len(state)):
        state[i] += step * change[i]
