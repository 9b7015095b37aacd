"""Long series made small enough to draw."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ground.arrays import Array, Indices

BUCKETS = 700  # about one for each pixel across a plot


def decimate(*columns: Array) -> Indices:
    """The rows to draw: in each bucket, every column's least, its greatest and a gap (NaN)."""
    count = len(columns[0])
    if count <= 2 * BUCKETS:
        return np.arange(count)
    size = -(-count // BUCKETS)
    starts, kept = np.arange(0, count, size), [np.array([0, count - 1])]
    for column in columns:
        rows = np.pad(column, (0, -count % size), "edge").reshape(-1, size)
        gaps = np.isnan(rows)
        kept += [
            starts + np.where(gaps, np.inf, rows).argmin(axis=1),
            starts + np.where(gaps, -np.inf, rows).argmax(axis=1),
            starts + gaps.argmax(axis=1),
        ]
    return np.unique(np.concatenate(kept))


def stretches(values: NDArray[np.generic]) -> Iterator[tuple[int, int]]:
    """The first row of each stretch of equal values, and the row after its last."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return zip(edges, edges[1:] if len(values) else (), strict=False)
