"""Multilinear interpolation on the pack's grid of states."""

from typing import NamedTuple

import numpy as np

from onboard.kernels.jit import Array, Indices, Singles, kernel


class Grid(NamedTuple):
    """The knots of each state field, and the cell that `locate` found last."""

    knots: Array  # field after field
    starts: Indices  # where each field's knots start, then their total
    corners: Indices  # the nodes of the cell
    weights: Array  # of those nodes


@kernel
def locate(grid: Grid, state: Array) -> None:
    """Find the nodes around `state` and their weights. The last field varies fastest."""
    knots, corners, weights = grid.knots, grid.corners, grid.weights
    corners[0], weights[0], filled = 0, 1.0, 1
    for field in range(len(state)):
        first, end = grid.starts[field], grid.starts[field + 1]
        k = first
        while k < end - 2 and knots[k + 1] <= state[field]:
            k += 1
        fraction = (state[field] - knots[k]) / (knots[k + 1] - knots[k])
        for c in range(filled):
            corners[c] = corners[c] * (end - first) + k - first
            corners[filled + c] = corners[c] + 1
            weights[filled + c] = weights[c] * fraction
            weights[c] *= 1.0 - fraction
        filled *= 2


@kernel
def interpolate(grid: Grid, values: Singles, column: int) -> float:
    """One column of `values`, which has a row for each node, in the located cell."""
    total = 0.0
    for c in range(len(grid.corners)):
        total += grid.weights[c] * values[np.uint64(grid.corners[c]), column]  # no test of sign
    return total


@kernel
def nearest_node(grid: Grid) -> int:
    """The corner of the located cell that has the largest weight."""
    best = 0
    for c in range(len(grid.corners)):
        if grid.weights[c] > grid.weights[best]:
            best = c
    return grid.corners[best]
