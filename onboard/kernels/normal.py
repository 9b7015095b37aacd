"""The standard normal tail and its inverse."""

import math

from onboard.kernels.jit import kernel

_MAX_STEPS = 8  # bounds the time; a few are enough from the first guess
_LAST_STEP = 1e-4  # convergence is cubic, so the error after such a step is near 1e-12


@kernel
def normal_tail(beta: float) -> float:
    """Φ(−β)."""
    return 0.5 * math.erfc(beta * math.sqrt(0.5))


@kernel
def normal_density(x: float) -> float:
    """φ(x)."""
    return math.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)


@kernel
def reliability_index(pf: float) -> float:
    """−Φ⁻¹(pf) by Halley's method on ln Φ(−β), which is concave. Infinite at 0 and 1."""
    small = pf if pf < 0.5 else 1.0 - pf
    if small < 1e-300:
        return math.inf if pf < 0.5 else -math.inf
    # The first guess is a rough fit that is near 0 at pf = ½ and grows as √(−2 ln pf).
    beta = 1.06 * (math.sqrt(0.69 - 2.0 * math.log(2.0 * small)) - 0.83)
    for _ in range(_MAX_STEPS):
        probability = normal_tail(beta)
        hazard = normal_density(beta) / probability
        newton = math.log(probability / small) / hazard
        step = newton / (1.0 + 0.5 * newton * (hazard - beta))
        beta += step
        if abs(step) < _LAST_STEP:
            break
    return beta if pf < 0.5 else -beta


@kernel
def clip(value: float, lower: float, upper: float) -> float:
    """`value` within the bounds. Unlike min and max, this keeps a NaN."""
    return lower if value < lower else upper if value > upper else value
