"""What the sensors make of the true state."""

from collections.abc import Mapping

from numpy.random import Generator

from ground.io.toml import TomlTable
from hil.scenario.tables import Magnitude, Number


class Sensor(TomlTable):
    """Reads scale · value + bias + white noise of standard deviation `noise`."""

    noise: Magnitude = 0.0
    bias: Number = 0.0
    scale: Number = 1.0


def measure(
    state: Mapping[str, float], sensors: Mapping[str, Sensor], rng: Generator
) -> dict[str, float]:
    """The state as it is sent. A field without a sensor is exact."""
    reading = dict(state)
    for name, sensor in sensors.items():
        noise = sensor.noise * rng.standard_normal()
        if name in reading:
            reading[name] = sensor.scale * reading[name] + sensor.bias + noise
    return reading
