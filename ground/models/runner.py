"""Calling a `python` or `command` model: from the journal if it can, or else on an executor."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.models.execution.executors import Executor, Task
from ground.models.execution.job import JobResult
from ground.models.failed_runs import FailedRunLog
from ground.models.journal import Journal, JournalEntry
from ground.models.options import Running
from ground.models.program import ProgramJob
from ground.models.python import PythonJob
from ground.models.rounding import RoundingCheck

COSTLY = 0.005  # mean seconds a call, from which a Python function's calls go into the journal

_TASK_SECONDS = 0.005  # cheap calls go to an executor in groups that take about this long
_EARLY_CALLS = 10  # too few to judge the mean from, unless they are slow
_MAX_CRASHES = 12  # before any answer; it trades wasted hours against a false stop
_SYNC_SECONDS = 0.5  # a call that took longer is worth an fsync
_REPORT_SECONDS = 10.0  # between lines of progress


@dataclass(eq=False)
class Runner:
    """Results are placed by row, so they never depend on the order in which calls end."""

    name: str
    job: PythonJob | ProgramJob
    executor: Executor
    journal: Journal | None
    running: Running
    splits: int  # into how many tasks a vectorized function's points are split; else 0
    rounding: RoundingCheck | None = None
    _made: int = 0
    _seconds: float = 0.0
    _reused_failed_runs: int = 0
    _crashes: int = 0
    _held: list[tuple[Array, JobResult]] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.inputs = self.job.inputs
        self._always_record = isinstance(self.job, ProgramJob) or bool(self.running.journal)
        self._failed_runs = FailedRunLog(self.name, self.inputs)
        self._earlier = set(self.journal.entries) if self.journal else set()
        self._answered = bool(self._earlier)
        self._reported = time.monotonic()

    def __call__(self, points: Array) -> Array:
        if self.rounding and isinstance(self.job, ProgramJob):  # journalled calls too
            self.rounding(dict(zip(self.job.expressions, self.job.expand(points).T, strict=True)))
        if self._always_record or (self.journal and self.journal.entries):
            values, causes = self._reuse_or_run(np.ascontiguousarray(points))
        else:
            values, causes = self._run(points)
        self._failed_runs.add(points, values, causes[min(causes)] if causes else "")
        return values

    def warnings(self) -> list[str]:
        notes = [*self._failed_runs.warnings(), *self._notes]
        if self._reused_failed_runs:
            notes.append(
                f"{self._reused_failed_runs} failed calls of model {self.name} were taken from the "
                "journal; --retry-failed runs them again"
            )
        return notes

    def _reuse_or_run(self, points: Array) -> tuple[Array, dict[int, str]]:
        """Points that differ only in inputs which this model does not take are run once."""
        known = self.journal.entries if self.journal else {}
        keys = [point.tobytes() for point in points]
        new = {key: i for i, key in enumerate(keys) if key not in known}
        reused = self._earlier.intersection(keys)
        self._earlier -= reused
        self._reused_failed_runs += sum(known[key].failed is not None for key in reused)
        found = {key: known[key] for key in keys if key not in new}
        if new:
            values, causes = self._run(points[list(new.values())])
            found |= {key: JournalEntry(values[i], causes.get(i)) for i, key in enumerate(new)}
        entries = [found[key] for key in keys]
        causes = {i: entry.failed for i, entry in enumerate(entries) if entry.failed}
        return np.array([entry.values for entry in entries]), causes

    def _run(self, points: Array) -> tuple[Array, dict[int, str]]:
        values, done = np.empty((len(points), len(self.job.outputs)), order="F"), 0
        causes: dict[int, str] = {}
        began = time.monotonic()
        tasks = self._tasks(self.job.expand(points) if isinstance(self.job, ProgramJob) else points)
        for rows, result in self.executor.run(self.job, tasks):
            values[rows], done = result.values, done + len(result.values)
            causes |= {rows.start + i: run.cause for i, run in result.failed_runs.items()}
            self._made += len(result.values)
            self._seconds += result.seconds
            self._record(points[rows], result)
            if not self._answered:
                self._stop_if_all_crash(result)
            if (now := time.monotonic()) - self._reported > _REPORT_SECONDS and self.costly:
                self._reported, left = now, (now - began) * (len(points) / done - 1)
                self.running.report(
                    f"model {self.name}: {done} of {len(points)} in this round, {self._made} run "
                    f"in all, {self._seconds / self._made:.3g} s each; about "
                    f"{timedelta(seconds=round(left))} left in the round"
                )
        return values, causes

    def _tasks(self, points: Array) -> Iterator[Task]:
        start = 0
        while start < len(points):
            if self.splits:
                size = -(-len(points) // self.splits)
            elif self._always_record:
                size = 1
            else:
                in_time = _TASK_SECONDS * self._made / (self._seconds + 1e-9)
                size = int(min(in_time, self._made)) or 1  # at most doubling the calls so far
            rows = slice(start, start := min(start + size, len(points)))
            yield rows, points[rows]

    @property
    def costly(self) -> bool:
        """Whether the calls so far have been slow."""
        return self._seconds >= COSTLY * max(self._made, _EARLY_CALLS)

    def _record(self, points: Array, result: JobResult) -> None:
        """Journal these calls. The first few are held, in case the model proves costly."""
        if self.journal is None:
            return
        if not (self._always_record or self.costly):
            if self._made <= _EARLY_CALLS:
                self._held.append((points.copy(), result))
            return
        held, self._held = [*self._held, (points, result)], []
        try:
            for x, finished in held:
                entries = [_entry(finished, i) for i in range(len(x))]
                self.journal.record(x, entries, durable=finished.seconds > _SYNC_SECONDS)
        except OSError as error:
            path = self.journal.path
            note = f"{path} cannot be written ({error.strerror}); give --journal FOLDER"
            if self._always_record:
                raise InputError(note) from None
            self.running.report(note)
            self._notes.append(note)
            self.journal = None

    def _stop_if_all_crash(self, result: JobResult) -> None:
        """A model that only ever crashes is set up wrongly, and is not worth more hours."""
        self._answered = not np.isnan(result.values).all()
        crashes = [f for f in result.failed_runs.values() if f.crashed]
        self._crashes += len(crashes)
        if not self._answered and self._crashes >= _MAX_CRASHES:
            cause = f"all of the first {self._made} calls failed. The last: {crashes[-1].cause}"
            raise InputError(f"{self.job.place}: {cause}")


def _entry(result: JobResult, row: int) -> JournalEntry:
    failed_run = result.failed_runs.get(row)
    return JournalEntry(result.values[row].tolist(), failed_run.cause if failed_run else None)
