"""Classical lamination theory for a symmetric cross-ply skin."""

import numpy as np

from sims.arrays import Values


def cross_ply_compliance(
    E11: Values, E22: Values, G12: Values, nu12: Values, angle: Values, along: float, across: float
) -> Values:
    """Membrane compliance (A⁻¹)₁₁ of a cross-ply laminate turned by `angle` radians.

    `along` and `across` are the total thicknesses of its 0° and 90° plies. A = Σ Q t is
    orthotropic in the laminate's own axes, where it is inverted, and the compliance turns as
    a₁₁c⁴ + (2a₁₂ + a₆₆)c²s² + a₂₂s⁴.
    """
    contraction = 1 - nu12**2 * E22 / E11
    q11, q22 = E11 / contraction, E22 / contraction
    a11 = q11 * along + q22 * across
    a22 = q22 * along + q11 * across
    a12 = nu12 * q22 * (along + across)
    a66 = G12 * (along + across)
    s2 = np.sin(angle) ** 2
    c2 = 1 - s2
    direct = (a22 * c2**2 - 2 * a12 * c2 * s2 + a11 * s2**2) / (a11 * a22 - a12**2)
    return direct + c2 * s2 / a66
