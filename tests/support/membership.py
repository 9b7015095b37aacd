"""The three fuzzy membership functions, written out independently of the product."""

import numpy as np


def membership(fuzzy, g):
    """The degree of failure m(g), which is 1 for g ≤ 0."""
    x = np.maximum(g, 0) / fuzzy.width
    if fuzzy.shape == "linear":
        return np.maximum(1 - x, 0)
    return np.exp(-(x**2)) if fuzzy.shape == "normal" else 1 / (1 + x**2)
