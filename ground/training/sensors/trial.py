"""Holding the surrogates against the true model, at the posteriors of simulated flights."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ground.arrays import Array, Indices
from ground.errors import TrainingError
from ground.training.calls import Calls, Purpose
from ground.training.evaluation import TrainingEvaluator
from ground.training.sensors import refusals
from ground.training.sensors.errors import Errors
from ground.training.sensors.simulation import Flight, Simulator

CALLS_PER_FLIGHT = 2

_TRIES = 3  # for each flight that is wanted, since some posteriors lie beyond the reach


@dataclass(frozen=True, eq=False)
class Trial:
    """Each flight has a call at its posterior's mode, in a state of its own, and one at the MPP
    of a branch that is drawn by its share of pf.

    The second counts only where β is in the band, so `flights`, `branches` and `at_mpps` are those.
    """

    flights: list[Flight]
    branches: Indices
    at_mpps: Calls
    at_modes: Calls

    @classmethod
    def run(
        cls, simulator: Simulator, true_model: TrainingEvaluator, count: int, purpose: Purpose
    ) -> Self:
        """Raises `TrainingError` if there is no posterior, or a call that counts has no answer."""
        space, rng = simulator.space, simulator.rng
        flights = [f for _ in range(_TRIES * count) if (f := simulator.fly()).verified][:count]
        if not (count := len(flights)):
            raise TrainingError(refusals.NO_POSTERIOR)
        branches = np.array([rng.choice(len(f.shares), p=f.shares) for f in flights])
        mpps = [np.append(f.mpps[b], f.state) for f, b in zip(flights, branches, strict=True)]
        modes = np.hstack([[f.mode for f in flights], space.states(count, rng)])
        earlier, calls = len(true_model.calls), true_model(np.vstack([mpps, modes]), purpose)
        low, high = space.study.monitor.band
        in_band = np.array([low <= f.beta <= high for f in flights])
        if (lost := ~calls.answered & np.append(in_band, np.ones(count, bool))).any():
            raise TrainingError(true_model.describe_failed_runs(np.pad(lost, (earlier, 0))))
        rows = np.flatnonzero(in_band)
        return cls([flights[row] for row in rows], branches[rows], calls[rows], calls[count:])

    def errors(self, misses: Array, of_sensors: Array) -> Errors:
        """`misses` are the true margins less the surrogate's at the MPPs, [flight, branch]."""
        in_g = np.abs(misses[np.arange(len(self.flights)), self.branches])
        return Errors(in_g, np.array([f.amplification for f in self.flights]), of_sensors)
