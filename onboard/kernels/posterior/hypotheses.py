"""One view's posterior: a mixture over which sensor, if any, has failed."""

import math
from typing import NamedTuple

from onboard.kernels.jit import Array
from onboard.kernels.normal import normal_tail
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.linear import copy, copy_matrix, dot, forward
from onboard.kernels.posterior.memory import (
    FAULT,
    HALF_LOG_DET,
    LEVEL,
    PROBABILITY,
    RANK,
    VERIFIED,
    Posterior,
)
from onboard.kernels.posterior.search import find_mode, tail_index
from onboard.kernels.posterior.series import AMPLIFICATION, BETA, PF, union
from onboard.kernels.surrogate import _spline

_NEGLIGIBLE = 1e-3  # of pf: a hypothesis that is less probable than this cannot move β
_MOST_UNVERIFIED = 0.05  # the probability that may lie in hypotheses that training did not cover
# A sensor can fail in other ways than by its gain, so a failed one's misfit counts only up to this,
# which a wide gain alone seldom reaches.
_WORST_MISFIT = 16.0
_MISFIT_MARGIN = 50.0  # above twice its degrees of freedom, which χ² passes less than once in 1e10
# The five-point Gauss-Hermite rule for a standard normal.
_NODES = (-2.8569700138728056, -1.355626179974266, 0.0, 1.355626179974266, 2.8569700138728056)
_WEIGHTS = (
    0.01125741132772,
    0.22207592200561,
    0.53333333333334,
    0.22207592200561,
    0.01125741132772,
)


class Tail(NamedTuple):
    pf: float
    form: float  # the least first-order β under the hypothesis that adds most to pf
    amplification: float  # the change in β for a unit of error in g
    verified: bool
    hypothesis: int  # that adds most to pf


@internal
def weigh(p: Posterior, view: int) -> None:
    """Find each hypothesis's mode, and its probability by Laplace's method:

    prior odds × exp(−φ(û)) / √det ∇²φ(û).
    """
    fits, best, total = p.fits[view], -math.inf, 0.0
    for h in range(len(fits)):
        fault = p.sensors.data_sheet[h - 1, FAULT] * p.used[view, h - 1] if h else 0.5
        fits[h, PROBABILITY] = -math.inf
        if fault:
            fits[h, PROBABILITY] = math.log(fault / (1.0 - fault)) + _log_evidence(p, view, h)
            best = max(best, fits[h, PROBABILITY])
    for h in range(len(fits)):
        fits[h, PROBABILITY] = math.exp(fits[h, PROBABILITY] - best)
        total += fits[h, PROBABILITY]
    for h in range(len(fits)):
        fits[h, PROBABILITY] /= total


@internal
def _log_evidence(p: Posterior, view: int, h: int) -> float:
    """The hypothesis is verified if its mode is within reach, and explains its sound sensors."""
    u, fit = p.peaks[view, h], p.fits[view, h]
    if not fit[VERIFIED]:  # a search that went astray is no start for the next
        for j in range(len(u)):
            u[j] = 0.0
    fit[LEVEL], fit[HALF_LOG_DET] = find_mode(p, view, h, u)
    copy_matrix(p.factor, p.factors[view, h])
    verified = not math.isnan(fit[HALF_LOG_DET]) and dot(u, u, len(u)) <= p.reach**2
    for i in range(len(p.misfits)):
        allowed = 2.0 * (p.sensors.sizes[i, RANK] + 1) + _MISFIT_MARGIN
        verified &= p.misfits[i] <= allowed or h == 1 + i
    fit[VERIFIED] = verified
    level = fit[LEVEL] - (0.5 * max(p.misfits[h - 1] - _WORST_MISFIT, 0.0) if h else 0.0)
    if math.isnan(fit[HALF_LOG_DET]):  # no determinant is below the prior's by much
        return -math.inf if math.isnan(level) else -level
    return -level - fit[HALF_LOG_DET]


@internal
def likeliest(p: Posterior, view: int) -> int:
    best = 0
    for h in range(p.fits.shape[1]):
        best = h if p.fits[view, h, PROBABILITY] > p.fits[view, best, PROBABILITY] else best
    return best


