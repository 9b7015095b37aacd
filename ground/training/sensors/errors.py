"""What the surrogates' errors do to a posterior's β, and the bound that is published for it."""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.training.error_bound import cover

_METHOD_MARGIN, _METHOD_FLOOR = 1.5, 0.02  # the floor is for what sampling cannot resolve


@dataclass(frozen=True, eq=False)
class Errors:
    """The true model against the surrogates, over some simulated flights."""

    in_g: Array  # [flight], at its MPP
    amplifications: Array  # [flight]: the error in β for a unit of that
    in_readings: Array  # [call, sensor], in resolutions

    @property
    def in_beta(self) -> Array:
        """What the limit state's surrogate costs each flight."""
        return self.in_g * self.amplifications

    @property
    def of_limit_state(self) -> float:
        return float(self.in_beta.max(initial=0.0))

    @property
    def of_sensors(self) -> float:
        """What their surrogates add to the error in β, as a root mean square.

        An error of one resolution moves the posterior by at most one of its own standard
        deviations. It moves β by about as much where the sensor sees what decides failure.
        """
        return float(np.sqrt((self.in_readings**2).sum(axis=1).mean()))

    @property
    def worst(self) -> float:
        return self.of_limit_state + self.of_sensors

    def bounds(self, method: float) -> Array:
        """The pack's `posterior_error`, given the error of the flight's approximations."""
        factor = cover(len(self.in_g))
        fixed = _METHOD_MARGIN * method + _METHOD_FLOOR + 2 * factor * self.of_sensors
        return np.array([factor * self.in_g.max(initial=0.0), fixed])
