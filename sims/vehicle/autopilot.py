"""Altitude and speed hold, by incremental dynamic inversion. SI units and radians.

Each loop asks the next for the change that would remove its error, so that rough figures for the
vehicle's response are enough.
"""

import math

from sims.atmosphere import GRAVITY
from sims.jit import compiled
from sims.rigid_body import Inertia
from sims.vehicle.design import MASS, THRUST_AREA

ALPHA_RANGE = math.radians(0.2), math.radians(13.0)
ELEVATOR_RATE_LIMIT = math.radians(60.0)
LARGEST_ALPHA_ERROR = math.radians(2.5)
FULL_THROTTLE = 1.2  # fuel equivalence ratio

# Limits of the altitude hold, so that only a pull-up loads the airframe much.
_MAX_CLIMB_RATE = 10.0
_HOLD_LOAD_FACTORS = 0.7, 1.03
_YAW_DAMPING = 0.8  # rad of rudder for each rad/s

# Lift, pitching and rolling moment for each pascal of dynamic pressure and each radian.
_LIFT_BY_ALPHA = 230.0
_PITCH_BY_ELEVATOR = -520.0
_ROLL_BY_AILERON = 145.0

# Bandwidths, in rad/s. Each loop is several times faster than the one that commands it.
_ALTITUDE, _CLIMB, _SPEED, _ATTITUDE, _ELEVATOR, _ENGINE = 0.1, 0.4, 0.2, 3.0, 20.0, 1.5


@compiled
def holding_load_factor(altitude_error: float, climb_rate: float) -> float:
    """The load factor that regains the altitude gently."""
    wanted_climb = _clip(_ALTITUDE * altitude_error, -_MAX_CLIMB_RATE, _MAX_CLIMB_RATE)
    return _clip(1 + _CLIMB * (wanted_climb - climb_rate) / GRAVITY, *_HOLD_LOAD_FACTORS)


@compiled
def alpha_command(
    alpha: float, load_factor_error: float, dynamic_pressure: float, limit: float
) -> float:
    wanted = alpha + load_factor_error * MASS * GRAVITY / (_LIFT_BY_ALPHA * dynamic_pressure)
    return _clip(min(wanted, limit), *ALPHA_RANGE)


@compiled
def elevator_rate(
    alpha_error: float, alpha_rate: float, moment: float, dynamic_pressure: float, inertia: Inertia
) -> float:
    """Move toward the pitching moment that makes α critically damped.

    The vehicle is unstable in pitch, and chasing a large error at once would outrun the actuator.
    """
    alpha_error = _clip(alpha_error, -LARGEST_ALPHA_ERROR, LARGEST_ALPHA_ERROR)
    wanted = inertia.moments[1] * _ATTITUDE * (_ATTITUDE * alpha_error - 2 * alpha_rate)
    rate = _ELEVATOR * (wanted - moment) / (_PITCH_BY_ELEVATOR * dynamic_pressure)
    return _clip(rate, -ELEVATOR_RATE_LIMIT, ELEVATOR_RATE_LIMIT)


@compiled
def levelling_aileron(
    roll: float, roll_rate: float, dynamic_pressure: float, inertia: Inertia
) -> float:
    wanted = -inertia.moments[0] * _ATTITUDE * (_ATTITUDE * roll + 2 * roll_rate)
    return wanted / (_ROLL_BY_AILERON * dynamic_pressure)


@compiled
def damping_rudder(yaw_rate: float) -> float:
    return _YAW_DAMPING * yaw_rate


@compiled
def throttle_rate(
    throttle: float, speed_error: float, acceleration: float, dynamic_pressure: float
) -> float:
    change = MASS * (_SPEED * speed_error - acceleration) / (THRUST_AREA * dynamic_pressure)
    return _ENGINE * (_clip(throttle + change, 0.0, FULL_THROTTLE) - throttle)


@compiled
def _clip(value: float, lower: float, upper: float) -> float:
    return min(upper, max(lower, value))
