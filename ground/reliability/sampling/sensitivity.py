"""Which directions of standard normal space a sample of failures depends on."""

import numpy as np

from ground.arrays import Array
from ground.reliability.sampling.estimate import Sample


def failure_spread(failures: Sample) -> Array | None:
    """mmᵀ + |C − I|, from the failures' mean m and covariance C; None if they are too few.

    Beyond a plane this is a multiple of ααᵀ, so it gives FORM's importance factors. Unlike the
    mean alone, it also sees a variable that causes failure on both sides.
    """
    if len(failures.g) < 20:
        return None
    weight = failures.weight / failures.weight.sum()
    mean = weight @ failures.u
    centred = failures.u - mean
    values, vectors = np.linalg.eigh(centred.T @ (centred * weight[:, None]))
    noise = 1.3 * np.sqrt(len(mean) * (weight @ weight))  # the Marchenko-Pastur band
    change = np.abs(values - 1) * (np.abs(np.sqrt(np.abs(values)) - 1) > noise)
    return np.outer(mean, mean) + (vectors * change) @ vectors.T
