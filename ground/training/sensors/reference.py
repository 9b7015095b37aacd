"""Checking the flight's approximations on a simulated posterior, by importance sampling."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ground.arrays import Array
from ground.errors import TrainingError
from ground.training.sensors import refusals
from ground.training.sensors.simulation import REACH, Flight, Simulator
from onboard.kernels.posterior import memory
from onboard.kernels.posterior.hypotheses import solve_branches
from onboard.kernels.posterior.probe import evaluate_rows
from onboard.kernels.posterior.search import find_mode, tail_index

_FLIGHTS = 60  # they take no call
_SECOND_MODE = 1e-3  # of the first's probability
_FAILED_SEARCHES = 0.05  # of the flights within reach, which would get no number
_STARTS = 6  # of the searches for other modes, and for other MPPs of each branch
_START_WIDTH = 2.0
_DISTINCT = 1.0  # standard deviations between two modes, or two MPPs
_SAMPLES = 6000
_FREEDOM = 6.0  # of the proposals' Student's t, whose tails must outlast the posterior's
_SAMPLING_SIGMAS = 3.0  # of the reference's own error, which are not held against the flight
_NEGLIGIBLE = 1e-4  # of pf, for a branch or a hypothesis that is not worth sampling


class MethodError(NamedTuple):
    size: float  # in β
    hypothesis: int  # the one most to blame: 0 if all sensors are sound, or else which has failed


@dataclass(frozen=True)
class _Proposal:
    centre: Array
    factor: Array  # of the precision

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        x = rng.standard_normal((count, len(self.centre)))
        x *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        return self.centre + np.linalg.solve(self.factor.T, x.T).T

    def distances(self, u: Array) -> Array:
        return np.linalg.norm((u - self.centre) @ self.factor, axis=-1)

    def log_density(self, u: Array) -> Array:
        """Up to a constant that all proposals share."""
        spread = (_FREEDOM + len(self.centre)) / 2 * np.log1p(self.distances(u) ** 2 / _FREEDOM)
        return np.asarray(np.log(np.diag(self.factor)).sum() - spread)


def check_method(simulator: Simulator) -> MethodError:
    """The largest error of the flight's approximations, on the surrogates themselves. Raises
    `TrainingError` if they cannot follow the posterior."""
    worst, failed = MethodError(0.0, 0), 0
    peaks = simulator.updater.memory.peaks[memory.PRESENT]
    for _ in range(_FLIGHTS):
        if (flight := simulator.fly()).verified:
            _refuse_a_second_mode(simulator)
            worst = max(worst, _method_error(simulator, flight))
        elif np.linalg.norm(peaks, axis=1).max() <= REACH:
            failed += 1
    if failed > _FAILED_SEARCHES * _FLIGHTS:
        raise TrainingError(refusals.NO_POSTERIOR)
    return worst


def _refuse_a_second_mode(simulator: Simulator) -> None:
    """Of the posterior in which all the sensors are sound."""
    p = simulator.updater.memory
    if p.fits[memory.PRESENT, 0, memory.VERIFIED]:
        other, share = _other_mode(simulator, 0)
        if share * p.fits[memory.PRESENT, 0, memory.PROBABILITY] > _SECOND_MODE:
            first = p.peaks[memory.PRESENT, 0]
            raise TrainingError(refusals.two_modes(simulator.space, first, other.centre))


def _other_mode(simulator: Simulator, h: int) -> tuple[_Proposal, float]:
    """A hypothesis's likeliest other mode, and its probability as a share of the first's."""
    updater, own = simulator.updater, _around_mode(simulator, h)
    level, best = updater.memory.fits[memory.PRESENT, h, :2].sum(), (own, 0.0)
    starts = _START_WIDTH * simulator.rng.standard_normal((_STARTS, len(own.centre)))
    for u in (-own.centre, *starts):
        other = sum(find_mode(updater.kernels, memory.PRESENT, h, u))
        share = float(np.exp(min(level - other, 0.0)))
        if share > best[1] and own.distances(u) > _DISTINCT:
            best = _Proposal(u, np.tril(updater.memory.factor)), share
    return best


def _method_error(simulator: Simulator, flight: Flight) -> MethodError:
    """By how much the flight's β is sure to differ from that of the same posterior, sampled."""
    fits, pf = simulator.updater.memory.fits[memory.PRESENT], special.ndtr(-flight.beta)
    excesses = np.zeros(len(fits))
    for h, (*_, probability, verified) in enumerate(fits):
        if verified and probability > _NEGLIGIBLE * pf:
            excesses[h] = probability * _excess(simulator, h)
    sampled = -special.ndtri(np.clip(pf + excesses.sum(), 0, 1))
    betas = np.clip([flight.beta, sampled], *simulator.spec.settings.band)
    return MethodError(float(np.ptp(betas)), int(np.abs(excesses).argmax()))


def _excess(simulator: Simulator, h: int) -> float:
    """A hypothesis's sampled pf less the flight's, beyond the error of the sampling."""
    kernels, rng = simulator.updater.kernels, simulator.rng
    if np.isnan(pf := solve_branches(kernels, 0, memory.PRESENT, h, 0.0)[0]):
        return 0.0  # the flight has counted it as certain failure
    proposals = _proposals(simulator, h, pf)
    u = np.vstack([each.draw(_SAMPLES // len(proposals), rng) for each in proposals])
    phi, g = np.empty((2, len(u)))
    evaluate_rows(kernels, memory.PRESENT, h, np.ascontiguousarray(u), phi, g)
    densities = special.logsumexp([each.log_density(u) for each in proposals], axis=0)
    weights, failed = special.softmax(-phi - densities), g <= 0
    sampled = weights @ failed
    scatter = _SAMPLING_SIGMAS * np.linalg.norm(weights * (failed - sampled))
    return float(np.clip(pf, sampled - scatter, sampled + scatter) - pf)


def _around_mode(simulator: Simulator, h: int) -> _Proposal:
    p = simulator.updater.memory
    return _Proposal(p.peaks[memory.PRESENT, h].copy(), np.tril(p.factors[memory.PRESENT, h]))


def _proposals(simulator: Simulator, h: int, pf: float) -> list[_Proposal]:
    """One around each mode, and one around each MPP that searches from all sides can find."""
    updater, first = simulator.updater, _around_mode(simulator, h)
    second, share = _other_mode(simulator, h)
    found = [first, second] if share else [first]
    for b, mpp in enumerate(updater.memory.mpps[0, memory.PRESENT, h]):
        far = first.centre + 3 * (first.draw(_STARTS, simulator.rng) - first.centre)
        for u in (mpp.copy(), 2 * first.centre - mpp, *np.ascontiguousarray(far)):
            beta = tail_index(updater.kernels, memory.PRESENT, h, b, u, 0.0)[0]
            matters = special.ndtr(-beta) > _NEGLIGIBLE * pf
            if matters and min(each.distances(u) for each in found) > _DISTINCT:
                found.append(_Proposal(u, linalg.cholesky(updater.memory.gauss, lower=True)))
    return found
