"""What the sensors make of the true state."""

import math
from collections.abc import Iterator, Mapping

from numpy.random import Generator

from ground.io.toml import TomlTable
from hil.scenario.sources.source import Frame
from hil.scenario.tables import Magnitude, Number, Seconds


class Sensor(TomlTable):
    """Reads scale · value + bias + noise, which has the standard deviation `noise`, and is
    correlated as exp(−Δt / `correlation_time`)."""

    noise: Magnitude = 0.0
    bias: Number = 0.0
    scale: Number = 1.0
    correlation_time: Seconds = 0.0


def measure(
    frames: Iterator[Frame], sensors: Mapping[str, Sensor], rng: Generator
) -> Iterator[Frame]:
    """The frames as they are sent. A field without a sensor is exact."""
    errors, last = dict.fromkeys(sensors, 0.0), -math.inf
    for frame in frames:
        reading = dict(frame.state)
        for name, sensor in sensors.items():
            lag = sensor.correlation_time
            kept = math.exp(min(last - frame.time, 0.0) / lag) if lag else 0.0
            errors[name] = kept * errors[name] + math.sqrt(1 - kept**2) * rng.standard_normal()
            if name in reading:
                noise = sensor.noise * errors[name]
                reading[name] = sensor.scale * reading[name] + sensor.bias + noise
        last = frame.time
        yield frame._replace(state=reading)
