"""What an executor runs, and what comes back. Both cross process boundaries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ground.arrays import Array


@dataclass(frozen=True)
class Failure:
    cause: str
    suspect: bool = True  # a crash, which may be a fault of the set-up; not just "undefined here"


@dataclass(frozen=True, eq=False)
class Outcome:
    """A row of outputs for each point. A row that holds NaN may have its reason in `failures`."""

    values: Array
    failures: Mapping[int, Failure]
    seconds: float

    @classmethod
    def lost(cls, points: int, outputs: int, cause: str) -> "Outcome":
        failures = dict.fromkeys(range(points), Failure(cause))
        return cls(np.full((points, outputs), np.nan), failures, 0.0)


class Job(Protocol):
    """A model that can be sent to a worker. An `InputError` from it ends the whole run."""

    @property
    def outputs(self) -> tuple[str, ...]: ...

    def __call__(self, points: Array) -> Outcome: ...
