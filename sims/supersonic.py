"""Oblique shocks and Prandtl-Meyer fans in a perfect gas (NACA Report 1135). Angles in radians."""

import math

from sims.atmosphere import GAMMA
from sims.jit import compiled

_K = math.sqrt((GAMMA + 1) / (GAMMA - 1))  # the k of the Prandtl-Meyer function
_NEWTON_TOLERANCE = 1e-9  # rad, of the last step; the error after it is about its square
_MAX_NEWTON_STEPS = 60  # a safeguard: on a convex function the steps converge from above


@compiled
def turn(mach: float, angle: float) -> tuple[float, float]:
    """Mach number and pressure ratio after a wall turns into the flow by `angle`, or away from it.

    Both are NaN where the theory has no answer: subsonic flow, or a detached shock.
    """
    if not mach > 1:
        return math.nan, math.nan
    return expansion(mach, -angle) if angle <= 0 else oblique_shock(mach, angle)


@compiled
def shock_angle(mach: float, deflection: float) -> float:
    """The weak root β of tan θ = 2 cot β (M² sin²β − 1)/(M²(γ + cos 2β) + 2).

    The relation is a cubic in cot β. Its largest root is the weak shock's, and stays a simple root
    as θ goes to zero.
    """
    slope, m2 = math.tan(deflection), mach * mach
    a = (1 + (GAMMA + 1) / 2 * m2) * slope
    b = 1 - m2
    c = (1 + (GAMMA - 1) / 2 * m2) * slope
    radius = math.sqrt(a * a / 9 - b / 3)
    cosine = (a * b / 6 - a**3 / 27 - c / 2) / radius**3
    if cosine < -1:
        return math.nan
    return math.atan2(1.0, 2 * radius * math.cos(math.acos(cosine) / 3) - a / 3)


@compiled
def oblique_shock(mach: float, deflection: float) -> tuple[float, float]:
    """Mach number and pressure ratio behind an attached shock, from the normal-shock relations."""
    angle = shock_angle(mach, deflection)
    ahead = (mach * math.sin(angle)) ** 2
    behind = ((GAMMA - 1) * ahead + 2) / (2 * GAMMA * ahead - (GAMMA - 1))
    pressure = 1 + 2 * GAMMA / (GAMMA + 1) * (ahead - 1)
    return math.sqrt(behind) / math.sin(angle - deflection), pressure


@compiled
def expansion(mach: float, angle: float) -> tuple[float, float]:
    """Mach number and pressure ratio after a fan, ν(M₂) = ν(M₁) + angle, which may end in vacuum.

    With z = √(M² − 1), ν = k atan(z/k) − atan z and k² = (γ + 1)/(γ − 1). Newton's method runs on
    the complement of the Mach angle, atan z, in which ν is convex and bounded.
    """
    target = _prandtl_meyer(math.acos(1 / mach))[0] + angle
    if target >= (_K - 1) * math.pi / 2:
        return math.inf, 0.0
    complement = math.pi / 2
    for _ in range(_MAX_NEWTON_STEPS):
        nu, slope = _prandtl_meyer(complement)
        complement -= (nu - target) / slope
        if nu - target < _NEWTON_TOLERANCE * slope:
            break
    after = 1 / math.cos(complement)
    temperature_ratio = (2 + (GAMMA - 1) * mach**2) / (2 + (GAMMA - 1) * after**2)
    return after, temperature_ratio ** (GAMMA / (GAMMA - 1))


@compiled
def _prandtl_meyer(complement: float) -> tuple[float, float]:
    """ν and its derivative, at the complement of the Mach angle."""
    z = math.tan(complement)
    return _K * math.atan(z / _K) - complement, (1 + z * z) / (1 + (z / _K) ** 2) - 1


@compiled
def plate_loading(mach: float, incidence: float) -> float:
    """Pressure under a flat plate less that above it, as a multiple of the free stream's."""
    return turn(mach, incidence)[1] - turn(mach, -incidence)[1]
