"""Where jobs run: in this process or in workers on this machine. `cluster` adds Dask."""

import itertools
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from ground.arrays import Array
from ground.models.execution.job import Job, JobResult
from ground.models.execution.worker import Worker

Task = tuple[slice, Array]  # which of the caller's rows, and their points


class Executor(Protocol):
    def run(self, job: Job, tasks: Iterable[Task]) -> Iterator[tuple[slice, JobResult]]:
        """Each task's result as soon as it is known, in any order."""

    def close(self) -> None:
        """Stop whatever is still running."""


class InProcess:
    def run(self, job: Job, tasks: Iterable[Task]) -> Iterator[tuple[slice, JobResult]]:
        return ((rows, job(points)) for rows, points in tasks)

    def close(self) -> None:
        pass


class LocalWorkers:
    """Processes start when first needed, and serve until the executor is closed."""

    def __init__(self, count: int) -> None:
        self._workers = [Worker() for _ in range(count)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count)

    def run(self, job: Job, tasks: Iterable[Task]) -> Iterator[tuple[slice, JobResult]]:
        def start(points: Array) -> Future[JobResult]:
            return self._threads.submit(self._run, job, points)

        for rows, future in as_finished(start, tasks, len(self._workers)):
            yield rows, future.result()

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown(cancel_futures=True)

    def _run(self, job: Job, points: Array) -> JobResult:
        worker = self._idle.get()
        try:
            return worker.run(str(id(job)), job, points)
        finally:
            self._idle.put(worker)


def as_finished(
    start: Callable[[Array], Any], tasks: Iterable[Task], at_once: int
) -> Iterator[tuple[slice, Any]]:
    """Futures as they finish. Tasks are drawn only as there is room, so their size can adapt."""
    finished: queue.SimpleQueue[tuple[slice, Any]] = queue.SimpleQueue()
    running: dict[int, Any] = {}
    waiting = iter(tasks)
    while True:
        for rows, points in itertools.islice(waiting, at_once - len(running)):
            running[rows.start] = future = start(points)
            future.add_done_callback(lambda done, rows=rows: finished.put((rows, done)))
        if not running:
            return
        rows, _ = finished.get()
        yield rows, running.pop(rows.start)
