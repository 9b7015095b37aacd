"""Many seeded flights of one scenario, and how often each requirement fails."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from scipy.stats import binomtest
from threadpoolctl import threadpool_limits

from ground.study import load_study
from hil.rig.device import open_device
from hil.rig.harness import fly
from hil.scenario.faults.outage import Outage
from hil.scenario.schema import Scenario
from hil.verification.verdict import Check, ReportRow, judge

CONFIDENCE = 0.95  # of the bounds on each rate, by convention
FLIGHTS_PER_BATCH = 25  # more spreads the cost of starting a monitor; fewer balances the workers


@dataclass(frozen=True)
class FlightResult:
    number: int
    checks: tuple[Check, ...]
    digest: str


@dataclass(frozen=True)
class FailureRate:
    """The flights that failed a requirement, among the `occasions` that put it to the test."""

    kind: str
    title: str
    failed: tuple[int, ...]
    occasions: int
    outcome: str

    @property
    def bounds(self) -> tuple[float, float]:
        """The exact two-sided interval of Clopper and Pearson (1934)."""
        if not self.occasions:
            return 0.0, 1.0
        low, high = binomtest(len(self.failed), self.occasions).proportion_ci(CONFIDENCE, "exact")
        return float(low), float(high)

    @property
    def detail(self) -> str:
        if not self.occasions:
            return "no flight put it to the test"
        low, high = self.bounds
        count = f"{len(self.failed)} of {self.occasions} flights failed"
        return f"{count}; {CONFIDENCE:.0%} bounds {low:.2%} to {high:.2%}"


@dataclass(frozen=True)
class Campaign:
    scenario: Scenario
    flights: tuple[FlightResult, ...]
    rates: tuple[FailureRate, ...]

    @property
    def passed(self) -> bool:
        return all(rate.outcome != "fail" for rate in self.rates)

    @property
    def rows(self) -> list[ReportRow]:
        return [ReportRow(rate.outcome, rate.title, rate.detail) for rate in self.rates]


def run_campaign(
    scenario: Scenario,
    pack: Path | None,
    flights: int,
    workers: int,
    progress: Callable[[int], None],
) -> Campaign:
    """Fly flights 1 to `flights` in lockstep. The results do not depend on `workers`."""
    workers = 1 if scenario.monitor.state else min(workers, flights)
    size = min(FLIGHTS_PER_BATCH, -(-flights // workers))
    numbers = range(1, flights + 1)
    batches = [numbers[first : first + size] for first in range(0, flights, size)]
    results: list[FlightResult] = []
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        for done in as_completed(pool.submit(_fly_batch, scenario, pack, b) for b in batches):
            results += done.result()
            progress(len(results))
    finally:
        pool.shutdown(cancel_futures=True)
    results.sort(key=lambda result: result.number)
    return Campaign(scenario, tuple(results), tally(results, scenario.file.campaign.tolerated))


def _fly_batch(scenario: Scenario, pack: Path | None, numbers: range) -> list[FlightResult]:
    """One monitor serves flight after flight, unless a flight may have left it broken."""
    studies = [load_study(path) for path in scenario.studies]
    has_outages = any(isinstance(fault, Outage) for fault in scenario.file.faults)
    results, device = [], None
    with threadpool_limits(1), ExitStack() as running:
        for number in numbers:
            device = device or running.enter_context(open_device(scenario.monitor, pack, True))
            flight = scenario.flight(number)
            run = fly(flight, device, lockstep=True)
            checks = judge(flight, run, studies, in_campaign=True).checks
            results.append(FlightResult(number, checks, run.trace.digest))
            if has_outages or run.abort:
                running.close()
                device = None
    return results


def tally(flights: Sequence[FlightResult], tolerated: float) -> tuple[FailureRate, ...]:
    """A rate for each requirement. One that no flight put to the test fails."""
    rates = []
    for place in range(max(len(flight.checks) for flight in flights)):
        checks = {f.number: f.checks[place] for f in flights if place < len(f.checks)}
        first = next(iter(checks.values()))
        judged = sum(check.outcome != "skip" for check in checks.values())
        failed = tuple(number for number, check in checks.items() if check.outcome == "fail")
        if first.kind == "run":  # only a flight that went wrong has this check
            occasions, outcome = len(flights), "fail"
        elif not judged and all(check.finding.exercised for check in checks.values()):
            occasions, outcome = 0, "skip"  # timing, which lockstep does not measure
        else:
            occasions = judged
            outcome = "pass" if judged and len(failed) <= tolerated * judged else "fail"
        rates.append(FailureRate(first.kind, first.title, failed, occasions, outcome))
    return tuple(rates)
