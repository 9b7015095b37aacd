"""A channel's sensors as a pack describes them."""

from dataclasses import dataclass

MAX_SENSORS = 8  # each adds a hypothesis, and a term to all of them
FAILED_GAIN = 0.3  # the standard deviation of a failed sensor's gain
_LARGEST = 1e50


@dataclass(frozen=True)
class SensorSpec:
    """A study's `[sensors]` keys. The first three are standard deviations."""

    name: str
    noise: float
    bias: float
    gain: float
    correlation_time: float
    fault: float
    stuck_after: float
    unit: str = ""

    @property
    def data_sheet(self) -> tuple[float, ...]:
        return self.noise, self.bias, self.gain, self.correlation_time, self.fault, self.stuck_after

    def check(self) -> None:
        in_range = all(0 <= value <= _LARGEST for value in self.data_sheet)
        if not (in_range and self.noise >= 1 / _LARGEST and self.fault < 1 and self.stuck_after):
            raise ValueError(f"the sensor {self.name!r} has a figure that is out of range")


@dataclass(frozen=True)
class VariableSpec:
    """A variable that the monitor reports on, with its mean and standard deviation before that."""

    name: str
    mean: float
    std: float
    unit: str = ""
