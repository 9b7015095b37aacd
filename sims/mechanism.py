"""A slider-crank with tolerances and an elastic rod, in mm, N, MPa and degrees.

It stands in for the engine mechanism of Zhi et al. 2025, whose multibody model is not published.
"""

import math

import numpy as np

from sims.arrays import Array, Values, pointwise
from sims.jit import compiled

# Notional dimensions.
CRANK = 50.0
ROD = 160.0
ROD_AREA = 300.0
INERTIA_FORCE_PER_DENSITY = 4000.0 / 2700.0  # 4 kN for aluminium, at 2,700 kg/m³

_ANGLES = np.radians(np.arange(0.0, 360.0, 5.0))
_COS, _SIN = np.cos(_ANGLES), np.sin(_ANGLES)
_IDEAL_STROKE = CRANK * _COS + np.sqrt(ROD**2 - (CRANK * _SIN) ** 2)
_ACCELERATION = _COS + CRANK / ROD * np.cos(2 * _ANGLES)


def stroke_error(
    crank_error: Values,
    rod_error: Values,
    angle_error: Values,
    pin_clearance: Values,
    assembly_error: Values,
    thermal_growth: Values,
    modulus: Values,
    density: Values,
    load: Values = 5000.0,
) -> Values:
    """The slider's largest error in position, max |e|, over one turn in steps of 5°.

    e = Y(r + Δr, l + Δl, α + Δα) − Y(r, l, α) + offsets − Pl/(EA), with the stroke
    Y = r cos α + √(l² − r² sin² α) and the rod force
    P = load (1 + cos α) − 4000 (ρ/2700)(cos α + (r/l) cos 2α).
    """
    offset = pin_clearance + assembly_error + thermal_growth
    return pointwise(
        _largest_errors,
        CRANK + crank_error,
        ROD + rod_error,
        np.radians(angle_error),
        offset,
        ROD / (ROD_AREA * modulus),
        INERTIA_FORCE_PER_DENSITY * density,
        load,
    )


@compiled
def _largest_errors(points: Array) -> Array:
    largest = np.empty(len(points))
    errors = np.empty(len(_COS))
    for point in range(len(points)):
        crank, rod, lead, offset, compliance, inertia, load = points[point]
        cos_lead, sin_lead = math.cos(lead), math.sin(lead)
        for i in range(len(_COS)):
            along = crank * (_COS[i] * cos_lead - _SIN[i] * sin_lead)
            stroke = along + math.sqrt(rod**2 - crank**2 + along**2)
            force = load * (1 + _COS[i]) - inertia * _ACCELERATION[i]
            errors[i] = abs(stroke - _IDEAL_STROKE[i] + offset - force * compliance)
        largest[point] = errors.max()
    return largest
