"""Preparing a surrogate for directional sampling, once, when a pack is loaded."""

import math

import numpy as np

from onboard.kernels.correlation import correlate_rows
from onboard.kernels.directional import Lines
from onboard.kernels.jit import Array
from onboard.kernels.surrogate import Surrogate, condition, place_rows
from onboard.pack.layout import MAX_RANK

_PROBE_POINTS = 512
_BLOCK = 256


def chi_survival(dimension: int, r: Array) -> Array:
    """P(‖U‖ > r), by the recurrence of the incomplete gamma function over the dimension."""
    half = r**2 / 2
    odd = dimension % 2
    total = np.array([math.erfc(x) for x in np.sqrt(half)]) if odd else np.zeros_like(r)
    for order in np.arange(odd / 2, dimension / 2):
        total += half**order * np.exp(-half) / math.gamma(order + 1)
    return total


def spread_states(envelope: Array, count: int = 96) -> Array:
    """States that fill the envelope evenly and reach its faces (a clipped Kronecker sequence)."""
    lower, upper = envelope
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[: len(lower)]
    unit = (np.arange(1, count + 1)[:, None] * steps) % 1.0
    return lower + (upper - lower) * np.clip(1.3 * unit - 0.15, 0, 1)


def no_lines() -> Lines:
    single = np.empty((0, 0, 0, 0), np.float32)
    ranks, fields = np.empty((0, 0), np.int64), np.empty((3, 0), np.float32)
    return Lines(np.empty(0), np.empty(0), ranks, single.astype(float), single, fields, np.empty(0))


def prepare_lines(
    s: Surrogate, cases: int, rows: Array, along: Array, states: Array, tolerance: float = 1e-3
) -> Lines:
    """Compress g on the lines over the envelope that `states` fill, for the first `cases`.

    Each of `rows` is a direction and its weight, and `along` holds the radii. Over the envelope
    the field is close to a low-rank matrix, so a few shapes replace a sum over every training
    point. `tolerance` bounds each dropped shape's root mean square, in units of β.
    """
    directions, weights = rows[:, :-1], rows[:, -1]
    u = (along[:, None, None] * directions).reshape(-1, directions.shape[1])
    conditioned = np.empty((len(states), *s.conditioned.shape))
    for state, out in zip(states, conditioned, strict=True):
        condition(s, np.ascontiguousarray(state))
        out[:] = s.conditioned
    parts = {
        (case, b): _compress(s, case, b, u, conditioned[:, b], tolerance)
        for case in range(cases)
        for b in range(len(s.mode))
    }
    ranks = np.array([len(shapes) for _, shapes in parts.values()], np.int64).reshape(cases, -1)
    lines = Lines(
        weights=weights / weights.sum(),
        survival=chi_survival(directions.shape[1], np.linspace(0, along[-1], 2049)),
        ranks=ranks,
        projections=np.zeros((*ranks.shape, ranks.max(), s.conditioned.shape[1])),
        shapes=np.zeros((*ranks.shape, ranks.max(), len(u)), np.float32),
        fields=np.zeros((3, len(u)), np.float32),
        by_line=np.zeros(len(weights)),
    )
    for key, (projections, shapes) in parts.items():
        lines.projections[key][: len(shapes)] = projections
        lines.shapes[key][: len(shapes)] = shapes
    return lines


def _compress(
    s: Surrogate, case: int, b: int, u: Array, conditioned: Array, tolerance: float
) -> tuple[Array, Array]:
    """Projections and shapes: the mean field, then singular vectors found on a few points."""
    mean = conditioned.mean(axis=0)
    varying = (conditioned - mean).T
    probes = u[(np.arange(_PROBE_POINTS) * 0.6180339887 % 1 * len(u)).astype(int)]
    design = _design(s, case, b, probes)
    left, sizes, right = np.linalg.svd(design @ varying, full_matrices=False)
    rank = min(int((sizes > tolerance * math.sqrt(len(probes) * len(right))).sum()), MAX_RANK - 1)
    projections = np.zeros((rank + 1, len(mean)))
    projections[1:, :-1] = left[:, :rank].T @ design[:, :-1]
    projections[:, -1] = np.append(1.0, -projections[1:] @ mean)
    mixtures = np.column_stack([mean, varying @ right[:rank].T / sizes[:rank]])
    blocks = [_design(s, case, b, u[i : i + _BLOCK]) @ mixtures for i in range(0, len(u), _BLOCK)]
    return projections, np.vstack(blocks).T.clip(-1e15, 1e15).astype(np.float32)


def _design(s: Surrogate, case: int, b: int, u: Array) -> Array:
    """The matrix that turns a branch's conditioned weights into g at the rows of `u`."""
    queries, bases = np.empty((len(u), s.mixing.shape[1])), np.empty(len(u))
    place_rows(s, case, b, u, queries, bases)
    correlations = np.empty((len(u), len(s.terms)))
    correlate_rows(s.points[b], queries, correlations)
    return np.column_stack([correlations, np.ones(len(u)), bases])
