"""A model that we can launch: its calls go through the journal, then to an executor."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.models.execution.executors import Executor, Task
from ground.models.execution.job import Failure, Job, Outcome
from ground.models.failed_runs import Failures
from ground.models.journal import Entry, Journal

COSTLY = 0.005  # mean seconds a call, from which a Python function's calls go into the journal

_TASK_SECONDS = 0.005  # cheap calls go to an executor in groups that take about this long
_EARLY_CALLS = 10  # too few to judge the mean from, unless they are slow
_HOPELESS = 12  # crashes before any answer
_REPORT_SECONDS = 30.0


@dataclass(eq=False)
class Runner:
    """Results are placed by row, so they never depend on the order in which calls end."""

    name: str
    place: str
    inputs: Sequence[str]
    job: Job
    executor: Executor
    journal: Journal | None
    report: Callable[[str], None]
    always_record: bool  # else only while calls are costly
    shares: int = 0  # into how many tasks a vectorized function's points are split
    prepare: Callable[[Array], Array] | None = None  # from points to what the job takes
    _made: int = 0
    _seconds: float = 0.0
    _reused_failures: int = 0
    _answered: bool = False
    _crashes: int = 0
    _held: list[tuple[Array, Outcome]] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._failures = Failures(self.name, self.inputs)
        self._earlier = set(self.journal.entries) if self.journal else set()
        self._answered = bool(self._earlier)
        self._reported = time.monotonic()

    def __call__(self, points: Array) -> Array:
        if self.always_record or (self.journal and self.journal.entries):
            values, causes = self._recall_or_run(np.ascontiguousarray(points))
        else:
            values, causes = self._run(points)
        self._failures.add(points, values, causes[min(causes)] if causes else "")
        return values

    def warnings(self) -> list[str]:
        notes = [*self._failures.warnings(), *self._notes]
        if self._reused_failures:
            notes.append(
                f"{self._reused_failures} failed calls of model {self.name} were taken from the "
                "journal; --retry-failed runs them again"
            )
        return notes

    def _recall_or_run(self, points: Array) -> tuple[Array, dict[int, str]]:
        """Points that differ only in inputs which this model does not take are run once."""
        known = self.journal.entries if self.journal else {}
        keys = [point.tobytes() for point in points]
        new = {key: i for i, key in enumerate(keys) if key not in known}
        recalled = self._earlier.intersection(keys)
        self._earlier -= recalled
        self._reused_failures += sum(known[key].failed is not None for key in recalled)
        found = {key: known[key] for key in keys if key not in new}
        if new:
            values, causes = self._run(points[list(new.values())])
            found |= {key: Entry(values[i], causes.get(i)) for i, key in enumerate(new)}
        entries = [found[key] for key in keys]
        causes = {i: entry.failed for i, entry in enumerate(entries) if entry.failed}
        return np.array([entry.values for entry in entries]), causes

    def _run(self, points: Array) -> tuple[Array, dict[int, str]]:
        values, done = np.empty((len(points), len(self.job.outputs)), order="F"), 0
        causes: dict[int, str] = {}
        tasks = self._tasks(self.prepare(points) if self.prepare else points)
        for rows, outcome in self.executor.run(self.job, tasks):
            values[rows], done = outcome.values, done + len(outcome.values)
            causes |= {rows.start + i: failure.cause for i, failure in outcome.failures.items()}
            self._made += len(outcome.values)
            self._seconds += outcome.seconds
            self._record(points[rows], outcome)
            if not self._answered:
                self._require_hope(outcome)
            if time.monotonic() - self._reported > _REPORT_SECONDS and self._costly:
                self._reported = time.monotonic()
                self.report(
                    f"model {self.name}: {done} of {len(points)} in this round, {self._made} run "
                    f"in all, {self._seconds / self._made:.3g} s each"
                )
        return values, causes

    def _tasks(self, points: Array) -> Iterator[Task]:
        start = 0
        while start < len(points):
            if self.shares:
                size = -(-len(points) // self.shares)
            elif self.always_record:
                size = 1
            else:
                size = (
                    int(min(_TASK_SECONDS * self._made / (self._seconds + 1e-9), self._made)) or 1
                )
            rows = slice(start, start := min(start + size, len(points)))
            yield rows, points[rows]

    @property
    def _costly(self) -> bool:
        return self._seconds >= COSTLY * max(self._made, _EARLY_CALLS)

    def _record(self, points: Array, outcome: Outcome) -> None:
        if self.journal is None:
            return
        if not (self.always_record or self._costly):
            if self._made <= _EARLY_CALLS:
                self._held.append((points.copy(), outcome))
            return
        held, self._held = [*self._held, (points, outcome)], []
        try:
            for x, finished in held:
                entries = [_entry(finished, i) for i in range(len(x))]
                self.journal.record(x, entries, durable=finished.seconds > 0.5)
        except OSError as error:
            note = (
                f"{self.journal.path} cannot be written ({error.strerror}); give --journal FOLDER"
            )
            if self.always_record:
                raise InputError(note) from None
            self.report(note)
            self._notes.append(note)
            self.journal = None

    def _require_hope(self, outcome: Outcome) -> None:
        """A model that only ever crashes is set up wrongly, and is not worth more hours."""
        self._answered = not np.isnan(outcome.values).all()
        crashes: list[Failure] = [f for f in outcome.failures.values() if f.suspect]
        self._crashes += len(crashes)
        if not self._answered and self._crashes >= _HOPELESS:
            raise InputError(
                f"{self.place}: all of the first {self._made} calls failed. "
                f"The last: {crashes[-1].cause}"
            )


def _entry(outcome: Outcome, row: int) -> Entry:
    failure = outcome.failures.get(row)
    return Entry(outcome.values[row].tolist(), failure.cause if failure else None)
