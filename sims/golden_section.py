"""Golden-section search, which needs neither a derivative nor continuity."""

import math
from collections.abc import Callable
from typing import TypeVar

from sims.jit import inlined

Parameters = TypeVar("Parameters")
_GOLDEN_FRACTION = (3 - math.sqrt(5)) / 2


@inlined
def golden_section(
    function: Callable[[float, Parameters], float],
    parameters: Parameters,
    bracket: tuple[float, float, float],
    least: float,
    tolerance: float,
) -> tuple[float, float]:
    """Where `function` is least, and its value there.

    `bracket` is (lower, best, upper), and `least` the value at `best`, which may be an end.
    """
    lower, best, upper = bracket
    while upper - lower > tolerance:
        far = lower if best - lower > upper - best else upper
        trial = best + _GOLDEN_FRACTION * (far - best)
        value = function(trial, parameters)
        if value < least:
            best, trial, least = trial, best, value
        if trial < best:
            lower = trial
        else:
            upper = trial
    return best, least
