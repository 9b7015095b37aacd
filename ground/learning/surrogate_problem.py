"""A problem whose model is a surrogate, so that the classic methods can run on it."""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.learning.margins import Surrogate
from ground.problem.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Emulated(Problem):
    surrogate: Surrogate

    @classmethod
    def by(cls, surrogate: Surrogate) -> "Emulated":
        real = surrogate.responses.space.problem
        return cls(real.study, real.state, real.evaluator, real.seed, surrogate=surrogate)

    @property
    def remaining(self) -> None:
        return None

    def over_time(self, u: Array, offsets: Array | None, times: Array) -> Array:
        space = self.surrogate.responses.space
        x = space.inputs(u, space.middle if offsets is None else offsets)
        x = space.at_time(np.repeat(x, len(times), axis=0), np.tile(times, len(x)))
        return self.surrogate.margins(x).reshape(len(u), len(times), -1)
