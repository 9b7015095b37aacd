"""The two stages, and the conditions at release. Stations are metres ahead of the joint."""

from typing import NamedTuple

from sims.atmosphere import GRAVITY
from sims.rigid_body import Inertia
from sims.separation.clearance import Frustum


class Stage(NamedTuple):
    """A body of revolution. Its coefficients are for Mach 10 and refer to `area`."""

    inertia: Inertia
    area: float
    axial_coefficient: float
    normal_slope: float
    centre_of_pressure: float


class Design(NamedTuple):
    """Everything that is the same in each separation, in SI units. All of it is notional."""

    upper: Stage = Stage(Inertia(1500.0, (180.0, 3500.0, 3500.0)), 0.785, 0.2, 3.0, 2.656)
    lower: Stage = Stage(Inertia(2000.0, (450.0, 7000.0, 7000.0)), 1.13, 0.2, 0.78, -2.6)
    nozzle: Frustum = Frustum(-0.8, 0.4, 0.0, 0.18)
    interstage: Frustum = Frustum(-1.1, 0.6, 0.0, 0.5)
    upper_nose: float = 6.0
    lower_centre_of_mass: float = -3.5
    lower_tail: float = -7.0
    retro_thrust: float = 28e3
    residual_thrust: float = 8e3
    residual_decay: float = 0.5
    connector_force: float = 1e3
    connector_stroke: float = 0.01
    connector_radius: float = 0.45
    control_start: float = 0.5
    gravity: float = GRAVITY


class Release(NamedTuple):
    """Level flight at the moment of release, in metres, degrees and degrees a second.

    `centre_of_mass` is the upper stage's. The residual thrust is tilted and offset in the pitch
    plane, and `aero_deviation` is the relative error of every aerodynamic coefficient.
    """

    altitude: float = 36e3
    mach: float = 10.0
    alpha: float = 2.0
    sideslip: float = 1.0
    pitch_rate: float = 0.0
    centre_of_mass: float = 2.5
    thrust_tilt: float = 0.0
    thrust_offset: float = 0.0
    aero_deviation: float = 0.0
