"""A crack through the middle of a panel, growing by Paris's law. Units are m and MPa.

    da/dN = C ΔKᵐ        ΔK = ΔS f(a)        f(a) = √(π a sec(π a / W))

a is half the crack's length, and W the panel's width. The variables separate, so the crack is
critical once C Σ ΔSᵐ reaches ∫ da / f(a)ᵐ, whatever the order of the cycles.
"""

import math

from scipy.integrate import quad
from scipy.optimize import brentq

WIDTH = 0.3
EXPONENT = 3


def unit_intensity(half_length: float) -> float:
    """f(a): the stress intensity for each MPa."""
    return math.sqrt(math.pi * half_length / math.cos(math.pi * half_length / WIDTH))


def growth_integral(initial_crack: float, toughness: float, limit_stress: float) -> float:
    """∫ da / f(a)ᵐ up to the crack that `limit_stress` would break. Negative beyond that crack."""
    if not (0 < initial_crack < WIDTH / 2 and toughness > 0 and limit_stress > 0):
        return math.nan
    critical = brentq(lambda a: limit_stress * unit_intensity(a) - toughness, 0, WIDTH / 2)
    ends = math.log(initial_crack), math.log(critical)
    return quad(lambda x: math.exp(x) / unit_intensity(math.exp(x)) ** EXPONENT, *ends)[0]
