"""Limit states in standard normal space. Failure is g ≤ 0, and NaN never counts as safe."""

from collections.abc import Callable, Sequence

import numpy as np

from ground.arrays import Array, Indices, Mask

LimitState = Callable[[Array], Array]
"""From rows of u to a value of g for each."""

Margins = Callable[[Array], Array]
"""From rows of u to a row of g for each, with a column for each mode."""

Family = Callable[[Array, Indices], Array]
"""Many limit states at once: from rows, and the limit state that each belongs to, to g."""

CutSets = Sequence[Sequence[int]]
"""A system fails when every mode of any one set has failed. A series system has a set for each
mode, and a parallel one a single set of all."""


def is_failure(g: Array) -> Mask:
    return ~(g > 0)


def column(margins: Margins, mode: int) -> LimitState:
    return lambda u: margins(u)[:, mode]


def of_modes(margins: Margins, modes: Sequence[int]) -> Margins:
    return lambda u: margins(u)[:, list(modes)]


def weakest(g: Array, axis: int = -1) -> Array:
    """The g of a series system. One sure failure settles it, even if another part is undefined."""
    known = np.fmin.reduce(g, axis)
    return np.where(known <= 0, known, g.min(axis))


def strongest(g: Array, axis: int = -1) -> Array:
    """The g of a parallel system, which one surely safe part settles."""
    known = np.fmax.reduce(g, axis)
    return np.where(known > 0, known, g.max(axis))


def cut_set_margins(g: Array, cut_sets: CutSets) -> Array:
    """The g of each cut set along the last axis, from the modes' there."""
    if all(len(modes) == 1 for modes in cut_sets):
        return g[..., [mode for (mode,) in cut_sets]]
    return np.stack([strongest(g[..., list(modes)]) for modes in cut_sets], axis=-1)


def system(g: Array, cut_sets: CutSets) -> Array:
    """The g of a system from the modes' along the last axis: min over sets of max over modes."""
    if g.shape[-1] == 1:
        return g[..., 0]
    return weakest(cut_set_margins(g, cut_sets))
