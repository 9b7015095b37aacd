"""Correlation families, as functions of the distance d between stretched coordinates.

The Gaussian exp(−d²) suits smooth responses and is the one that flies. The Matérn 5/2,
(1 + s + s²/3) exp(−s) with s = √5 d, also follows kinks, and the rough one, Matérn 3/2,
(1 + s) exp(−s) with s = √3 d, follows them closely. As in the onboard kernels, `points` has a row
for each coordinate.
"""

import math
from typing import Literal

import numpy as np

from ground.arrays import Array
from onboard.kernels.correlation import correlate
from onboard.kernels.exponential import exp_negative
from onboard.kernels.jit import inlined, kernel

Family = Literal["gaussian", "matern", "rough"]

_GAUSSIAN, _MATERN, _MATERN_SLOPE, _ROUGH, _ROUGH_SLOPE = range(5)
_FORMS = {"gaussian": _GAUSSIAN, "matern": _MATERN, "rough": _ROUGH}


def correlations(family: Family, points: Array, queries: Array) -> Array:
    """A row for each query and a column for each point."""
    return _table(_FORMS[family], points, queries)


def slopes(family: Family, stretched: Array, r: Array) -> Array:
    """−∂r/∂(d²) among the rows of `stretched`, whose correlations are `r`."""
    if family == "gaussian":
        return r
    form = _MATERN_SLOPE if family == "matern" else _ROUGH_SLOPE
    return _table(form, np.ascontiguousarray(stretched.T), stretched)


def rough_slopes(points: Array, queries: Array) -> Array:
    """−∂r/∂(d²) of the rough correlation."""
    return _table(_ROUGH_SLOPE, points, queries)


def weighted_sums(family: Family, points: Array, weights: Array, queries: Array) -> Array:
    """Σ wᵢ rᵢ for each query, without storing the correlations."""
    sums, form = np.empty(len(queries)), _FORMS[family]
    _sum_rows(form, points, weights, np.ascontiguousarray(queries), np.empty(len(weights)), sums)
    return sums


def _table(form: int, points: Array, queries: Array) -> Array:
    out = np.empty((len(queries), points.shape[1]))
    _fill_rows(form, points, np.ascontiguousarray(queries), out)
    return out


@inlined
def _fill(form: int, points: Array, query: Array, out: Array) -> None:
    if form == _GAUSSIAN:
        correlate(points, query, out)
        return
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(query)):
        row, coordinate = points[k], query[k]
        for i in range(len(out)):
            out[i] += (coordinate - row[i]) ** 2
    if form >= _ROUGH:
        constant, linear = (1.0, 1.0) if form == _ROUGH else (1.5, 0.0)
        for i in range(len(out)):
            s = math.sqrt(3.0 * out[i])
            out[i] = (constant + linear * s) * exp_negative(s)
        return
    linear, square = (1.0, 1 / 3) if form == _MATERN else (5 / 6, 0.0)
    for i in range(len(out)):
        s = math.sqrt(5.0 * out[i])
        out[i] = (linear * (1.0 + s) + square * s * s) * exp_negative(s)


@kernel
def _fill_rows(form: int, points: Array, queries: Array, out: Array) -> None:
    for j in range(len(queries)):
        _fill(form, points, queries[j], out[j])


@kernel
def _sum_rows(
    form: int, points: Array, weights: Array, queries: Array, r: Array, sums: Array
) -> None:
    for j in range(len(queries)):
        _fill(form, points, queries[j], r)
        total = 0.0
        for i in range(len(r)):
            total += weights[i] * r[i]
        sums[j] = total
