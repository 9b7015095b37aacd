"""A thread for work that must stay out of the loop: reading packs and writing checkpoints."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")


class Background:
    """Runs jobs in turn.

    Unlike an executor's, the thread starts at once, so it inherits none of the loop's real-time
    settings, and a job stuck on a disk does not keep the process from exiting.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        return future

    def _work(self) -> None:
        while True:
            self._run(*self._jobs.get())

    @staticmethod
    def _run(job: Callable[[], Any], future: Future[Any]) -> None:
        try:
            future.set_result(job())
        except Exception as error:
            # A traceback would tie the job's frames into a cycle, and the collector is off.
            error.__context__ = error.__cause__ = None
            future.set_exception(error.with_traceback(None))
