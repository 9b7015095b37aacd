"""The standard normal tail and its inverse."""

import math

from onboard.kernels.jit import kernel


@kernel
def tail(beta: float) -> float:
    """Φ(−β)."""
    return 0.5 * math.erfc(beta * math.sqrt(0.5))


@kernel
def density(x: float) -> float:
    return math.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)


@kernel
def index_of(pf: float) -> float:
    """−Φ⁻¹(pf) by Newton's method on ln Φ(−β), which is concave. Infinite at 0 and 1."""
    small = pf if pf < 0.5 else 1.0 - pf
    if small < 1e-300:
        return math.inf if pf < 0.5 else -math.inf
    beta = 1.06 * (math.sqrt(0.69 - 2.0 * math.log(2.0 * small)) - 0.83)
    for _ in range(8):
        probability = tail(beta)
        step = math.log(probability / small) * probability / density(beta)
        beta += step
        if abs(step) < 1e-6:
            break
    return beta if pf < 0.5 else -beta


@kernel
def clip(value: float, lower: float, upper: float) -> float:
    """Unlike min and max, it lets NaN through."""
    return lower if value < lower else upper if value > upper else value
