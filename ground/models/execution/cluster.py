"""Running jobs on a Dask cluster. Dask itself runs a task again if its worker is lost."""

import re
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import metadata
from typing import Any

from ground.arrays import Array
from ground.errors import InputError
from ground.extras import needs_extra
from ground.models.execution.executors import Task, as_finished
from ground.models.execution.job import Job, JobResult
from ground.models.execution.worker import Worker

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2  # while there is no worker
_AT_ONCE = 1024  # tasks submitted and not yet finished
_ADDRESS = re.compile(r"(?:(?:tcp|tls|wss?)://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})")


class Cluster:
    def __init__(self, address: str, report: Callable[[str], None]) -> None:
        if not (match := _ADDRESS.fullmatch(address)) or int(match[1]) > 65535:
            raise InputError(f"--scheduler {address}: an address looks like tcp://127.0.0.1:8786")
        with needs_extra("dask"):
            import distributed
        self._address, self._session = address, secrets.token_hex(8)
        self._worker_died, self._report = distributed.KilledWorker, report
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
        self._checked: set[str] = set()  # the addresses that can run a job

    def run(self, job: Job, tasks: Iterable[Task]) -> Iterator[tuple[slice, JobResult]]:
        def start(points: Array) -> Any:
            return self._client.submit(_run, self._session, str(id(job)), job, points, pure=False)

        try:
            self._check_members()
            for rows, future in as_finished(start, tasks, _AT_ONCE):
                try:
                    yield rows, future.result()
                except self._worker_died:
                    cause = "each Dask worker that tried it died"
                    yield rows, JobResult.lost(rows.stop - rows.start, len(job.outputs), cause)
        except (CancelledError, ConnectionError, TimeoutError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {self._address}: the cluster was lost, or its workers lack this "
                f"release of betawatch ({type(error).__name__}: {error!s:.200})"
            ) from None

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            if workers := sorted(self._checked.intersection(self._client.nthreads())):
                self._client.run(_close_workers, self._session, workers=workers, on_error="ignore")
        self._client.close()

    def _check_members(self) -> None:
        """Check the scheduler and any new workers: a task that one cannot unpickle would end it."""
        module = __name__

        def release() -> str:  # nested, so that it travels by value and needs no betawatch
            import importlib.metadata

            importlib.import_module(module)
            return importlib.metadata.version("betawatch")

        if self._address not in self._checked:
            try:
                found = self._client.run_on_scheduler(release)
            except (ImportError, SyntaxError) as error:
                found = error
            self._require_release("the scheduler", found)
            self._checked.add(self._address)
        if not self._client.nthreads():
            self._report(f"waiting for a worker to join {self._address}")
        while not (workers := set(self._client.nthreads())):
            time.sleep(_POLL_SECONDS)
        if new := sorted(workers - self._checked):
            for address, found in self._client.run(release, workers=new, on_error="return").items():
                if not isinstance(found, OSError):  # else it has left meanwhile
                    self._require_release(f"the worker at {address}", found)
                    self._checked.add(address)

    def _require_release(self, member: str, found: str | BaseException) -> None:
        if found != (ours := metadata.version("betawatch")):
            has = f"has {found}" if isinstance(found, str) else f"cannot import it ({found!s:.200})"
            raise InputError(
                f"--scheduler {self._address}: {member} needs betawatch {ours}, and {has}"
            )


# On a Dask worker: each thread's own process for models, with the session that it serves.
_workers: dict[int, tuple[str, Worker]] = {}


def _run(session: str, key: str, job: Job, points: Array) -> JobResult:
    thread = threading.get_ident()
    served, worker = _workers.get(thread, ("", Worker()))
    if served != session:
        worker.close()
        _workers[thread] = (session, worker := Worker())
    return worker.run(key, job, points)


def _close_workers(session: str) -> None:
    for served, worker in list(_workers.values()):
        if served == session:
            worker.close()
