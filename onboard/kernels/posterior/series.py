"""The probability that any of several correlated branches fails."""

import math

import numpy as np

from onboard.kernels.normal import clip
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.linear import dot
from onboard.kernels.posterior.memory import Posterior

PF, BETA, AMPLIFICATION, COUNTED = range(4)  # the rows of `Scratch.branches`

_NODES, _WEIGHTS = map(tuple, np.polynomial.legendre.leggauss(12))
_NEGLIGIBLE = 1e-3  # of the union so far: such a branch's overlap is not worth an integral


@kernel
def joint_excess(first: float, second: float, rho: float) -> float:
    """P(X > first, Y > second) − P(X > first) P(Y > second) for standard normals of correlation ρ:

    1/2π ∫ exp(−(a² − 2ab sin θ + b²) / 2 cos² θ) dθ from 0 to asin ρ (Sheppard 1900).
    """
    half, total = 0.5 * math.asin(clip(rho, -1.0, 1.0)), 0.0
    for k in range(len(_NODES)):
        sine = math.sin(half * (1.0 + _NODES[k]))
        exponent = (first * second * sine - 0.5 * (first**2 + second**2)) / (1.0 - sine**2)
        total += _WEIGHTS[k] * math.exp(exponent)
    return total * half / (2.0 * math.pi)


@internal
def union(p: Posterior, mode: int) -> float:
    """pf of one mode's branches, or of all if `mode` is negative.

    Branches are taken from the likeliest down, each given the survival of the earlier one that it
    overlaps most. That is exact for two planes, and for small pf it is Ditlevsen's upper bound.
    """
    branches, normals, modes, total = p.scratch.branches, p.scratch.normals, p.surrogate.mode, 0.0
    pf, counted = branches[PF], branches[COUNTED]
    for b in range(len(modes)):
        counted[b] = 0.0
    while True:
        b = -1
        for other in range(len(modes)):
            if not counted[other] and (mode < 0 or modes[other] == mode):
                b = other if b < 0 or pf[other] > pf[b] else b
        if b < 0:
            return total
        least = math.inf
        for other in range(len(modes) if pf[b] > _NEGLIGIBLE * total else 0):
            if counted[other] and pf[other] < 1.0:
                rho = dot(normals[b], normals[other], normals.shape[1])
                excess = joint_excess(branches[BETA, b], branches[BETA, other], rho)
                least = min(least, pf[b] - excess / (1.0 - pf[other]))
        total += (1.0 - total) * (pf[b] if least == math.inf else clip(least, 0.0, 1.0))
        counted[b] = 1.0
