"""Fuzzy failure as a random threshold (Yun et al. 2025).

With membership m and a standard normal Z, E[m(g)] = P(g ≤ m⁻¹(Φ(Z))).
"""

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.study.schema import Fuzzy


def threshold(fuzzy: Fuzzy, z: Array) -> Array:
    """m⁻¹(Φ(z)): the value of g at or below which this sample fails."""
    if fuzzy.shape == "linear":
        return fuzzy.width * special.ndtr(-z)
    log_m = special.log_ndtr(z)  # m is exp(−x²) or 1 / (1 + x²), with x = g / width
    return fuzzy.width * np.sqrt(-log_m if fuzzy.shape == "normal" else np.expm1(-log_m))
