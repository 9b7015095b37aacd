"""Preparing a surrogate for directional sampling, once, when a pack is loaded."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from onboard.kernels.correlation import correlate_rows
from onboard.kernels.directional import Directions
from onboard.kernels.jit import Array, Singles
from onboard.kernels.surrogate import Surrogate, condition, transform_rows
from onboard.pack.layout import MAX_RANK

_PROBE_POINTS = 512  # sample points in the SVD: more find the shapes better, but load slower
_GOLDEN_STEP = 0.6180339887  # its multiples, modulo 1, spread evenly
_BLOCK = 256  # sample points evaluated at once, which bounds the memory
_SURVIVAL_KNOTS = 2049  # linear interpolation of P(R > r) then errs by about 1e-4 of its value
_MAX_SHAPE_VALUE = 1e15  # keeps the product with an amplitude within single precision
_ENVELOPE_STATES = 96  # well above `MAX_RANK`, since n states can reveal at most n shapes
# The unit cube is stretched by this much at each end and clipped, which puts nearly a quarter of
# the values of each field on the envelope's faces, where g is often most extreme.
_OVERHANG = 0.15
_SHAPE_TOLERANCE = 1e-3  # far below a channel's tolerance in β; a smaller one keeps more shapes


def chi_survival(dimension: int, r: Array) -> Array:
    """P(‖U‖ > r) = Q(dimension / 2, r² / 2), the regularised upper incomplete gamma function.

    The flight computer has no scipy, so this uses Q(a + 1, x) = Q(a, x) + xᵃ e⁻ˣ / Γ(a + 1), from
    Q(0, x) = 0 or Q(½, x) = erfc √x.
    """
    half = r**2 / 2
    odd = dimension % 2
    total = np.array([math.erfc(x) for x in np.sqrt(half)]) if odd else np.zeros_like(r)
    for order in np.arange(odd / 2, dimension / 2):
        total += half**order * np.exp(-half) / math.gamma(order + 1)
    return total


def spread_states(envelope: Array, count: int = _ENVELOPE_STATES) -> Array:
    """States that fill the envelope evenly and reach its faces (a clipped Kronecker sequence)."""
    lower, upper = envelope
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])[: len(lower)]
    unit = (np.arange(1, count + 1)[:, None] * steps) % 1.0
    return lower + (upper - lower) * np.clip((1 + 2 * _OVERHANG) * unit - _OVERHANG, 0, 1)


def spread_rows(rows: Array, count: int) -> Array:
    """`count` of the rows, taken evenly from all parts and in step with no period among them."""
    return rows[(np.arange(count) * _GOLDEN_STEP % 1 * len(rows)).astype(int)]


def no_directions() -> Directions:
    """An empty set, with the types that the kernels are compiled for."""
    single = np.empty((0, 0, 0, 0), np.float32)
    ranks, margins = np.empty((0, 0), np.int64), np.empty((3, 0), np.float32)
    return Directions(
        np.empty(0), np.empty(0), ranks, single.astype(float), single, margins, np.empty(0)
    )


def prepare_directions(
    s: Surrogate,
    cases: int,
    rows: Array,
    radii: Array,
    states: Array,
    tolerance: float = _SHAPE_TOLERANCE,
) -> Directions:
    """Compress g at the sample points, for the first `cases` and the envelope that `states` fill.

    Each of `rows` is a direction and its weight. As a matrix of sample points by states, g is close
    to low rank, so a few shapes replace a sum over every training point. `tolerance` bounds each
    dropped shape's root mean square, in units of β.
    """
    directions, weights = rows[:, :-1], rows[:, -1]
    u = (radii[:, None, None] * directions).reshape(-1, directions.shape[1])
    conditioned = np.empty((len(states), *s.conditioned.shape))
    for state, out in zip(states, conditioned, strict=True):
        condition(s, np.ascontiguousarray(state))
        out[:] = s.conditioned
    parts = {
        (case, b): compress_branch(partial(_basis, s, case, b), u, conditioned[:, b], tolerance)
        for case in range(cases)
        for b in range(len(s.mode))
    }
    ranks = np.array([len(shapes) for _, shapes in parts.values()], np.int64).reshape(cases, -1)
    prepared = Directions(
        weights=weights / weights.sum(),
        survival=chi_survival(directions.shape[1], np.linspace(0, radii[-1], _SURVIVAL_KNOTS)),
        ranks=ranks,
        projections=np.zeros((*ranks.shape, ranks.max(), s.conditioned.shape[1])),
        shapes=np.zeros((*ranks.shape, ranks.max(), len(u)), np.float32),
        margins=np.zeros((3, len(u)), np.float32),
        by_direction=np.zeros(len(weights)),
    )
    for key, (projections, shapes) in parts.items():
        prepared.projections[key][: len(shapes)] = projections
        prepared.shapes[key][: len(shapes)] = shapes
    return prepared


def compress_branch(
    basis: Callable[[Array], Array],
    u: Array,
    conditioned: Array,
    tolerance: float,
    max_rank: int = MAX_RANK,
    block: int = _BLOCK,
    each: Callable[..., Iterable[Singles]] = map,
) -> tuple[Array, Singles]:
    """One branch's projections and shapes, by a truncated singular value decomposition.

        g at the rows of u = basis(u) · w ≈ (projections · w) · shapes

    `conditioned` has a row w of weights for each state, and the last weight is always 1. The first
    shape is g at their mean. The others, up to `max_rank` in all, are singular vectors of the
    deviations from it, found on a few probe points and then evaluated at all of `u`. `each`
    maps that evaluation over blocks of rows.
    """
    mean = conditioned.mean(axis=0)
    deviations = (conditioned - mean).T
    probes = spread_rows(u, _PROBE_POINTS)
    probed = basis(probes)
    left, singular_values, right = np.linalg.svd(probed @ deviations, full_matrices=False)
    negligible = tolerance * math.sqrt(len(probes) * len(right))
    rank = min(int((singular_values > negligible).sum()), max_rank - 1)
    projections = np.zeros((rank + 1, len(mean)))
    projections[1:, :-1] = left[:, :rank].T @ probed[:, :-1]
    projections[:, -1] = np.append(1.0, -projections[1:] @ mean)
    combinations = np.column_stack([mean, deviations @ right[:rank].T / singular_values[:rank]])

    def shapes(first: int) -> Singles:
        values = basis(u[first : first + block]) @ combinations
        return values.clip(-_MAX_SHAPE_VALUE, _MAX_SHAPE_VALUE).astype(np.float32)

    return projections, np.vstack(list(each(shapes, range(0, len(u), block)))).T


def _basis(s: Surrogate, case: int, b: int, u: Array) -> Array:
    """The matrix that turns a branch's conditioned weights into g at the rows of `u`."""
    queries, bases = np.empty((len(u), s.mixing.shape[1])), np.empty(len(u))
    transform_rows(s, case, b, u, queries, bases)
    correlations = np.empty((len(u), len(s.terms)))
    correlate_rows(s.points[b], queries, correlations)
    return np.column_stack([correlations, np.ones(len(u)), bases])
