"""The vehicle's shape and mass, in SI units and body axes about the centre of mass.

It is a slab with a wedge nose, two all-moving elevons and an all-moving fin. `MASS`, `ELEVON_AREA`
and `THRUST_AREA` are sized so that it trims at the cruise of Ou and Wang.
"""

import math

from sims.rigid_body import Inertia

TRIM_ALTITUDE = 25908.0
TRIM_VELOCITY = 2040.0

NOSE, SHOULDER, TAIL = 22.0, 5.0, -16.0
WIDTH = 6.0
LOWER_RAMP, UPPER_RAMP = math.radians(5.0), math.radians(1.5)

ELEVON_AREA = 11.6072  # each
ELEVON_X, ELEVON_Y = -15.0, 4.5
FIN_AREA, FIN_X, FIN_Z = 16.0, -14.0, -2.0

THRUST_AREA = 6.4217
"""Thrust for each pascal of dynamic pressure at a fuel equivalence ratio of 1."""

MASS = 84552.8
HALF_BODY_ARM = 3.0
"""Half of the mass lies ahead of the centre of mass and half behind, each centred this far off."""
PITCH_GYRATION = 6.0
INERTIA = Inertia(MASS, (MASS * 1.8**2, MASS * PITCH_GYRATION**2, MASS * 6.2**2))
