"""The four-branch series system, a benchmark with four separate failure regions."""

import numpy as np

from sims.arrays import Values


def margin(x1: Values, x2: Values, k: Values = 6.0) -> Values:
    """min(3 + 0.1 (x₁ − x₂)² − |x₁ + x₂|/√2, k/√2 − |x₁ − x₂|). Zhi et al. 2025, eq. 30."""
    curved = 3 + 0.1 * (x1 - x2) ** 2 - np.abs(x1 + x2) / np.sqrt(2)
    straight = k / np.sqrt(2) - np.abs(x1 - x2)
    return np.minimum(curved, straight)
