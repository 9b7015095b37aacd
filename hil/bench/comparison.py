"""Two ways of doing the same work, timed in one run."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass


class Disagreement(Exception):
    """The two sides did not give the same answer, so their times cannot be compared."""


@dataclass(frozen=True)
class Comparison:
    """`target` is the most that our time may be, as a multiple of the peer's."""

    work: str
    ours_us: float
    peer: str
    peer_us: float
    target: float
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.ours_us / self.peer_us

    @property
    def met(self) -> bool:
        return bool(self.ratio <= self.target)


def require_agreement(what: str, difference: float, tolerance: float) -> None:
    if not difference <= tolerance:
        raise Disagreement(f"{what} differs by {difference:.3g}, more than {tolerance:g}")


def time_in_turns(
    sides: Mapping[str, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
    summary: Callable[[list[float]], float] = statistics.median,
) -> dict[str, float]:
    """Each side's time in µs. They take turns, so a change of load touches all alike."""
    times: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(rounds):
        for name, work in sides.items():
            start = clock()
            work()
            times[name].append(1e6 * (clock() - start))
    return {name: summary(taken) for name, taken in times.items()}
