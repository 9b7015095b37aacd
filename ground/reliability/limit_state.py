"""Limit states in standard normal space. Failure is g ≤ 0, and NaN never counts as safe."""

from collections.abc import Callable

import numpy as np

from ground.arrays import Array, Indices, Mask

LimitState = Callable[[Array], Array]
"""From rows of u to a value of g for each."""

Margins = Callable[[Array], Array]
"""From rows of u to a row of g for each, with a column for each mode."""

Family = Callable[[Array, Indices], Array]
"""Many limit states at once: from rows, and the limit state that each belongs to, to g."""


def is_failure(g: Array) -> Mask:
    return ~(g > 0)


def weakest(g: Array, axis: int = -1) -> Array:
    """The g of a series system. One sure failure settles it, even if another part is undefined."""
    known = np.fmin.reduce(g, axis)
    return np.where(known <= 0, known, g.min(axis))


def strongest(g: Array, axis: int = -1) -> Array:
    """The g of a parallel system, which one surely safe part settles."""
    known = np.fmax.reduce(g, axis)
    return np.where(known > 0, known, g.max(axis))


def system(g: Array, parallel: bool = False) -> Array:
    """The g of a system from the modes' along the last axis."""
    if g.shape[-1] == 1:
        return g[..., 0]
    return strongest(g) if parallel else weakest(g)
