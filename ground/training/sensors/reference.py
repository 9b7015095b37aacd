"""Checking the flight's approximations on a simulated posterior, by importance sampling."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ground.arrays import Array
from ground.training.sensors.simulation import Flight, Simulator
from onboard.kernels.posterior import memory
from onboard.kernels.posterior.hypotheses import solve_branches
from onboard.kernels.posterior.probe import evaluate_rows
from onboard.kernels.posterior.search import find_mode, tail_index

_STARTS = 6  # of the searches for other modes, and for other MPPs of each branch
_START_WIDTH = 2.0
_DISTINCT = 1.0  # standard deviations between two modes, or two MPPs
_SAMPLES = 6000
_FREEDOM = 6.0  # of the proposals' Student's t, whose tails must outlast the posterior's
_SAMPLING_SIGMAS = 3.0  # of the reference's own error, which are not held against the flight
_NEGLIGIBLE = 1e-4  # of pf, for a branch that is not worth a proposal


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


def other_mode(simulator: Simulator, flight: Flight) -> tuple[Array, float]:
    """The likeliest other mode of the posterior, and its probability as a share of the first's."""
    updater, h, own = simulator.updater, flight.hypothesis, _around_mode(simulator, flight)
    level, best = updater.memory.fits[memory.PRESENT, h, :2].sum(), (flight.mode, 0.0)
    starts = _START_WIDTH * simulator.rng.standard_normal((_STARTS, len(flight.mode)))
    for u in (-flight.mode, *starts):
        other = sum(find_mode(updater.kernels, memory.PRESENT, h, u))
        if np.isfinite(other) and own.distances(u) > _DISTINCT:
            best = max(best, (u, float(np.exp(min(level - other, 0.0)))), key=lambda pair: pair[1])
    return best


def method_error(simulator: Simulator, flight: Flight) -> float:
    """By how much the flight's β is sure to differ from that of the same posterior, sampled."""
    kernels, h, rng = simulator.updater.kernels, flight.hypothesis, simulator.rng
    pf = solve_branches(kernels, 0, memory.PRESENT, h, 0.0)[0]
    band, proposals = simulator.spec.settings.band, _proposals(simulator, flight, pf)
    u = np.vstack([each.draw(_SAMPLES // len(proposals), rng) for each in proposals])
    phi, g = np.empty((2, len(u)))
    evaluate_rows(kernels, memory.PRESENT, h, np.ascontiguousarray(u), phi, g)
    densities = special.logsumexp([each.log_density(u) for each in proposals], axis=0)
    weights, failed = special.softmax(-phi - densities), g <= 0
    sampled = weights @ failed
    scatter = _SAMPLING_SIGMAS * np.linalg.norm(weights * (failed - sampled))
    pfs = np.clip([pf, sampled + scatter, sampled - scatter], 0, 1)
    beta, lowest, highest = np.clip(-special.ndtri(pfs), *band)
    return float(max(lowest - beta, beta - highest, 0.0))


def _around_mode(simulator: Simulator, flight: Flight) -> _Proposal:
    factor = simulator.updater.memory.factors[memory.PRESENT, flight.hypothesis]
    return _Proposal(flight.mode, np.tril(factor))


def _proposals(simulator: Simulator, flight: Flight, pf: float) -> list[_Proposal]:
    """One around the mode, and one around each MPP that searches from all sides can find."""
    updater, first = simulator.updater, _around_mode(simulator, flight)
    found = [first]
    for b, mpp in enumerate(flight.mpps):
        far = first.centre + 3 * (first.draw(_STARTS, simulator.rng) - first.centre)
        for u in (mpp.copy(), 2 * flight.mode - mpp, *np.ascontiguousarray(far)):
            beta = tail_index(updater.kernels, memory.PRESENT, flight.hypothesis, b, u, 0.0)[0]
            matters = special.ndtr(-beta) > _NEGLIGIBLE * pf
            if matters and min(each.distances(u) for each in found) > _DISTINCT:
                found.append(_Proposal(u, linalg.cholesky(updater.memory.gauss, lower=True)))
    return found
