"""Which directions of standard normal space a sample of failures depends on."""

import numpy as np

from ground.arrays import Array
from ground.reliability.sampling.estimate import Sample

_LEAST_FAILURES = 20  # a covariance of fewer is mostly noise


def noise_band(dimension: int, count: float) -> float:
    """Principal deviations of n normal points lie in 1 ± √(d/n) (Marchenko-Pastur); add 30%."""
    return 1.3 * np.sqrt(dimension / count)


def failure_spread(failures: Sample) -> Array | None:
    """mmᵀ + |C − I|, from the failures' mean m and covariance C; None if they are too few.

    For a linear g this is a multiple of ααᵀ, so it gives FORM's importance factors. Unlike the
    mean alone, it also sees a variable that causes failure on both sides.
    """
    if len(failures.g) < _LEAST_FAILURES:
        return None
    weight = failures.weight / failures.weight.sum()
    mean = weight @ failures.u
    centred = failures.u - mean
    values, vectors = np.linalg.eigh(centred.T @ (centred * weight[:, None]))
    noise = noise_band(len(mean), 1 / (weight @ weight))
    change = np.abs(values - 1) * (np.abs(np.sqrt(np.abs(values)) - 1) > noise)
    return np.outer(mean, mean) + (vectors * change) @ vectors.T
