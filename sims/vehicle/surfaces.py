"""Pressure loads on the vehicle's surfaces by shock-expansion theory, in body axes."""

import math
from typing import NamedTuple

from sims.jit import compiled
from sims.rigid_body import Load, acting_at, combine
from sims.supersonic import plate_loading, turn
from sims.vectors import Vector, add, cross, norm
from sims.vehicle.design import (
    ELEVON_AREA,
    ELEVON_X,
    ELEVON_Y,
    FIN_AREA,
    FIN_X,
    FIN_Z,
    LOWER_RAMP,
    NOSE,
    SHOULDER,
    TAIL,
    UPPER_RAMP,
    WIDTH,
)


class Airflow(NamedTuple):
    """The vehicle's motion through the air, in body axes, and that air."""

    velocity: Vector
    rates: Vector
    pressure: float
    speed_of_sound: float


class Deflections(NamedTuple):
    """In radians. Positive ones pitch the nose down, roll right and yaw left."""

    elevator: float
    aileron: float
    rudder: float


@compiled
def surface_loads(airflow: Airflow, deflections: Deflections) -> tuple[Load, Load]:
    """The loads ahead of the centre of mass, and those behind it."""
    lower_fore, lower_aft = _skin(airflow, 1.0, LOWER_RAMP)
    upper_fore, upper_aft = _skin(airflow, -1.0, UPPER_RAMP)
    left = _elevon(airflow, -ELEVON_Y, deflections.elevator + deflections.aileron)
    right = _elevon(airflow, ELEVON_Y, deflections.elevator - deflections.aileron)
    tail = combine(combine(left, right), _fin(airflow, deflections.rudder))
    return combine(lower_fore, upper_fore), combine(combine(lower_aft, upper_aft), tail)


@compiled
def steady_airflow(
    velocity: float, alpha: float, pressure: float, speed_of_sound: float
) -> Airflow:
    """Flight without sideslip or rotation."""
    motion = velocity * math.cos(alpha), 0.0, velocity * math.sin(alpha)
    return Airflow(motion, (0.0, 0.0, 0.0), pressure, speed_of_sound)


@compiled
def _skin(airflow: Airflow, side: float, ramp: float) -> tuple[Load, Load]:
    """The lower (side 1) or upper (−1) skin. The flow turns at the nose and at the shoulder."""
    alpha = math.atan2(airflow.velocity[2], airflow.velocity[0])
    mach, on_ramp = turn(norm(airflow.velocity) / airflow.speed_of_sound, ramp + side * alpha)
    on_flat = on_ramp * turn(mach, -ramp)[1]
    depth = (NOSE - SHOULDER) * math.tan(ramp)
    ramp_load = WIDTH * airflow.pressure * (on_ramp - 1)
    flat_load = WIDTH * airflow.pressure * (on_flat - 1)
    nose = acting_at(
        ((NOSE + SHOULDER) / 2, 0.0, side * depth / 2),
        (-ramp_load * depth, 0.0, -side * ramp_load * (NOSE - SHOULDER)),
    )
    middle = acting_at((SHOULDER / 2, 0.0, side * depth), (0.0, 0.0, -side * flat_load * SHOULDER))
    aft = acting_at((TAIL / 2, 0.0, side * depth), (0.0, 0.0, side * flat_load * TAIL))
    return combine(nose, middle), aft


@compiled
def _elevon(airflow: Airflow, y: float, deflection: float) -> Load:
    place = ELEVON_X, y, 0.0
    normal = ELEVON_AREA * _plate_pressure(airflow, place, 2, deflection)
    return acting_at(place, (-normal * math.sin(deflection), 0.0, -normal * math.cos(deflection)))


@compiled
def _fin(airflow: Airflow, deflection: float) -> Load:
    place = FIN_X, 0.0, FIN_Z
    normal = FIN_AREA * _plate_pressure(airflow, place, 1, -deflection)
    return acting_at(place, (normal * math.sin(deflection), -normal * math.cos(deflection), 0.0))


@compiled
def _plate_pressure(airflow: Airflow, place: Vector, axis: int, deflection: float) -> float:
    """Net pressure on a plate that faces along `axis`, in the airflow as it is at `place`."""
    local = add(airflow.velocity, cross(airflow.rates, place))
    incidence = math.atan2(local[axis], local[0]) + deflection
    return airflow.pressure * plate_loading(norm(local) / airflow.speed_of_sound, incidence)
