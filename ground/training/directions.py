"""Directions for directional sampling, concentrated toward the failure regions of a whole envelope.

Directions are those of a mixture of unit normals about some centres. Relative to the uniform
law, the density of direction a under centre c is exp(−‖c‖²/2) E[exp(R a·c)], with R a χ radius.
"""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist

from ground.arrays import Array
from ground.reliability.quasi_random import sobol
from ground.training.mpp_search import MppSearch

_STARTS = 8  # of the search at each state; a region that none finds is sampled only thinly
_CENTRES = 64  # and as many again at the origin, so that no direction is neglected
_CANDIDATES = 1024
_NEIGHBOURHOOD = 2.0  # in u: MPPs nearer than this are served by the same directions


def find_centres(search: MppSearch, rng: np.random.Generator) -> Array:
    """MPPs of every target and case, drawn by their share of pf and sorted along their spread.

    A mode that governs few states is all that matters there. So each MPP's chance is divided by
    the root of how crowded its place is.
    """
    beta, u = search.design_points(search.published_cases(rng), _STARTS, rng)
    radius = np.linalg.norm(u, axis=-1)
    nearest = radius.min(axis=-1, keepdims=True)
    weight = np.exp(-(radius**2 - nearest**2) / 4) * ~(beta < 0.5)
    weight *= np.where(radius < search.band[1] + 0.5, 1.0, 1e-3)
    u, weight = u.reshape(-1, u.shape[-1]), weight.ravel() + 1e-12
    order = np.argsort(u @ np.linalg.svd(u * np.sqrt(weight)[:, None], full_matrices=False)[2][0])
    u = _systematic(u[order], weight[order], _CANDIDATES)
    crowding = np.exp(-cdist(u, u, "sqeuclidean") / (2 * _NEIGHBOURHOOD**2)).sum(axis=1)
    return np.vstack([np.zeros((_CENTRES, u.shape[1])), _systematic(u, crowding**-0.5, _CENTRES)])


def _systematic(rows: Array, weights: Array, count: int) -> Array:
    """So many rows, at even steps of their cumulative weight."""
    marks = (np.arange(count) + 0.5) / count * weights.sum()
    return rows[np.searchsorted(np.cumsum(weights), marks)]


def draw_directions(centres: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows of a direction and its importance weight."""
    dimension = centres.shape[1]
    if dimension == 1:
        return np.array([[-1.0, 0.5], [1.0, 0.5]])
    unit = sobol(count, dimension + 1, rng).clip(1e-12, 1 - 1e-12)
    u = centres[(unit[:, 0] * len(centres)).astype(int)] + special.ndtri(unit[:, 1:])
    directions = u / np.linalg.norm(u, axis=1, keepdims=True)
    r, t = np.linspace(1e-3, 25, 500), np.linspace(-10, 10, 801)
    log_moment = special.logsumexp(stats.chi.logpdf(r, dimension) + t[:, None] * r, axis=1)
    log_density = np.interp(directions @ centres.T, t, log_moment) - (centres**2).sum(axis=1) / 2
    weights = np.exp(-special.logsumexp(log_density, axis=1))
    return np.column_stack([directions, np.maximum(weights / weights.sum(), 1e-36)])
