"""Turbulence as a sum of waves, so that it is the same function of time at any step."""

import math

import numpy as np

from sims.arrays import Array
from sims.jit import compiled
from sims.vectors import Vector

WAVES = 24  # on each axis; more are closer to Gaussian, and slow each step
CORRELATION_TIME = 0.26
"""Dryden's scale length at altitude, 533 m, flown at 2,040 m/s."""
HIGHEST_FREQUENCY = 30.0  # rad/s; twenty of the flight's longest steps to a period


def draw_gusts(intensity: float, generator: np.random.Generator) -> Array:
    """Amplitude, frequency in rad/s and phase, for each wave on each of three axes.

    Each wave carries an equal share of the first-order Dryden spectrum, 1/(1 + (τω)²).
    """
    shares = (np.arange(WAVES) + generator.random((3, WAVES))) / WAVES
    frequency = np.tan(shares * math.atan(CORRELATION_TIME * HIGHEST_FREQUENCY)) / CORRELATION_TIME
    amplitude = np.full((3, WAVES), intensity * math.sqrt(2 / WAVES))
    return np.stack([amplitude, frequency, generator.uniform(0, 2 * np.pi, (3, WAVES))], axis=-1)


@compiled
def wind(gusts: Array, time: float) -> Vector:
    return _waves(gusts[0], time), _waves(gusts[1], time), _waves(gusts[2], time)


@compiled
def _waves(waves: Array, time: float) -> float:
    total = 0.0
    for amplitude, frequency, phase in waves:
        total += amplitude * math.sin(frequency * time + phase)
    return total
