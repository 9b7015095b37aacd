"""Stress where the fore and aft body meet: two cantilevers rooted at the centre of mass."""

import numpy as np

from sims.arrays import Array, Values, pointwise
from sims.atmosphere import standard_air
from sims.jit import compiled
from sims.vehicle.design import HALF_BODY_ARM, PITCH_GYRATION
from sims.vehicle.surfaces import Deflections, steady_airflow, surface_loads

LOAD_CALIBRATION = 2.243383
"""Scales all three root loads, so that FORM gives Ou and Wang's pf of 337e-6 at trim."""


def root_stress(
    b: Values, h: Values, altitude: Values, velocity: Values, alpha: Values, elevator: Values
) -> Values:
    """σ = √(σₙ² + 3τ²) in MPa, on a root b wide and h high. Ou and Wang.

    σₙ = |N|/(bh) + 6|M|/(bh²) and τ = V/(bh). Lengths are in metres and angles in degrees.
    """
    axial, shear, moment = root_loads(altitude, velocity, alpha, elevator)
    normal = np.abs(axial) + 6 * np.abs(moment) / h
    return 1e-6 * np.sqrt(normal**2 + 3 * shear**2) / np.abs(b * h)


def root_loads(altitude: Values, velocity: Values, alpha: Values, elevator: Values) -> Array:
    """Compression N, shear V and bending moment M at the root, in N and N·m."""
    return pointwise(_at_each_state, altitude, velocity, np.radians(alpha), np.radians(elevator))


def _at_each_state(points: Array) -> Array:
    """An analysis gives many points at one state, whose loads are found once."""
    is_new = np.ones(len(points), dtype=bool)
    is_new[1:] = (points[1:] != points[:-1]).any(axis=1)
    return _root_loads(points[is_new])[:, is_new.cumsum() - 1]


@compiled
def _root_loads(points: Array) -> Array:
    """The forebody's surface loads less its inertia loads, which equal the aft body's.

    By d'Alembert's principle each half bears half of the net lift, at its own centre of mass, and
    half of the net pitching moment. Thrust enters behind the root and balances the drag.
    """
    loads = np.empty((3, len(points)))
    for i in range(len(points)):
        altitude, velocity, alpha, elevator = points[i]
        air = standard_air(altitude)
        airflow = steady_airflow(velocity, alpha, air.pressure, air.speed_of_sound)
        fore, aft = surface_loads(airflow, Deflections(elevator, 0.0, 0.0))
        lift, pitching = -fore.force[2] - aft.force[2], fore.moment[1] + aft.moment[1]
        loads[0, i] = -fore.force[0]
        loads[1, i] = -fore.force[2] - (lift + pitching * HALF_BODY_ARM / PITCH_GYRATION**2) / 2
        loads[2, i] = fore.moment[1] - (lift * HALF_BODY_ARM + pitching) / 2
    return LOAD_CALIBRATION * loads
