"""The vehicle under its autopilot, as one set of differential equations in SI units."""

import math
from typing import NamedTuple

import numpy as np

from sims.arrays import Array
from sims.atmosphere import GRAVITY, standard_air
from sims.flight.gusts import wind
from sims.jit import compiled
from sims.rigid_body import (
    STATE_SIZE,
    Body,
    Inertia,
    Load,
    combine,
    motion,
    read_body,
    rk4_step,
    write_body,
)
from sims.vectors import euler_angles, norm, subtract, unrotate
from sims.vehicle.autopilot import (
    alpha_command,
    damping_rudder,
    elevator_rate,
    holding_load_factor,
    levelling_aileron,
    throttle_rate,
)
from sims.vehicle.design import THRUST_AREA
from sims.vehicle.surfaces import Deflections, Stream, surface_loads

ELEVATOR, THROTTLE, TEMPERATURE_RISE = range(STATE_SIZE, STATE_SIZE + 3)
"""What the state holds after the rigid body."""
LONGEST_STEP = 0.01
RELEASE_ALPHA = math.radians(2.0)

# The heated beam tends to a temperature rise of HEATING · √ρ V³.
HEATING = 5e-8
HEATING_TIME = 25.0


class Orders(NamedTuple):
    """What holds throughout a phase. A row of `pull_ups` is start, duration and load factor."""

    cruising: bool
    inertia: Inertia
    boost: float
    altitude: float
    velocity: float
    pull_ups: Array
    gusts: Array


class Readings(NamedTuple):
    altitude: float
    velocity: float
    mach: float
    dynamic_pressure: float
    alpha: float
    sideslip: float
    roll: float
    pitch: float
    pitch_rate: float
    climb_rate: float
    load_factor: float


@compiled
def advance(start: float, end: float, state: Array, orders: Orders, alpha_limit: float) -> Readings:
    """Carry `state` from one time to another, in place, and read the instruments there."""
    steps = math.ceil((end - start) / LONGEST_STEP - 1e-6)
    work = np.empty((3, len(state)))
    for i in range(steps):
        step = (end - start) / steps
        rk4_step(_slope, start + i * step, state, step, (orders, alpha_limit), work)
    return _sense(end, read_body(state, 0), state, orders)[0]


@compiled
def _sense(time: float, body: Body, state: Array, orders: Orders) -> tuple[Readings, Load]:
    air = standard_air(-body.position[2])
    u, v, w = unrotate(body.attitude, subtract(body.velocity, wind(orders.gusts, time)))
    speed = norm((u, v, w))
    dynamic_pressure = air.density * speed**2 / 2
    roll, pitch, _ = euler_angles(body.attitude)
    aileron = levelling_aileron(roll, body.rates[0], dynamic_pressure, orders.inertia)
    fore, aft = surface_loads(
        Stream((u, v, w), body.rates, air.pressure, air.speed_of_sound),
        Deflections(state[ELEVATOR], aileron, damping_rudder(body.rates[2])),
    )
    thrust = orders.boost + state[THROTTLE] * THRUST_AREA * dynamic_pressure
    load = combine(combine(fore, aft), Load((thrust, 0.0, 0.0), (0.0, 0.0, 0.0)))
    readings = Readings(
        altitude=-body.position[2],
        velocity=speed,
        mach=speed / air.speed_of_sound,
        dynamic_pressure=dynamic_pressure,
        alpha=math.atan2(w, u),
        sideslip=math.asin(v / speed),
        roll=roll,
        pitch=pitch,
        pitch_rate=body.rates[1],
        climb_rate=-body.velocity[2],
        load_factor=-load.force[2] / (orders.inertia.mass * GRAVITY),
    )
    return readings, load


@compiled
def _slope(time: float, state: Array, parameters: tuple[Orders, float], out: Array) -> None:
    orders, alpha_limit = parameters
    body = read_body(state, 0)
    now, load = _sense(time, body, state, orders)
    change = motion(body, orders.inertia, load, GRAVITY)
    write_body(out, 0, change)

    wanted_alpha, out[THROTTLE] = RELEASE_ALPHA, 0.0
    if orders.cruising:
        shortfall = _wanted_load_factor(time, now, orders) - now.load_factor
        wanted_alpha = alpha_command(now.alpha, shortfall, now.dynamic_pressure, alpha_limit)
        out[THROTTLE] = throttle_rate(
            state[THROTTLE],
            orders.velocity - norm(body.velocity),
            change.velocity[0],
            now.dynamic_pressure,
        )
    alpha_rate = now.pitch_rate + change.velocity[2] / now.velocity
    out[ELEVATOR] = elevator_rate(
        wanted_alpha - now.alpha, alpha_rate, load.moment[1], now.dynamic_pressure, orders.inertia
    )
    settled = HEATING * math.sqrt(2 * now.dynamic_pressure) * now.velocity**2
    out[TEMPERATURE_RISE] = (settled - state[TEMPERATURE_RISE]) / HEATING_TIME


@compiled
def _wanted_load_factor(time: float, now: Readings, orders: Orders) -> float:
    wanted = holding_load_factor(orders.altitude - now.altitude, now.climb_rate)
    for start, duration, load_factor in orders.pull_ups:
        ramp = 3 * min(time - start, start + duration - time) / duration
        wanted += math.sin(math.pi / 2 * min(1.0, max(0.0, ramp))) ** 2 * (load_factor - wanted)
    return wanted
