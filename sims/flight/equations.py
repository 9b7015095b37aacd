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
from sims.vehicle.surfaces import Airflow, Deflections, surface_loads

ELEVATOR, THROTTLE, TEMPERATURE_RISE = range(STATE_SIZE, STATE_SIZE + 3)
"""What the state holds after the rigid body."""
LONGEST_STEP = 0.01  # s; a fifth of the time constant of the elevator, the fastest loop
RELEASE_ALPHA = math.radians(2.0)  # held in the ascent; the mean in the separation study

# The heated beam tends to a temperature rise of HEATING · √ρ V³, with this time constant in s.
# Both are notional, and keep the flight inside the envelope of the resonance study.
HEATING = 5e-8
HEATING_TIME = 25.0


class PhaseSettings(NamedTuple):
    """Fixed throughout a phase. A row of `pull_ups` is start, duration and load factor."""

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
def advance(
    start: float, end: float, state: Array, settings: PhaseSettings, alpha_limit: float
) -> Readings:
    """Carry `state` from one time to another, in place, and read the instruments there."""
    steps = math.ceil((end - start) / LONGEST_STEP - 1e-6)
    work = np.empty((3, len(state)))
    for i in range(steps):
        step = (end - start) / steps
        rk4_step(_derivative, start + i * step, state, step, (settings, alpha_limit), work)
    return _readings_and_load(end, read_body(state, 0), state, settings)[0]


@compiled
def _readings_and_load(
    time: float, body: Body, state: Array, settings: PhaseSettings
) -> tuple[Readings, Load]:
    air = standard_air(-body.position[2])
    u, v, w = unrotate(body.attitude, subtract(body.velocity, wind(settings.gusts, time)))
    speed = norm((u, v, w))
    dynamic_pressure = air.density * speed**2 / 2
    roll, pitch, _ = euler_angles(body.attitude)
    aileron = levelling_aileron(roll, body.rates[0], dynamic_pressure, settings.inertia)
    fore, aft = surface_loads(
        Airflow((u, v, w), body.rates, air.pressure, air.speed_of_sound),
        Deflections(state[ELEVATOR], aileron, damping_rudder(body.rates[2])),
    )
    thrust = settings.boost + state[THROTTLE] * THRUST_AREA * dynamic_pressure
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
        load_factor=-load.force[2] / (settings.inertia.mass * GRAVITY),
    )
    return readings, load


@compiled
def _derivative(
    time: float, state: Array, parameters: tuple[PhaseSettings, float], out: Array
) -> None:
    settings, alpha_limit = parameters
    body = read_body(state, 0)
    now, load = _readings_and_load(time, body, state, settings)
    change = motion(body, settings.inertia, load, GRAVITY)
    write_body(out, 0, change)

    wanted_alpha, out[THROTTLE] = RELEASE_ALPHA, 0.0
    if settings.cruising:
        shortfall = _wanted_load_factor(time, now, settings) - now.load_factor
        wanted_alpha = alpha_command(now.alpha, shortfall, now.dynamic_pressure, alpha_limit)
        out[THROTTLE] = throttle_rate(
            state[THROTTLE],
            settings.velocity - norm(body.velocity),
            change.velocity[0],
            now.dynamic_pressure,
        )
    alpha_rate = now.pitch_rate + change.velocity[2] / now.velocity
    out[ELEVATOR] = elevator_rate(
        wanted_alpha - now.alpha, alpha_rate, load.moment[1], now.dynamic_pressure, settings.inertia
    )
    settled = HEATING * math.sqrt(2 * now.dynamic_pressure) * now.velocity**2
    out[TEMPERATURE_RISE] = (settled - state[TEMPERATURE_RISE]) / HEATING_TIME


@compiled
def _wanted_load_factor(time: float, now: Readings, settings: PhaseSettings) -> float:
    wanted = holding_load_factor(settings.altitude - now.altitude, now.climb_rate)
    for start, duration, load_factor in settings.pull_ups:
        ramp = 3 * min(time - start, start + duration - time) / duration
        wanted += math.sin(math.pi / 2 * min(1.0, max(0.0, ramp))) ** 2 * (load_factor - wanted)
    return wanted
