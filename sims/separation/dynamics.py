"""The motion of both stages from release until the upper one starts control."""

import math
from typing import NamedTuple

import numpy as np

from sims.arrays import Array
from sims.atmosphere import standard_air
from sims.jit import compiled
from sims.rigid_body import (
    STATE_SIZE,
    Body,
    Load,
    acting_at,
    combine,
    motion,
    read_body,
    rk4_step,
    write_body,
)
from sims.separation.stages import Design, Release, Stage
from sims.vectors import Vector, add, cross, norm, pitched, rotate, scale, subtract, unrotate

UPPER, LOWER = 0, STATE_SIZE
"""Where each stage starts in a row of states."""
_PARTED = 20.0  # strokes; the pull is nil by then, and the cap keeps exp from underflowing


class _Parameters(NamedTuple):
    design: Design
    upper_centre_of_mass: float
    half_density: float  # ρ/2, times the factor on every aerodynamic coefficient
    residual: Load


@compiled
def trajectory(release: Release, design: Design, steps: int) -> Array:
    """Both stages' states at `steps` + 1 even times. The air is that of the release altitude."""
    air = standard_air(release.altitude)
    coefficients = (1 + release.aero_deviation) * (0.9 + 1 / release.mach)  # 1 at Mach 10
    tilt = math.radians(release.thrust_tilt)
    residual = acting_at(
        (design.lower_tail - design.lower_centre_of_mass, 0.0, release.thrust_offset),
        scale(design.residual_thrust, (math.cos(tilt), 0.0, math.sin(tilt))),
    )
    parameters = _Parameters(
        design, release.centre_of_mass, coefficients * air.density / 2, residual
    )

    states = np.empty((steps + 1, 2 * STATE_SIZE))
    state, work = np.empty(2 * STATE_SIZE), np.empty((3, 2 * STATE_SIZE))
    speed = release.mach * air.speed_of_sound
    write_body(state, UPPER, _mated(release, speed, release.centre_of_mass))
    write_body(state, LOWER, _mated(release, speed, design.lower_centre_of_mass))
    states[0] = state
    step = design.control_start / steps
    for i in range(steps):
        rk4_step(_derivative, i * step, state, step, parameters, work)
        for j in range(len(state)):
            states[i + 1, j] = state[j]
    return states


@compiled
def _mated(release: Release, speed: float, station: float) -> Body:
    """A stage with its centre of mass at `station`, moving as one with the joint at the origin."""
    attitude, sideslip = pitched(math.radians(release.alpha)), math.radians(release.sideslip)
    place, rates = (station, 0.0, 0.0), (0.0, math.radians(release.pitch_rate), 0.0)
    joint = speed * math.cos(sideslip), speed * math.sin(sideslip), 0.0
    velocity = add(joint, rotate(attitude, cross(rates, place)))
    return Body(rotate(attitude, place), velocity, attitude, rates)


@compiled
def _derivative(time: float, state: Array, parameters: _Parameters, out: Array) -> None:
    design, air = parameters.design, parameters.half_density
    upper, lower = read_body(state, UPPER), read_body(state, LOWER)
    on_upper, on_lower = _connector(upper, lower, parameters)
    on_upper = combine(
        on_upper, _aerodynamic_load(upper, design.upper, parameters.upper_centre_of_mass, air)
    )
    on_lower = combine(
        on_lower, _aerodynamic_load(lower, design.lower, design.lower_centre_of_mass, air)
    )
    on_lower = combine(on_lower, _motors(time, parameters))
    write_body(out, UPPER, motion(upper, design.upper.inertia, on_upper, design.gravity))
    write_body(out, LOWER, motion(lower, design.lower.inertia, on_lower, design.gravity))


@compiled
def _aerodynamic_load(body: Body, stage: Stage, centre_of_mass: float, half_density: float) -> Load:
    """Axial and normal force at the centre of pressure, in the stream as it is there."""
    place = stage.centre_of_pressure - centre_of_mass, 0.0, 0.0
    u, v, w = add(unrotate(body.attitude, body.velocity), cross(body.rates, place))
    shape = stage.axial_coefficient * u, stage.normal_slope * v, stage.normal_slope * w
    return acting_at(place, scale(-half_density * stage.area * norm((u, v, w)), shape))


@compiled
def _motors(time: float, parameters: _Parameters) -> Load:
    """The main engine's tail-off, and the retro rockets."""
    left = math.exp(-time / parameters.design.residual_decay)
    force = add(scale(left, parameters.residual.force), (-parameters.design.retro_thrust, 0.0, 0.0))
    return Load(force, scale(left, parameters.residual.moment))


@compiled
def _connector(upper: Body, lower: Body, parameters: _Parameters) -> tuple[Load, Load]:
    """The pull between plug and socket, F s exp((1 − s²)/2), at s strokes apart."""
    design = parameters.design
    plug: Vector = -parameters.upper_centre_of_mass, 0.0, design.connector_radius
    socket: Vector = -design.lower_centre_of_mass, 0.0, design.connector_radius
    gap = subtract(
        add(subtract(lower.position, upper.position), rotate(lower.attitude, socket)),
        rotate(upper.attitude, plug),
    )
    strokes = scale(1 / design.connector_stroke, gap)
    grip = math.exp((1 - min(norm(strokes), _PARTED) ** 2) / 2)
    pull = scale(design.connector_force * grip, strokes)
    return (
        acting_at(plug, unrotate(upper.attitude, pull)),
        acting_at(socket, unrotate(lower.attitude, scale(-1.0, pull))),
    )
