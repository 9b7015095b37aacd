"""An undamped mass on two springs, struck by a rectangular pulse."""

import numpy as np

from sims.arrays import Values


def margin(M: Values, C1: Values, C2: Values, R: Values, T: Values, F: Values) -> Values:
    """3R − |2F/(Mω²) sin(ωT/2)|, with ω² = (C₁ + C₂)/M.

    Zhi et al. 2025, eq. 31, which misprints ω² inside the sine. R is the displacement at which
    a spring yields, and the pulse F lasts for T.
    """
    stiffness = C1 + C2
    return 3 * R - np.abs(2 * F / stiffness * np.sin(np.sqrt(stiffness / M) * T / 2))
