"""A wing box of two laminated skins and an aluminium web, in mm, N, GPa and degrees.

It stands in for the wing of Yun et al. 2025, whose section is not published. `DEPTH` is tuned to
their failure probability at a limit of 119 mm. The skins are membranes, so G23 has no effect: the
models accept it because the paper counts it among the variables.
"""

import numpy as np

from sims.arrays import Values, pointwise
from sims.laminate import cross_ply_compliance
from sims.timoshenko import tip_compliances

SPAN = 4020.0
CHORD = 1000.0
DEPTH = 76.21
WEB = 2.0
PLY = 0.25
ELEMENTS = 16  # any number gives the exact deflection under a tip force
MPA_PER_GPA = 1e3


def compliance(
    E_al: Values, nu_al: Values, E11: Values, E22: Values, G12: Values, nu12: Values, theta: Values
) -> Values:
    """Tip deflection for each newton at the tip, with [0/90/0] skins laid `theta` off the span.

    EI = chord · h²/(2 (A⁻¹)₁₁) + E t h³/12 and GA = (5/6) G t h.
    """
    skin = cross_ply_compliance(E11, E22, G12, nu12, np.radians(theta), 2 * PLY, PLY)
    bending = CHORD * DEPTH**2 / (2 * skin) + E_al * WEB * DEPTH**3 / 12
    shear = 5 / 6 * E_al / (2 * (1 + nu_al)) * WEB * DEPTH
    return pointwise(tip_compliances, MPA_PER_GPA * bending, MPA_PER_GPA * shear, SPAN, ELEMENTS)


def cyclic_deflection(
    E_al: Values,
    nu_al: Values,
    E11: Values,
    E22: Values,
    G12: Values,
    G23: Values,
    nu12: Values,
    theta: Values,
    F0: Values,
    t: Values,
) -> Values:
    """Tip deflection under the paper's load, |250 (cos t / 6 + 0.3) + F₀|."""
    load = np.abs(250 * (np.cos(t) / 6 + 0.3) + F0)
    return load * compliance(E_al, nu_al, E11, E22, G12, nu12, theta)


def manoeuvre_deflection(
    E_al: Values,
    nu_al: Values,
    E11: Values,
    E22: Values,
    G12: Values,
    nu12: Values,
    theta: Values,
    F0: Values,
    load_per_g: Values,
    load_factor: Values,
) -> Values:
    """Tip deflection in flight, where the load's varying part follows the load factor."""
    load = np.abs(load_per_g * load_factor + F0)
    return load * compliance(E_al, nu_al, E11, E22, G12, nu12, theta)
