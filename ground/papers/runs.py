"""Running a case, and judging it against its reference."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

from ground.analysis.registry import analyze
from ground.models.options import Running
from ground.papers.cases import Claim, PaperCase
from ground.study import load_study

_PASS_SHARE = 0.9  # of the seeds, which must come within the tolerance


@dataclass(frozen=True)
class SeedResult:
    seed: int
    value: float | None
    converged: bool
    calls: int
    seconds: float  # of processor time


@dataclass(frozen=True)
class ClaimResult:
    """One claim, over some seeds. Figures are medians."""

    case: str
    claim: Claim
    runs: tuple[SeedResult, ...]

    @property
    def value(self) -> float | None:
        values = [run.value for run in self.runs if run.value is not None]
        return statistics.median(values) if values else None

    @property
    def calls(self) -> float:
        return statistics.median(run.calls for run in self.runs)

    @property
    def seconds(self) -> float:
        return statistics.median(run.seconds for run in self.runs)

    @property
    def worst_error(self) -> float | None:
        errors = [self.claim.error(run.value) for run in self.runs if run.value is not None]
        return max(errors, key=abs, default=None)

    @property
    def within(self) -> int:
        """How many runs converged to within the tolerance."""
        values = [run.value for run in self.runs if run.converged and run.value is not None]
        return sum(abs(self.claim.error(value)) <= self.claim.tolerance for value in values)

    @property
    def passed(self) -> bool:
        return self.within >= _PASS_SHARE * len(self.runs)


def reproduce(case: PaperCase, method: str, seeds: Sequence[int]) -> list[ClaimResult]:
    """The outcome of each of the case's claims for this method."""
    with resources.as_file(resources.files("sims") / "studies" / f"{case.study}.toml") as path:
        study = load_study(path)
    runs: dict[Claim, list[SeedResult]] = {c: [] for c in case.claims if c.method == method}
    for seed in seeds:
        start = time.process_time()
        found = analyze(study, method, at=case.at, seed=seed, running=Running(journal=False))
        seconds = time.process_time() - start
        for claim, results in runs.items():
            value = getattr(found, claim.quantity)
            results.append(SeedResult(seed, value, found.converged, found.calls, seconds))
    return [ClaimResult(case.name, claim, tuple(results)) for claim, results in runs.items()]