@kernel
def mixed_tail(p: Posterior, slot: int, view: int) -> Tail:
    """pf at the conditioned state. Each mode's is left in `scratch.modes`."""
    return bounded_tail(p, slot, view, 0.0)


@internal
def bounded_tail(p: Posterior, slot: int, view: int, harmless: float) -> Tail:
    """As `mixed_tail`, but a pf below `harmless` may be an upper bound, which is quicker: only the
    likeliest hypothesis is solved, and failure is taken as certain under the others."""
    fits, modes, first = p.fits[view], p.scratch.modes, likeliest(p, view)
    for mode in range(len(modes)):
        modes[mode] = 0.0
    pf = amplified = unverified = lost = unsolved = 0.0
    largest, form, governing = -1.0, math.nan, first
    for turn in range(len(fits)):
        h = (first + turn) % len(fits)
        probability = fits[h, PROBABILITY]
        if probability <= _NEGLIGIBLE * pf:
            continue
        unverified += probability * (1.0 - fits[h, VERIFIED])
        if turn and pf > 0.0 and pf + 1.0 - fits[first, PROBABILITY] < harmless:
            unsolved += probability
            continue
        own, r, amplification = solve_branches(p, slot, view, h, pf / probability)
        if math.isnan(own):
            lost += probability
            continue
        for mode in range(len(modes)):
            modes[mode] += probability * (own if len(modes) == 1 else union(p, mode))
        pf += probability * own
        amplified += probability * own * amplification
        if probability * own > largest:
            largest, form, governing = probability * own, r, h
    # Where a search failed, failure is taken as certain.
    verified = unverified <= _MOST_UNVERIFIED and lost <= _MOST_UNVERIFIED * pf
    return Tail(pf + unsolved + lost * verified, form, amplified / pf, verified, governing)


@kernel
def solve_branches(
    p: Posterior, slot: int, view: int, h: int, negligible: float
) -> tuple[float, float, float]:
    """One hypothesis's pf, least first-order β and amplification. pf is NaN if a search failed."""
    branches, form, total, amplified = p.scratch.branches, math.inf, 0.0, 0.0
    if math.isnan(p.fits[view, h, HALF_LOG_DET]):
        return math.nan, form, amplified
    for b in range(branches.shape[1]):
        u, beta, r = p.mpps[slot, view, h, b], math.nan, math.nan
        for attempt in range(1 if math.isnan(u[0]) else 0, 2):  # warm, then from the mode
            if attempt:
                copy(p.peaks[view, h], u)
            beta, r, branches[AMPLIFICATION, b] = tail_index(p, view, h, b, u, negligible)
            if math.isfinite(beta):
                break
        if not math.isfinite(beta):
            u[0] = math.nan
            return math.nan, form, amplified
        branches[BETA, b], branches[PF, b], form = beta, normal_tail(beta), min(form, r)
        total += branches[PF, b]
        amplified += branches[PF, b] * branches[AMPLIFICATION, b]
    every_mode = -len(p.modes)
    return union(p, every_mode), form, amplified / (total + 1e-300)


@internal
def moments(p: Posterior, view: int, out: Array) -> None:
    """Each variable's mean and standard deviation, from those of its correlated normal."""
    s, column = p.surrogate, p.scratch.vectors[0]
    for k in range(len(out)):
        total = mean = square = 0.0
        for h in range(p.fits.shape[1]):
            probability = p.fits[view, h, PROBABILITY]
            if probability > 0.0 and not math.isnan(p.fits[view, h, HALF_LOG_DET]):
                total += probability
                z = dot(s.mixing[0, k], p.peaks[view, h], len(column))
                copy(s.mixing[0, k], column)
                forward(p.factors[view, h], column, len(column))
                mean += probability * z
                square += probability * (z * z + dot(column, column, len(column)))
        mean /= total
        deviation = math.sqrt(max(square / total - mean**2, 0.0))
        middle, first, second = _spline(s.marginals[0, k], mean)[0], 0.0, 0.0
        for n in range(len(_NODES)):
            x = _spline(s.marginals[0, k], mean + deviation * _NODES[n])[0] - middle
            first += _WEIGHTS[n] * x
            second += _WEIGHTS[n] * x * x
        out[k, 0], out[k, 1] = middle + first, math.sqrt(max(second - first**2, 0.0))
