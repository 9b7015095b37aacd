"""A process that runs jobs for its parent, and ends with it.

A model that crashes takes only its worker down. When the parent goes, even by `kill -9`, the pipe
closes, and the worker stops the solver that it was running.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

from ground.arrays import Array
from ground.errors import InputError
from ground.models.execution.job import Job, JobResult

_GRACE = 2.0  # seconds for a worker to stop its solver and remove the run's folder
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Worker:
    """The parent's end. One thread may `run` while another calls `close`."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._sent: dict[Any, Job] = {}
        self._lock = threading.Lock()
        self._closed = False

    def run(self, key: str, job: Job, points: Array) -> JobResult:
        """`key` stands for the job, which is sent and loaded only once."""
        process = self._started()
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump((key, None if key in self._sent else job, points), process.stdin)
            process.stdin.flush()
            self._sent[key] = job
            answer = pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._stop()
            if self._closed:
                raise InterruptedError("the run was stopped") from None
            cause = f"its process died with code {process.returncode}"
            return JobResult.lost(len(points), len(job.outputs), cause)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise InterruptedError("the run was stopped")
            if self._process is None:
                self._sent = {}
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                    start_new_session=True,  # Ctrl-C must not look like a failed run
                )
            return self._process

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
            if process and process.stdin and process.stdout:
                with suppress(OSError):
                    process.stdin.close()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(2 * _GRACE)
                process.kill()
                process.wait()
                process.stdout.close()


def serve() -> None:
    """The worker's end. The model gets an empty stdin, and prints to stderr."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    jobs: dict[str, Job] = {}
    try:
        threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
        while True:
            key, job, points = inbox.get()
            try:
                answer: JobResult | Exception = jobs.setdefault(key, job)(points)
            except (InputError, OSError) as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
    except (KeyboardInterrupt, BrokenPipeError):
        _end()


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
    finally:
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            threading.Event().wait(_GRACE)
        _end()


def _end() -> None:
    """End this worker, and any process that a Python model started."""
    sys.stdout.flush()
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)
