"""Steady, level flight."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, root

from sims.arrays import Array
from sims.atmosphere import GRAVITY, standard_air
from sims.rigid_body import combine
from sims.vehicle.design import MASS, PITCH_GYRATION, THRUST_AREA
from sims.vehicle.surfaces import Deflections, steady_airflow, surface_loads

_MAX_IMBALANCE = 1e-6  # as a share of the weight; a search that ends above it found no trim


@dataclass(frozen=True)
class Trim:
    """Angles in radians. The throttle is the fuel equivalence ratio."""

    alpha: float
    elevator: float
    throttle: float


def trim(altitude: float, velocity: float) -> Trim:
    """The angle of attack and the controls at which forces and pitching moment balance."""
    air = standard_air(altitude)
    weight = MASS * GRAVITY

    def imbalance(unknowns: Array) -> tuple[float, float, float]:
        alpha, elevator, throttle = unknowns
        airflow = steady_airflow(float(velocity), alpha, air.pressure, air.speed_of_sound)
        force, moment = combine(*surface_loads(airflow, Deflections(elevator, 0.0, 0.0)))
        thrust = throttle * THRUST_AREA * air.density * velocity**2 / 2
        return (
            (force[0] + thrust) / weight - math.sin(alpha),
            force[2] / weight + math.cos(alpha),
            moment[1] / (weight * PITCH_GYRATION),
        )

    solution = root(imbalance, np.array([0.05, 0.2, 0.3]))
    if not np.abs(solution.fun).max() < _MAX_IMBALANCE:
        raise ValueError(f"the vehicle cannot fly level at {altitude:g} m and {velocity:g} m/s")
    return Trim(*map(float, solution.x))


def balancing_elevator(altitude: float, velocity: float, alpha: float) -> float:
    """The elevator at which there is no pitching moment, whatever the lift."""
    air = standard_air(altitude)
    airflow = steady_airflow(velocity, alpha, air.pressure, air.speed_of_sound)

    def pitching(elevator: float) -> float:
        return combine(*surface_loads(airflow, Deflections(elevator, 0.0, 0.0))).moment[1]

    return brentq(pitching, 0.0, math.radians(25.0))
