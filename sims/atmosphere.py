"""The U.S. Standard Atmosphere, 1976, from 5 km below sea level to 86 km above it."""

import math
from typing import NamedTuple

import numpy as np

from sims.jit import compiled

# The standard's own values, in SI units.
GRAVITY = 9.80665
GAMMA = 1.4
GAS_CONSTANT = 8314.32 / 28.9644
EARTH_RADIUS = 6356766.0
SEA_LEVEL_TEMPERATURE, SEA_LEVEL_PRESSURE = 288.15, 101325.0
FLOOR, CEILING = -5e3, 86e3

# For each layer: the geopotential height of its top, and its lapse rate in K/m.
_LAYERS = np.array(
    [
        (11e3, -6.5e-3),
        (20e3, 0.0),
        (32e3, 1e-3),
        (47e3, 2.8e-3),
        (51e3, 0.0),
        (71e3, -2.8e-3),
        (85e3, -2e-3),
    ]
)


class Air(NamedTuple):
    temperature: float
    pressure: float
    density: float
    speed_of_sound: float


@compiled
def standard_air(altitude: float) -> Air:
    """The air at a geometric altitude, in SI units. It is NaN beyond the standard's layers.

    In a layer of lapse rate L, p = p₀ (T/T₀)^(−g/RL), or p₀ exp(−g Δh/RT) where L is 0.
    """
    height = EARTH_RADIUS * altitude / (EARTH_RADIUS + altitude)
    base, temperature, pressure = 0.0, SEA_LEVEL_TEMPERATURE, SEA_LEVEL_PRESSURE
    if not FLOOR <= altitude <= CEILING:
        temperature = math.nan
    for top, lapse in _LAYERS:
        rise = min(height, top) - base
        if lapse == 0:
            pressure *= math.exp(-GRAVITY * rise / (GAS_CONSTANT * temperature))
        else:
            pressure *= (1 + lapse * rise / temperature) ** (-GRAVITY / (GAS_CONSTANT * lapse))
        base, temperature = top, temperature + lapse * rise
        if height <= top:
            break
    density = pressure / (GAS_CONSTANT * temperature)
    return Air(temperature, pressure, density, math.sqrt(GAMMA * GAS_CONSTANT * temperature))
