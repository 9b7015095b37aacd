"""Saying which function is being compiled, and how far along that is."""

import math
from time import monotonic
from typing import Any

from numba.core import event

from onboard.kernels.linking import Kernel
from onboard.progress import log

INTERVAL = 3.0  # s between lines: enough to show life, and few for a log


def log_compiling() -> None:
    """From now on. What comes from the cache is not mentioned. Nor is a function that is no
    kernel, such as a simulator's, unless it takes long."""
    event.register("numba:compile", _Listener())


class _Listener(event.Listener):  # type: ignore[misc]
    """Numba compiles under one lock, so events nest and come from one thread at a time."""

    def __init__(self) -> None:
        self._open: list[Any] = []  # the function that Python called, its callee, and so on
        self._last_line = self._began = -math.inf
        self._done = 0  # callees of that function

    def on_start(self, started: Any) -> None:
        if not self._open:
            self._began, self._done = monotonic(), 0
        self._open.append(started.data["dispatcher"])
        self._report()

    def on_end(self, ended: Any) -> None:
        if len(self._open) > 1:
            self._done += 1
            self._report()
        del self._open[-1:]

    def _report(self) -> None:
        entry, now = self._open[0], monotonic()
        is_kernel = isinstance(entry, Kernel)
        if now < max(self._last_line, -math.inf if is_kernel else self._began) + INTERVAL:
            return
        self._last_line, name = now, f"{entry.py_func.__module__}.{entry.py_func.__name__}"
        if is_kernel:
            done = [callee.is_lowered for callee in entry.callees()]
            log.info("compiling %s: function %d of %d", name, sum(done) + 1, len(done) + 1)
        else:
            log.info("compiling %s: function %d", name, self._done + 1)
