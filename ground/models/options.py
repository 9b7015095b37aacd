"""How a study's models are run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ground.errors import InputError

MAX_WORKERS = 256
MAX_BATCH = 400
RUNS_FOLDER = "betawatch-runs"


def _silent(_: str) -> None:
    pass


@dataclass(frozen=True)
class Running:
    """Options for running models. Only `max_calls` and the batch size can change a result."""

    max_calls: int | None = None  # calls that the journal answers count too
    workers: int = 1
    scheduler: str | None = None  # the address of a Dask scheduler
    batch: int | None = None  # points in a round of learning; by default, one for each worker
    journal: Path | bool | None = None  # a folder; or True for every call, False for none
    retry_failed: bool = False
    keep_runs: bool = False
    report: Callable[[str], None] = field(default=_silent, compare=False, repr=False)

    def __post_init__(self) -> None:
        limits = {"max_calls": 10**12, "workers": MAX_WORKERS, "batch": MAX_BATCH}
        for name, most in limits.items():
            if (value := getattr(self, name)) is not None and not 1 <= value <= most:
                raise InputError(f"--{name.replace('_', '-')} must be 1 to {most:,}, not {value}")
        if self.scheduler and self.workers > 1:
            raise InputError("give --workers or --scheduler; --batch sets a cluster's batch")
