"""What an executor runs, and what comes back. Both cross process boundaries."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ground.arrays import Array


@dataclass(frozen=True)
class FailedRun:
    cause: str
    crashed: bool = True  # which may be the set-up's fault; False if just undefined at this point


@dataclass(frozen=True, eq=False)
class JobResult:
    """A row of outputs for each point. A row with NaN may have its cause in `failed_runs`."""

    values: Array
    failed_runs: Mapping[int, FailedRun]
    seconds: float

    @classmethod
    def lost(cls, points: int, outputs: int, cause: str) -> "JobResult":
        """The result of a job whose process died: every run failed."""
        failed_runs = dict.fromkeys(range(points), FailedRun(cause))
        return cls(np.full((points, outputs), np.nan), failed_runs, 0.0)


class Job(Protocol):
    """A model that can be sent to a worker. An `InputError` from it ends the whole run."""

    @property
    def outputs(self) -> tuple[str, ...]: ...

    def __call__(self, points: Array) -> JobResult: ...
