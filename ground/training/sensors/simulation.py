"""Simulated flights, and the posteriors that the flight kernels make of them."""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.surrogates.space import InputSpace
from onboard.kernels.normal import reliability_index
from onboard.kernels.posterior.hypotheses import mixed_tail, solve_branches
from onboard.kernels.posterior.memory import PRESENT
from onboard.kernels.posterior.series import PF
from onboard.kernels.posterior.views import refresh
from onboard.kernels.reliability import ABOVE_BAND
from onboard.kernels.surrogate import condition
from onboard.monitor.engine import build_surrogate
from onboard.monitor.posterior import LONG_AGO, Updater
from onboard.pack.spec import ChannelSpec

REACH = 5.0  # in u, along what the sensors see: the prior gives a structure beyond it 3e-7
_FURTHEST = 1.1 * REACH
_FAR_SHARE = 0.4  # of the flights, whose structure is evenly anywhere out to that
_READINGS = (1, 3, 10, 40)  # independent ones in a flight
_SILENT_SHARE = 0.2  # of the flights, in which only some sensors read
_TRIED_STATES = 6  # for one at which the posterior's β is in the band
_STEP = 0.5  # in u, of the differences that show what the sensors see
_SLOT = 0


@dataclass(frozen=True, eq=False)
class Flight:
    """The posterior after a flight, at one state, under the hypothesis that adds most to pf."""

    state: Array
    beta: float
    amplification: float  # the error in β for a unit error in g
    verified: bool  # whether the monitor would give a number
    mode: Array
    mpps: Array  # [branch]
    shares: Array  # [branch]: of pf


class Simulator:
    """After `fly`, the updater holds that flight's posterior, conditioned on its state."""

    def __init__(self, space: InputSpace, spec: ChannelSpec, rng: np.random.Generator) -> None:
        self.space, self.spec, self.rng = space, spec, rng
        self.updater = Updater(spec, build_surrogate(spec.arrays), slots=1)
        self._states = np.ascontiguousarray(space.states(1024, rng))
        self._sheets = np.array([sensor.data_sheet[:3] for sensor in spec.sensors]).T

    def fly(self) -> Flight:
        """At a state where β is in or near the band, if a few tries find one."""
        self._take_readings()
        low, high = self.spec.settings.band
        for state in self.rng.choice(self._states, _TRIED_STATES):
            flight = self._solve(state)
            if low < flight.beta < high + ABOVE_BAND / 3:
                break
        return flight

    def _take_readings(self) -> None:
        """Those of a new structure, with errors of its own in each sensor."""
        rng, (noise, bias, gain) = self.rng, self._sheets
        states = rng.choice(self._states, rng.choice(_READINGS))
        if rng.random() < 0.5:  # a steady flight
            states[:] = states[0]
        u, count = self._structure(states), len(noise)
        gains, offsets = 1 + gain * rng.standard_normal(count), bias * rng.standard_normal(count)
        if rng.random() < _SILENT_SHARE:
            gains[rng.permutation(count)[: rng.integers(count)]] = np.nan
        self.updater.forget()
        for state in states:
            values = gains * self.updater.predict(state, u) + offsets
            self.updater.take(state, values + noise * rng.standard_normal(count), LONG_AGO)
        refresh(self.updater.kernels)

    def _solve(self, state: Array) -> Flight:
        p = self.updater.memory
        p.mpps.fill(np.nan)
        condition(p.surrogate, state)
        tail = mixed_tail(self.updater.kernels, _SLOT, PRESENT)
        solve_branches(self.updater.kernels, _SLOT, PRESENT, h := tail.hypothesis, 0.0)
        pfs = p.scratch.branches[PF] + 1e-300
        return Flight(
            state=state,
            beta=reliability_index(tail.pf),
            amplification=tail.amplification,
            verified=tail.verified,
            mode=p.peaks[PRESENT, h].copy(),
            mpps=p.mpps[_SLOT, PRESENT, h].copy(),
            shares=pfs / pfs.sum(),
        )

    def _structure(self, states: Array) -> Array:
        """A draw from the prior, or one that is moved far out along what the sensors see."""
        u = self.rng.standard_normal(self.space.dimension)
        if self.rng.random() > _FAR_SHARE:
            return u
        steps, predict = _STEP * np.eye(len(u)), self.updater.predict
        slopes = np.array(
            [np.subtract(predict(states[0], d), predict(states[0], -d)) for d in steps]
        )
        seen, sizes, _ = np.linalg.svd(slopes / np.hypot(*self._sheets[:2]), full_matrices=False)
        seen = seen[:, sizes > 1e-2 * sizes[0]]
        along = seen @ (seen.T @ u)
        return u + along * (self.rng.uniform(0, _FURTHEST) / (np.linalg.norm(along) + 1e-300) - 1)
